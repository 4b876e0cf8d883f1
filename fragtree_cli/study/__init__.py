"""From whole LC-MS runs to one list of compounds. Start at `pipeline.py`; docs/study.md has the method."""

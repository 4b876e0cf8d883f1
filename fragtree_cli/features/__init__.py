"""Runs in, one table of features out. It ranks no formula. Start at `reading.py` and `table.py`."""

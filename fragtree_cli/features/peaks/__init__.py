"""The chromatographic peaks of one run, and their spectra. Start at `detection.py`."""

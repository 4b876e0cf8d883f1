"""Molecular formulas and fragmentation trees from MS/MS spectra."""

__version__ = "0.1.0"

"""Accuracy on labelled spectra, and the paper's experiments."""

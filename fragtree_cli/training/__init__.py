"""Fitting the learned scoring to labelled spectra."""

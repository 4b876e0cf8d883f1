"""Which formulas fit the precursor and its isotope pattern."""

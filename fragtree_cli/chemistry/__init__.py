"""Elements, formulas, adducts, mass decomposition and isotope patterns."""

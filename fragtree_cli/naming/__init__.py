"""Names for candidates, from libraries of reference spectra and from lists of suspects."""

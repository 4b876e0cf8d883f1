"""One spectrum in, ranked candidates out."""

"""The spectrum type, one reader a format, grouping and peak cleaning."""

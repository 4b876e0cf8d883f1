"""Ion grouping: which features are adducts, dimers or in-source losses of one molecule."""

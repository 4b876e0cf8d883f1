"""The learned scoring and its file."""

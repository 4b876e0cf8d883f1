"""What an edge weighs: the terms, and their factors and tables."""

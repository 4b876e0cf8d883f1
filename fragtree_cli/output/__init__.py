"""Tables, tree pictures and the report."""

"""The functions that `fragtree_cli` offers to Python programs."""

"""The Maximum Colorful Subtree problem alone, with no chemistry."""

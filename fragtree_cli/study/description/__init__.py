"""From the answers to what a user reads."""

"""`python -m fragtree_cli` is the `fragtree` command."""

from fragtree_cli.cli.main import run

if __name__ == "__main__":
    run()

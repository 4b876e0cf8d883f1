"""`python -m fragtree_cli` is the `fragtree` command."""

from fragtree_cli.cli.main import main

if __name__ == "__main__":
    main(prog_name="fragtree")

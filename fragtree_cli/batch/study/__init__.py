"""`fragtree study` on workers, with its outputs and `--resume`. Start at `run.py`."""

"""`fragtree rank` over many inputs. Start at `run.py`."""

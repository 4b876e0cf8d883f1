"""All that touches Numba: how kernels are marked, compiled and cached. Start at `compiled.py`."""

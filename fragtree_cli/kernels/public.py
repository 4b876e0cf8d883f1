"""Kernels through Numba's public interface alone, for a version whose insides were never tested."""

import hashlib
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from fragtree_cli.kernels import cache
from fragtree_cli.kernels.sources import checksum_of_sources


def outer(function: Callable[..., Any], allocates: bool, **options: Any) -> Any:
    """Numba's cache watches only the kernel's own file, so each state of the sources gets its own folder."""
    sources = function.__closure__ is None and checksum_of_sources(function.__module__)
    key = repr((sources, numba.__version__, np.__version__, sys.flags.optimize))
    if not sources or not (folder := cache.folder_for_numba(hashlib.sha256(key.encode()).hexdigest()[:32])):
        return numba.njit(**options)(function)
    hosts, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(**options, cache=True)(function)
    finally:
        numba.config.CACHE_DIR = hosts


def inner(function: Callable[..., Any], allocates: bool, **options: Any) -> Any:
    return numba.njit(**options)(function)


def is_compiled(kernel: Any, arguments: tuple[object, ...]) -> bool:
    """Numba does not tell what its cache holds, so nothing is compiled ahead."""
    return True

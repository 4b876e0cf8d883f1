"""What a process of our own does around Numba while kernels load. Importing this does not import Numba."""

import contextlib
import gc
import signal
import sys
import threading
from collections.abc import Iterator

_BLAS = "scipy.linalg.cython_blas"


@contextlib.contextmanager
def without_scipy() -> Iterator[None]:
    """Numba loads SciPy's linear algebra wherever it is installed. That is slow, and no kernel uses it."""
    if "scipy.linalg" in sys.modules or _BLAS in sys.modules:
        yield
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules[_BLAS]


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """The compiler keeps most of what it makes, so collections take time and free little."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def interrupt_ends_at_once() -> Iterator[None]:
    """Inside the compiler, Ctrl-C would be swallowed by a callback or come out as some other error."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)

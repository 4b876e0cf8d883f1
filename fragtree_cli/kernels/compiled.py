"""The marks that make a function a kernel, and a clock that stands still while one compiles.

Kernels compile at their first call, through `insides` on a tested Numba and `public` on any other.
`sources` says what a kernel depends on, and `cache` keeps its machine code.
"""

import os
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from fragtree_cli.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# To add one, name it here and run the tests under it.
TESTED_VERSIONS = ("0.61.0", "0.68.1")
# Numba lets a function take over the flags of the one that is being compiled, unless it states its own.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False}

_way: Any
if numba.config.DISABLE_JIT:
    from fragtree_cli.kernels import disabled as _way
elif numba.__version__ in TESTED_VERSIONS and not os.environ.get("FRAGTREE_PUBLIC_NUMBA"):
    from fragtree_cli.kernels import insides as _way
else:
    from fragtree_cli.kernels import public as _way


def kernel(function: Function) -> Function:
    """Compile a function that only Python calls, and keep the result for later runs."""
    return cast(Function, _way.outer(function, allocates=True, **_OPTIONS))


def in_place_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that neither makes nor returns an array. A call costs less."""
    return cast(Function, _way.outer(function, allocates=False, **_OPTIONS))


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call, and that neither makes nor returns an array.

    It needs no Python wrapper and no counting of references, so it compiles and runs faster.
    """
    return cast(Function, _way.inner(function, allocates=False, **_OPTIONS))


def allocating_kernel(function: Function) -> Function:
    """Like `inner_kernel`, for a function that makes or returns arrays."""
    return cast(Function, _way.inner(function, allocates=True, **_OPTIONS))


def for_python(inner: Function) -> Function:
    """An inner kernel in a form that Python can call too. It is compiled only if that happens."""
    return kernel(getattr(inner, "py_func", inner))


def is_compiled(cached_kernel: Any, arguments: tuple[object, ...]) -> bool:
    """False if a call with such arguments is known to need compiling."""
    return bool(_way.is_compiled(cached_kernel, arguments))


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Sums up the time spent compiling, and announces the first compilation."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.say: Callable[[str], None] | None = None
        self._announced = False
        self._depth = 0
        self._since = 0.0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1
        if self.say and not self._announced:
            self._announced = True
            kept = "this happens once" if cache.writable_folder() else "set FRAGTREE_CACHE_DIR to keep them"
            self.say(f"compiling the kernels, about half a minute; {kept}")

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def announce_compiling(say: Callable[[str], None] | None = None) -> None:
    """Have the first compilation of this process announced, by default on standard error."""
    _watch.say = cache.say = say or (lambda text: print(f"fragtree: {text}", file=sys.stderr, flush=True))


def clock() -> float:
    """Seconds from an arbitrary start, less those spent compiling: a first run must not time out."""
    return time.perf_counter() - _watch.seconds

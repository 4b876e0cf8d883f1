"""How kernels are compiled and cached, and a clock that stands still meanwhile.

Kernels compile at their first call. The machine code goes to the user's cache folder, never to the
install folder, which may be read-only.
"""

import functools
import getpass
import os
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function with Numba, and keep the result for later runs."""
    return _jit(function)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It needs no Python wrapper, so it compiles faster."""
    jit = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, jit(function))


def _jit(function: Function) -> Function:
    folder = _cache_folder()
    # Numba reads the setting while it decorates; the host program's own kernels must not see it.
    host_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        jit = numba.njit(cache=folder is not None, error_model="numpy", no_cfunc_wrapper=True)
        return cast(Function, jit(function))
    finally:
        numba.config.CACHE_DIR = host_setting


@functools.cache
def _cache_folder() -> Path | None:
    for base in (_chosen_cache, _home_cache, _temporary_cache):
        try:
            if (parent := base()) is not None:
                folder = parent / f"kernels-{_source_checksum():08x}"
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except (OSError, RuntimeError, KeyError):
            continue
    return None


def _chosen_cache() -> Path | None:
    chosen = os.environ.get("FRAGTREE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) if chosen else None


def _home_cache() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base) / "fragtree"


def _temporary_cache() -> Path | None:
    folder = Path(tempfile.gettempdir()) / f"fragtree-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # The cache holds code, so a folder that someone else made under this name is not to be trusted.
    return folder if not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid() else None


@functools.cache
def _source_checksum() -> int:
    """Numba notices a change to a kernel's own file, but not to a kernel that it calls."""
    package = Path(__file__).parent
    checksum = 0
    for name in ("subtree", "chemistry", "spectra", "weights", "candidates", "graph", "model"):
        for path in sorted((package / name).rglob("*.py")):
            if b"kernel\n" in (source := path.read_bytes()):
                checksum = zlib.crc32(source, checksum)
    return checksum


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Sums up the time spent compiling, and announces the first compilation."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.announce: Callable[[str], None] | None = None
        self._depth = 0
        self._since = 0.0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1
        if self.announce:
            kept = "this happens once" if _cache_folder() else "set FRAGTREE_CACHE_DIR to keep them"
            self.announce(f"compiling the kernels, about half a minute; {kept}")
            self.announce = None

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def announce_compiling(say: Callable[[str], None] | None = None) -> None:
    """Have the first compilation of this process announced, by default on standard error."""
    _watch.announce = say or (lambda text: print(f"fragtree: {text}", file=sys.stderr, flush=True))


def clock() -> float:
    """Seconds from an arbitrary start, less those spent compiling: a first run must not time out."""
    return time.perf_counter() - _watch.seconds

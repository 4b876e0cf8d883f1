"""How kernels are compiled and cached, and a clock that stands still meanwhile.

Kernels compile at their first call. Numba's own cache is replaced, as it misses changes outside a kernel's
file, loads damaged code unchecked, and cannot use a read-only folder. `kernel_sources` says what a kernel
depends on, and `kernel_cache` keeps its machine code.
"""

import contextlib
import hashlib
import itertools
import logging
import os
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import bytecode, caching, compiler, event, serialize, sigutils
from numba.core.runtime import rtsys
from numba.core.types.containers import BaseTuple

from fragtree_cli.kernels.cache import load, save, writable_folder
from fragtree_cli.kernels.lean_compiler import InnerKernelCompiler, KernelCompiler
from fragtree_cli.kernels.sources import checksum_of_sources

Function = TypeVar("Function", bound=Callable[..., Any])

# Those of Numba's settings that change the machine code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT")
_OUTER = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}
_INNER = _OUTER | {"no_cpython_wrapper": True, "pipeline_class": InnerKernelCompiler}


def kernel(function: Function, *, allocates: bool = True) -> Function:
    """Compile a function that only Python calls, and keep the result for later runs."""
    compiled = numba.njit(**_OUTER, _nrt=allocates)(function)
    if function.__closure__ is None:  # what a closure holds is in no source file
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def in_place_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that neither makes nor returns an array. A call costs less."""
    return kernel(function, allocates=False)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call, and that neither makes nor returns an array.

    It needs no Python wrapper and no counting of references, so it compiles and runs faster.
    """
    return cast(Function, numba.njit(**_INNER, _nrt=False)(function))


def allocating_kernel(function: Function) -> Function:
    """Like `inner_kernel`, for a function that makes or returns arrays."""
    return cast(Function, numba.njit(**_INNER, _nrt=True)(function))


def for_python(inner: Function) -> Function:
    """An inner kernel in a form that Python can call too. It is compiled only if that happens."""
    return kernel(getattr(inner, "py_func", inner))


def is_compiled(cached_kernel: Any, arguments: tuple[object, ...]) -> bool:
    """Whether a call with such arguments needs no compiling."""
    signature = tuple(map(numba.typeof, arguments))
    if signature in cached_kernel.overloads:
        return True
    name = cached_kernel._cache.entry_name(signature, cached_kernel.targetctx)
    return name is not None and load(name) is not None


class _Cache(caching.NullCache):  # type: ignore[misc]
    """What Numba asks before it compiles a kernel for some types, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all of Numba that machine code needs; loading the rest takes long
        with contextlib.suppress(Exception):  # whatever is wrong with an entry, compiling mends it
            if (name := self.entry_name(signature, context)) and (content := load(name)):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        # Numba tells symbols of one name apart by a counter, and entries of different processes get linked.
        bytecode.FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(6)))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if result.library.has_dynamic_globals:
                raise ValueError(f"{self._name} holds an address, such as that of a large global array")
            if name := self.entry_name(signature, result.target_context):
                save(name, serialize.dumps(_without_bitcode(result)))
        except OSError as error:
            _watch.warn(f"{writable_folder()}: {error.strerror}; make room or set FRAGTREE_CACHE_DIR")
        except Exception as error:
            _watch.warn(f"{type(error).__name__}: {error}")

    def entry_name(self, signature: Any, context: Any) -> str | None:
        if not (sources := checksum_of_sources(self._module)):
            return None
        key = (
            (self._module, self._name, sources),
            [_described(argument) for argument in sigutils.normalize_signature(signature)[0]],
            (numba.__version__, llvmlite.__version__, np.__version__, sys.version, sys.flags.optimize),
            context.codegen().magic_tuple(),  # the system, the CPU and its features
            [getattr(numba.config, name, None) for name in _SETTINGS],
        )
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.kernel"


def _without_bitcode(result: Any) -> tuple[Any, ...]:
    """Numba keeps it for callers to link, and parses it on every load. Only the entry's name is needed."""
    (name, kind, (machine_code, _)), *rest = result._reduce()
    entry = llvm.parse_assembly(f'define void @"{result.fndesc.llvm_cpython_wrapper_name}"() {{ ret void }}')
    return (name, kind, (machine_code, entry.as_bitcode())), *rest


def _described(argument: Any) -> object:
    """The name of a named tuple's type leaves out its fields, whose order is compiled in."""
    if isinstance(argument, BaseTuple):
        return argument.name, getattr(argument, "fields", None), [_described(part) for part in argument]
    return argument.name


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Sums up the time spent compiling, announces the first compilation, and warns of the first lost one."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.say: Callable[[str], None] | None = None
        self._announced = self._warned = False
        self._depth = 0
        self._since = 0.0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1
        if self.say and not self._announced:
            self._announced = True
            kept = "this happens once" if writable_folder() else "set FRAGTREE_CACHE_DIR to keep them"
            self.say(f"compiling the kernels, up to half a minute; {kept}")

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since

    def warn(self, cause: str) -> None:
        if not self._warned:
            self._warned = True
            say = self.say or logging.getLogger(__name__).warning
            say(f"warning: the kernels cannot be cached, so the next run compiles them again: {cause}")


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def announce_compiling(say: Callable[[str], None] | None = None) -> None:
    """Have the first compilation of this process announced, by default on standard error."""
    _watch.say = say or (lambda text: print(f"fragtree: {text}", file=sys.stderr, flush=True))


def clock() -> float:
    """Seconds from an arbitrary start, less those spent compiling: a first run must not time out."""
    return time.perf_counter() - _watch.seconds

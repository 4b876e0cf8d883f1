"""All that leans on private parts of Numba. It is imported only under `compiled.TESTED_VERSIONS`.

Numba's own cache misses changes outside a kernel's file, loads damaged code unchecked, and cannot use a
read-only folder, so it is replaced. And inner kernels get no machine code of their own, which takes seconds
off the first run.
"""

import contextlib
import hashlib
import itertools
import os
import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import bytecode, caching, codegen, compiler, serialize, sigutils
from numba.core.runtime import rtsys
from numba.core.types.containers import BaseTuple

from fragtree_cli.kernels import cache
from fragtree_cli.kernels.sources import checksum_of_sources

# Those of Numba's settings that change the machine code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT")


def outer(function: Callable[..., Any], allocates: bool, **options: Any) -> Any:
    compiled = numba.njit(**options, no_cfunc_wrapper=True, _nrt=allocates)(function)
    if function.__closure__ is None:  # what a closure holds is in no source file
        compiled._cache = _Cache(function)
    return compiled


def inner(function: Callable[..., Any], allocates: bool, **options: Any) -> Any:
    lean = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}
    return numba.njit(**options, **lean, _nrt=allocates)(function)


def is_compiled(kernel: Any, arguments: tuple[object, ...]) -> bool:
    signature = tuple(map(numba.typeof, arguments))
    if signature in kernel.overloads:
        return True
    name = kernel._cache.entry_name(signature, kernel.targetctx)
    return name is not None and cache.has(name)


class _LinkedOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """It is optimised and turned into machine code as a part of its callers, and not before."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for own, shared in zip(self._final_module.functions, self._shared_module.functions, strict=True):
            if not own.is_declaration:
                own.linkage = "available_externally"  # LLVM makes no machine code for these
                if shared.linkage.name == "external":
                    shared.linkage = "linkonce_odr"  # as Numba has it for whatever it links


class _InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _Cache(caching.NullCache):  # type: ignore[misc]
    """What Numba asks before it compiles a kernel for some types, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all of Numba that machine code needs; loading the rest takes long
        with contextlib.suppress(Exception):  # whatever is wrong with an entry, compiling mends it
            if (name := self.entry_name(signature, context)) and (content := cache.load(name)):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        # Numba tells symbols of one name apart by a counter, and entries of different processes get linked.
        bytecode.FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(6)))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if result.library.has_dynamic_globals:
                raise ValueError(f"{self._name} holds an address, such as that of a large global array")
            if name := self.entry_name(signature, result.target_context):
                cache.save(name, serialize.dumps(_machine_code(result)))
        except OSError as error:
            _say_lost(f"{cache.writable_folder()}: {error.strerror}; make room or set FRAGTREE_CACHE_DIR")
        except Exception as error:
            _say_lost(f"{type(error).__name__}: {error}")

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


def _machine_code(result: Any) -> tuple[Any, ...]:
    """Without the bitcode that Numba keeps for other kernels to link, which is half of the time of loading.

    Only Python calls a cached kernel, and for that Numba reads no more of the bitcode than the entry's name.
    """
    (name, kind, (code, _)), *rest = result._reduce()
    stub = llvmlite.binding.parse_assembly(
        f'define void @"{result.fndesc.llvm_cpython_wrapper_name}"() {{ unreachable }}'
    )
    return (name, kind, (code, stub.as_bitcode())), *rest


def _say_lost(cause: str) -> None:
    cache.warn_once("the kernels cannot be cached, so the next run compiles them again", cause)


def _described(argument: Any) -> object:
    """The name of a named tuple's type leaves out its fields, whose order is compiled in."""
    if isinstance(argument, BaseTuple):
        return argument.name, getattr(argument, "fields", None), [_described(part) for part in argument]
    return argument.name

"""Numba's compiler, less the work that our kernels do not need. The first run waits for it.

Each saving overrides or leaves out a part of Numba by name. Where a later Numba has no such part, the saving
is lost and the result is the same.
"""

import contextlib
from collections.abc import Iterator
from types import BuiltinFunctionType
from typing import Any

from numba.core import codegen, compiler, types

# Kernels have no `with`, closure, comprehension, array expression or branch on a type.
_NEEDLESS_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "NopythonRewrites",
}
_signatures: dict[object, object] = {}


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Left to the optimisation of the whole."""
        module.data_layout = self._final_module.data_layout


class _LinkedOnly(_Library):
    """It is optimised and turned into machine code as a part of its callers, and not before."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for own, shared in zip(self._final_module.functions, self._shared_module.functions, strict=True):
            if not own.is_declaration:
                own.linkage = "available_externally"  # LLVM makes no machine code for these
                if shared.linkage.name == "external":
                    shared.linkage = "linkonce_odr"  # as Numba has it for whatever it links


class KernelCompiler(compiler.CompilerBase):  # type: ignore[misc]
    library_class = _Library

    def define_pipelines(self) -> list[Any]:
        self.state.library = self.library_class(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        self.state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes[:] = [step for step in pipeline.passes if step[0].__name__ not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        with _operators_remembered(self.state.typingctx):
            return super().compile_extra(function)


class InnerKernelCompiler(KernelCompiler):
    library_class = _LinkedOnly


@contextlib.contextmanager
def _operators_remembered(context: Any) -> Iterator[None]:
    """Numba tries dozens of definitions for each `+` and `[]`, and again on every pass over the function."""
    if "resolve_function_type" in vars(context):  # the kernel's caller is being compiled
        yield
        return
    resolve = context.resolve_function_type

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, BuiltinFunctionType | types.Function):
            return resolve(function, arguments, keywords)
        if (key := (function, tuple(arguments))) not in _signatures:
            _signatures[key] = resolve(function, arguments, keywords)
        return _signatures[key]

    context.resolve_function_type = remembered
    try:
        yield
    finally:
        del context.resolve_function_type

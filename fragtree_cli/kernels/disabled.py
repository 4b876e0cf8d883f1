"""Kernels under `NUMBA_DISABLE_JIT`. They count on integers that wrap around, so Python cannot run them."""

from collections.abc import Callable
from typing import Any, NoReturn

from fragtree_cli.errors import FragtreeError


def outer(function: Callable[..., Any], allocates: bool, **options: Any) -> Any:
    return _refuse


def inner(function: Callable[..., Any], allocates: bool, **options: Any) -> Any:
    return function


def is_compiled(kernel: Any, arguments: tuple[object, ...]) -> bool:
    return True


def _refuse(*_: object) -> NoReturn:
    raise FragtreeError("fragtree needs Numba's compiler, which NUMBA_DISABLE_JIT turns off; unset it")

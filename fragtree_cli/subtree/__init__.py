"""The Maximum Colorful Subtree problem alone, with no chemistry. The names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["METHODS", "ColorfulSubtree", "GraphError", "maximum_colorful_subtree"]

if TYPE_CHECKING:
    from fragtree_cli.subtree.custom import METHODS, ColorfulSubtree, GraphError, maximum_colorful_subtree
else:

    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(import_module(f"{__name__}.custom"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)

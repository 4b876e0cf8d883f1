"""Getting a process ready to rank, in the least time."""

import contextlib
import dataclasses
import signal
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fragtree_cli.ranking.options import Options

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


def with_model_loaded(options: "Options") -> tuple["Options", str | None]:
    """And the model's checksum. So every worker gets the very model that is recorded."""
    if options.scoring == "classic":
        return options, None
    from fragtree_cli.model.model_file import load_model

    model = load_model(options.model)
    return dataclasses.replace(options, model=model), model.checksum


def compile_on_two_cores(options: "Options", jobs: int | None = None) -> None:
    """On a first run, a second process compiles the search for trees while this one compiles the rest.

    It hands its work over through the cache. If it fails, that kernel is compiled at its first call.
    """
    from fragtree_cli.batch.cores import usable_cores
    from fragtree_cli.batch.process import Worker
    from fragtree_cli.graph.tree_batch import is_batch_compiled
    from fragtree_cli.kernels.cache import writable_folder
    from fragtree_cli.ranking import pipeline
    from fragtree_cli.ranking.search import suits_a_batch

    if not suits_a_batch(options) or is_batch_compiled() or not writable_folder():
        return
    if jobs == 1 or usable_cores() == 1:
        return
    helper = Worker(_compile_batch, [])
    try:
        helper.send([None])
        pipeline.prepare(options, with_trees=False)
        helper.receive()
    finally:
        helper.stop()


def _compile_batch(_: None) -> None:
    with without_scipy():
        from fragtree_cli.graph.tree_batch import compile_batch
        from fragtree_cli.kernels.compiled import announce_compiling

        announce_compiling(lambda _: None)
        compile_batch()

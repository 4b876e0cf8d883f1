"""One worker process: it takes a batch of items, and answers with their results."""

import contextlib
import ctypes
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any

# A fork takes milliseconds and inherits the loaded kernels, but is safe only on Linux.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_PR_SET_PDEATHSIG = 1


class Worker:
    """The parent's end. A worker has one batch at most, so neither side can block the other by sending."""

    def __init__(self, function: Callable[[Any], Any], siblings: Sequence["Worker"]) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        self.connection, far_end = context.Pipe()
        self._place = context.RawValue(ctypes.c_int, 0)
        inherited = [worker.connection for worker in (self, *siblings)] if START_METHOD == "fork" else []
        self._process = context.Process(
            target=_serve, args=(function, far_end, self._place, inherited), daemon=True
        )
        with _interrupts_held():
            self._process.start()
        far_end.close()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    @property
    def place(self) -> int:
        """Which item of its batch it is working on, or died on."""
        return self._place.value

    def send(self, items: list[Any]) -> None:
        self._place.value = 0
        with contextlib.suppress(OSError):  # a death shows in `receive`
            self.connection.send(items)

    def receive(self) -> bytes | None:
        """The pickle of (results, the exception that cut them short or None, seconds); None if it died."""
        try:
            return self.connection.recv_bytes()
        except (EOFError, OSError):
            return None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, and must not hit a worker before it can ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(
    function: Callable[[Any], Any], connection: Connection, place: ctypes.c_int, inherited: list[Connection]
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _end_with_parent()
    gc.freeze()  # a collection would touch, and so copy, the pages shared with the parent
    for parents_end in inherited:
        parents_end.close()
    with contextlib.suppress(EOFError, OSError, MemoryError):  # the parent sees a death
        while True:
            items = connection.recv()
            start = time.perf_counter()
            results, failure = [], None
            try:
                for place.value, item in enumerate(items):
                    results.append(function(item))
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                failure = error
            connection.send_bytes(pickle.dumps((results, failure, time.perf_counter() - start)))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    # The kernel's signal also ends compiled code, which would keep a watching thread from running.
    if sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL)) == 0:
        if os.getppid() != parent.pid:
            os._exit(1)
        return

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

"""The ordered map of `workers`, on the workers of a Dask scheduler."""

import contextlib
import itertools
import logging
import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, Generic, TypeVar

from fragtree_cli import __version__
from fragtree_cli.batch.workers import next_batch_size
from fragtree_cli.errors import FragtreeError, OptionError
from fragtree_cli.output.progress import Progress

try:
    import distributed
except ImportError:
    raise OptionError("--scheduler needs Dask; install fragtree with the extra 'dask'") from None

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_SECONDS = 15
BATCH_SECONDS = 0.5
RUNNING_A_WORKER = 2  # one at work and one on its way
WAITING_A_WORKER = 64  # finished batches that may wait, on their workers, behind a slow one
_POLL_SECONDS = 0.25
_one_at_a_time = threading.Lock()


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    # Dask's log would repeat, with tracebacks, what we say in one line.
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except ValueError as error:
        raise OptionError(f"--scheduler {address} is no address like tcp://host:8786: {error}") from None
    except (OSError, RuntimeError, TypeError) as error:
        raise FragtreeError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close()


def map_on_cluster(
    client: Any,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    on_death: Callable[[Item], Result],
    progress: Progress,
) -> Generator[Result, None, None]:
    """Yield `function(item)` in order. Dask repeats the work of a lost worker; `on_death` stands in only for
    an item on which workers keep dying."""
    try:
        yield from _Cluster(client, function, on_death, progress).results(iter(items))
    except (CancelledError, distributed.client.ClosedClientError):
        raise FragtreeError(
            "the Dask scheduler was lost or cancelled the work; go on with --resume"
        ) from None
    except OSError as error:
        cause = str(error).partition("\n")[0]
        raise FragtreeError(f"the Dask cluster failed ({cause}); go on with --resume") from None
    except (ImportError, AttributeError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise FragtreeError(f"the Dask workers cannot run fragtree {__version__}: {cause}") from None


class _Cluster(Generic[Item, Result]):
    def __init__(
        self,
        client: Any,
        function: Callable[[Item], Result],
        on_death: Callable[[Item], Result],
        progress: Progress,
    ) -> None:
        self._client, self._on_death, self._progress = client, on_death, progress
        self._name = f"fragtree-{uuid.uuid4().hex}"
        self._serial = itertools.count()
        # As a task of its own, the function with model and libraries is sent once, and outlives any worker.
        with warnings.catch_warnings():
            # Dask would have a library scattered instead, but data on a worker is lost with it.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._function = client.submit(_unpack, pickle.dumps(function), key=f"{self._name}-settings")
        self._window: deque[tuple[Any, list[Item]]] = deque()
        self._workers, self._count_due = -1, 0.0

    def results(self, items: Iterator[Item]) -> Iterator[Result]:
        size = 1
        while True:
            workers = max(1, self._worker_count())
            running = self._running()
            room = min(
                RUNNING_A_WORKER * workers - len(running), WAITING_A_WORKER * workers - len(self._window)
            )
            while room > 0 and (batch := list(itertools.islice(items, size))):
                self._window.append((self._submit(batch), batch))
                room -= 1
            if not self._window:
                return
            if not self._window[0][0].done():
                self._wait_for_one(self._running())
                continue
            future, batch = self._window.popleft()
            try:
                results, seconds = pickle.loads(future.result())
                size = next_batch_size(len(batch), seconds, BATCH_SECONDS)
            except distributed.KilledWorker:
                results = self._one_by_one(batch)
            yield from results

    def _one_by_one(self, batch: list[Item]) -> Iterator[Result]:
        """Dask blames every task that was on a dead worker, so each item must now run all alone."""
        while running := self._running():
            self._wait_for_one(running)
        for item in batch:
            future = self._submit([item])
            while not future.done():
                self._wait_for_one([future])
            try:
                yield from pickle.loads(future.result())[0]
            except distributed.KilledWorker:
                yield self._on_death(item)

    def _submit(self, batch: list[Item]) -> Any:
        # Bytes both ways: Dask would search plain arguments for tasks, and a scheduler need not decode them.
        serial = next(self._serial)
        key = (f"{self._name}-rank", serial)
        return self._client.submit(
            _run_batch, self._function, pickle.dumps(batch), __version__, key=key, priority=-serial
        )

    def _running(self) -> list[Any]:
        return [future for future, _ in self._window if not future.done()]

    def _wait_for_one(self, futures: list[Any]) -> None:
        with contextlib.suppress(TimeoutError):
            if futures:
                distributed.wait(futures, timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
        self._worker_count()
        self._progress.refresh()

    def _worker_count(self) -> int:
        """Asked anew every second, as workers come and go."""
        if time.monotonic() >= self._count_due:
            self._count_due = time.monotonic() + 1
            before, self._workers = self._workers, len(self._client.nthreads())
            if before and not self._workers:
                self._progress.say("the Dask scheduler has no workers; waiting for one")
        return self._workers


def _unpack(function: bytes) -> Any:
    return pickle.loads(function)


def _run_batch(function: Callable[[Any], Any], batch: bytes, version: str) -> bytes:
    if version != __version__:
        raise RuntimeError(f"one of them has version {__version__}")
    with _one_at_a_time:  # threads would share one core, and use up each other's time limit
        start = time.perf_counter()
        results = [function(item) for item in pickle.loads(batch)]
        return pickle.dumps((results, time.perf_counter() - start))

"""An ordered map over worker processes that holds little in memory and survives a worker's death.

The standard library's pools do not fit: one hangs when a worker dies, the other fails every pending
task, and neither says which item was the cause.
"""

import itertools
import pickle
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from multiprocessing.connection import wait
from typing import Any, Generic, NamedTuple, TypeVar

from fragtree_cli.batch import process
from fragtree_cli.batch.cores import usable_cores
from fragtree_cli.batch.process import Worker

Item = TypeVar("Item")
Result = TypeVar("Result")

# A batch is long enough to hide the cost of sending it, and short enough to keep the workers level.
BATCH_SECONDS = 0.05
LARGEST_BATCH = 64
# Results that may wait behind a slow item: the rows of some 20,000 compounds.
HELD_BYTES = 32 << 20
# A spawned worker takes about a second to start, which so few items would not earn back.
FEW_ITEMS = 8
# Windows waits on at most 63 handles, and Python needs two of them.
MOST_ON_WINDOWS = 61


def map_in_order(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    jobs: int | None,
    on_death: Callable[[Item], Result],
    *,
    while_waiting: Callable[[], None] = lambda: None,
    idle: list[Worker] | None = None,
) -> Generator[Result, None, None]:
    """Yield `function(item)` for each item, in order, from up to `jobs` processes (None: all usable cores).

    `on_death(item)` runs in this process, and stands in for the result of the item that a worker died on.
    An exception from `function` or `items` is raised after the results before it. Function, items and
    results must pickle. Workers start as work turns up, and end when the iterator ends or is closed.
    With `idle`, they are taken from that list and go back to it, for the next map of the same function.
    """
    jobs = jobs or usable_cores()
    if sys.platform == "win32":
        jobs = min(jobs, MOST_ON_WINDOWS)
    source = _Source(items)
    if process.START_METHOD != "fork" and (jobs == 1 or source.read_ahead(FEW_ITEMS + 1) <= FEW_ITEMS):
        while batch := source.take(1):
            yield function(batch[0])
    else:
        workers = [idle.pop() for _ in range(len(idle))] if idle else []
        try:
            yield from _Pool(function, source, jobs, on_death, workers).results(while_waiting)
            if idle is not None:
                idle[:], workers = workers, []
        finally:
            stop_all(workers)
    if source.failure:
        raise source.failure


def stop_all(workers: list[Worker]) -> None:
    while workers:
        workers.pop().stop()


class _Source(Generic[Item]):
    """The items, with some read ahead. A failure to read is kept until those before it are done."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._items = iter(items)
        self._ready: deque[Item] = deque()
        self.failure: Exception | None = None

    def read_ahead(self, count: int) -> int:
        try:
            self._ready.extend(itertools.islice(self._items, max(0, count - len(self._ready))))
        except Exception as error:
            self.failure, self._items = error, iter(())
        return len(self._ready)

    def take(self, count: int) -> list[Item]:
        return [self._ready.popleft() for _ in range(min(count, self.read_ahead(count)))]


class _Batch(NamedTuple):
    start: int  # the place of its first item among all items
    items: list[Any]


class _Answer(NamedTuple):
    results: list[Any]
    failure: Exception | None
    size: int  # bytes


class _Pool(Generic[Item, Result]):
    def __init__(
        self,
        function: Callable[[Item], Result],
        source: _Source[Item],
        jobs: int,
        on_death: Callable[[Item], Result],
        workers: list[Worker],
    ) -> None:
        self._function, self._source, self._jobs, self._on_death = function, source, jobs, on_death
        self._workers = workers
        self._running: dict[Worker, _Batch] = {}
        self._again: deque[_Batch] = deque()  # the innocent parts of a dead worker's batch
        self._answers: dict[int, _Answer] = {}  # by the start of their batch
        self._held_bytes = 0
        self._taken = 0
        self._batch_size = 1

    def results(self, while_waiting: Callable[[], None]) -> Iterator[Result]:
        due = 0
        while True:
            self._hand_out()
            if not self._running and not self._answers:
                return
            if due not in self._answers:
                self._source.read_ahead(self._batch_size)
                self._collect(timeout=0.25)
                while_waiting()
                continue
            answer = self._answers.pop(due)
            self._held_bytes -= answer.size
            due += len(answer.results)
            yield from answer.results
            if answer.failure:
                raise answer.failure
            if due in self._answers:  # keep the workers busy while a backlog is written
                self._collect(timeout=0)

    def _hand_out(self) -> None:
        while len(self._running) < self._jobs and (batch := self._next_batch()):
            worker = self._idle_worker()
            worker.send(batch.items)
            self._running[worker] = batch

    def _next_batch(self) -> _Batch | None:
        if self._again:
            return self._again.popleft()
        if self._held_bytes >= HELD_BYTES or not (items := self._source.take(self._batch_size)):
            return None
        self._taken += len(items)
        return _Batch(self._taken - len(items), items)

    def _idle_worker(self) -> Worker:
        for worker in [worker for worker in self._workers if worker not in self._running]:
            if worker.alive:
                return worker
            self._bury(worker)
        self._workers.append(Worker(self._function, self._workers))
        return self._workers[-1]

    def _bury(self, worker: Worker) -> None:
        self._workers.remove(worker)
        worker.stop()

    def _collect(self, timeout: float | None) -> None:
        ready = wait([worker.connection for worker in self._running], timeout)
        for worker in [worker for worker in self._running if worker.connection in ready]:
            start, items = self._running.pop(worker)
            if (message := worker.receive()) is None:
                fatal = worker.place
                self._bury(worker)
                self._answers[start + fatal] = _Answer([self._on_death(items[fatal])], None, 0)
                parts = _Batch(start, items[:fatal]), _Batch(start + fatal + 1, items[fatal + 1 :])
                self._again.extend(part for part in parts if part.items)
            else:
                results, failure, seconds = pickle.loads(message)
                self._answers[start] = _Answer(results, failure, len(message))
                self._held_bytes += len(message)
                self._batch_size = next_batch_size(len(items), seconds, BATCH_SECONDS)


def next_batch_size(size: int, seconds: float, wanted_seconds: float) -> int:
    """The size that should take `wanted_seconds`. It grows slowly, as a few quick items prove little."""
    return max(1, min(int(size * wanted_seconds / max(seconds, 1e-9)), 2 * size, LARGEST_BATCH))

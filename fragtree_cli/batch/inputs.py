"""From the files and folders of a call to one stream of compounds."""

import itertools
import os
import stat
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from fragtree_cli.batch.guard import identity
from fragtree_cli.errors import InputError, OptionError
from fragtree_cli.output.progress import Progress
from fragtree_cli.output.text import counted, printable
from fragtree_cli.spectra.detection import FORMAT_NAMES
from fragtree_cli.spectra.reading import SPECTRUM_ENDINGS, holds_spectra, read_spectra
from fragtree_cli.spectra.selection import Selection
from fragtree_cli.spectra.spectrum import Spectrum

_ENDINGS_NAMED = 5


class Inputs:
    """The files to read, in order. A fault is said when it is met, and costs only the rest of its file.

    With `ids`, only those compounds are read. `own` names the run's outputs, files or folders, which do
    not count as passed over. `reading` goes to `read_spectra`.
    """

    def __init__(
        self,
        names: Sequence[str],
        say: Callable[[str], None],
        *,
        ids: Sequence[str] = (),
        own: Iterable[Path] = (),
        **reading: Any,
    ) -> None:
        if names.count("-") > 1:
            raise OptionError("standard input (-) can be read only once")
        self._say, self._own, self._reading = say, set(map(identity, own)), reading
        self.ids = set(ids)
        self.selection = Selection(ids, printable) if ids else None
        self._unreadable: set[str] = set()
        self._faults: set[str] = set()
        self._passed_over: Counter[str] = Counter()  # by ending
        self.files = [file for name in names for file in self._files_of(name)]

    @property
    def failed(self) -> bool:
        return bool(self._faults)

    def read(self, progress: Progress | None = None, limit: int | None = None) -> Iterator[Spectrum]:
        """Every compound, or the first `limit` of each file. Reading again does not repeat a fault."""
        for name in progress.follow(self.files) if progress else self.files:
            spectra = itertools.islice(self._read(name), limit)
            watched = progress.watch(spectra) if progress else spectra
            yield from self.selection.filter(watched) if self.selection else watched
        self.say_missing_ids()

    def say_missing_ids(self) -> None:
        for fault in self.selection.faults() if self.selection else ():
            self._say_once(fault)

    def closing_counts(self) -> Iterator[str]:
        if self._passed_over:
            kinds = [f"{ending}: {n:,}" for ending, n in self._passed_over.most_common(_ENDINGS_NAMED)]
            kinds += ["..."] * (len(self._passed_over) > _ENDINGS_NAMED)
            files = counted(self._passed_over.total(), "file")
            yield f"passed over {files} not known as spectra ({', '.join(kinds)}); name one to have it read"
        if self._unreadable:
            yield f"{counted(len(self._unreadable), 'input')} could not be read, or not to the end"

    def close(self) -> None:
        for line in self.closing_counts():
            self._say(line)

    def fail(self, message: str) -> None:
        self._unreadable.add(message)
        self._say_once(message)

    def _say_once(self, message: str) -> None:
        if message not in self._faults:
            self._faults.add(message)
            self._say(f"error: {message}")

    def _read(self, name: str) -> Iterator[Spectrum]:
        try:
            yield from read_spectra(name, **self._reading)
        except Exception as error:
            self.fail(reading_fault(name, error))

    def _files_of(self, name: str) -> list[str]:
        if name != "-" and (fault := _fault(name)):
            self.fail(f"{name}: {fault}")
            return []
        if name == "-" or not Path(name).is_dir():
            return [name]
        if not (found := list(map(str, self._walk(Path(name), set())))):
            self.fail(f"{name}: no file of spectra in this folder; expected {FORMAT_NAMES}")
        return found

    def _walk(self, folder: Path, seen: set[object]) -> Iterator[Path]:
        """Subfolders too, by name, without hidden entries. `seen` keeps links from leading in circles."""
        if (key := identity(folder)) in seen:
            return
        seen.add(key)
        try:
            names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
        except OSError as error:
            self.fail(f"{folder}: {str(error.strerror).lower()}")
            return
        for path in (folder / name for name in names):
            if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where it may not look)
                yield from self._walk(path, seen)
            elif (fault := _fault(str(path))) and path.name.lower().endswith(SPECTRUM_ENDINGS):
                self.fail(f"{path}: {fault}")
            elif not fault and path.is_file() and holds_spectra(path):
                yield path
            elif identity(path) not in self._own and not (key in self._own and path.suffix == ".json"):
                self._passed_over[path.suffix.lower() or "no ending"] += 1


def reading_fault(name: str, error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"{name}: out of memory while reading; split the file, or use fewer jobs"
    if isinstance(error, InputError):
        return str(error)
    return f"{name}: internal error while reading: {type(error).__name__}: {error}"


def _fault(name: str) -> str | None:
    try:
        mode = os.stat(name).st_mode  # noqa: PTH116 (Path would take "" for the current folder)
    except OSError as error:
        return str(error.strerror).lower()
    needed = os.R_OK | os.X_OK if stat.S_ISDIR(mode) else os.R_OK
    return None if os.access(name, needed) else "permission denied"

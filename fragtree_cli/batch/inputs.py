"""From the files and folders of a call to one stream of compounds."""

import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from fragtree_cli.batch.destinations import identity
from fragtree_cli.errors import InputError, OptionError
from fragtree_cli.spectra.reading import SPECTRUM_ENDINGS, holds_spectra, read_spectra
from fragtree_cli.spectra.spectrum import Spectrum

OnError = Callable[[str], None]


def find_files(inputs: Sequence[str], on_error: OnError) -> list[str]:
    """The files to read, in order. No output is among a folder's, as none may be named like spectra."""
    if inputs.count("-") > 1:
        raise OptionError("standard input (-) can be read only once")
    files = []
    for name in inputs:
        if name == "-":
            files.append(name)
        elif fault := _fault(name):
            on_error(f"{name}: {fault}")
        elif Path(name).is_dir():
            if not (found := list(_walk(Path(name), set(), on_error))):
                on_error(f"{name}: no MGF, mzML, mzXML, MSP, SIRIUS .ms or MassBank file in this folder")
            files += map(str, found)
        else:
            files.append(name)
    return files


def read_all(files: Iterable[str], on_error: OnError) -> Iterator[Spectrum]:
    """Every compound of every file. A file that fails costs only its own rest."""
    for name in files:
        try:
            yield from read_spectra(name)
        except InputError as error:
            on_error(str(error))
        except Exception as error:
            on_error(f"{name}: internal error while reading: {type(error).__name__}: {error}")


def _fault(name: str) -> str | None:
    try:
        mode = os.stat(name).st_mode  # noqa: PTH116 (Path would take "" for the current folder)
    except OSError as error:
        return str(error.strerror).lower()
    needed = os.R_OK | os.X_OK if stat.S_ISDIR(mode) else os.R_OK
    return None if os.access(name, needed) else "permission denied"


def _walk(folder: Path, seen: set[object], on_error: OnError) -> Iterator[Path]:
    """Subfolders too, by name, without hidden entries. `seen` keeps links from leading in circles."""
    if (key := identity(folder)) in seen:
        return
    seen.add(key)
    try:
        names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        on_error(f"{folder}: {str(error.strerror).lower()}")
        return
    for path in (folder / name for name in names):
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where it may not look)
            yield from _walk(path, seen, on_error)
        elif fault := _fault(str(path)):
            if path.name.lower().endswith(SPECTRUM_ENDINGS):
                on_error(f"{path}: {fault}")
        elif path.is_file() and holds_spectra(path):
            yield path

"""Where a run writes, and the checks that it can do so without harm. They come before any work."""

import os
import stat
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from fragtree_cli.errors import OptionError

_FORMAT_OF_ENDING = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl"}
_UNWRITTEN_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".zip", ".xls", ".xlsx", ".parquet")
# `fragtree rank -o *.mgf` would otherwise destroy the first file.
_SPECTRA_ENDINGS = (".mgf", ".mzml", ".mzxml", ".msp", ".ms")


@dataclass(frozen=True)
class Destinations:
    output: Path | None  # None is standard output
    table_format: str
    trees: Path | None = None
    report: Path | None = None

    @classmethod
    def choose(
        cls, output: str | None, table_format: str | None, trees: str | None, report: str | None
    ) -> "Destinations":
        """Take the options as given, and settle the format."""
        for flag, text in (("--output", output), ("--trees", trees), ("--report", report)):
            if text == "" or (text == "-" and flag != "--output"):
                raise OptionError(f"{flag} needs a path, not {text!r}")
        path = None if output in (None, "-", "/dev/stdout") else Path(str(output))
        if table_format is None and path is None:
            table_format = "table" if sys.stdout.isatty() else "tsv"
        elif table_format is None and path is not None:
            table_format = _FORMAT_OF_ENDING.get(path.suffix.lower(), "tsv")
        return cls(path, str(table_format), Path(trees) if trees else None, Path(report) if report else None)

    @property
    def results_file(self) -> Path | None:
        """The output if it is an ordinary file, which can be recorded and resumed: no device or pipe."""
        if self.output is None or (self.output.exists() and not self.output.is_file()):
            return None
        folder = Path(os.path.realpath(self.output.parent)).as_posix()
        return None if folder in ("/dev", "/dev/fd") or folder.startswith("/proc/") else self.output

    @property
    def settings_file(self) -> Path | None:
        return self._beside_results(".run.json")

    @property
    def entries_file(self) -> Path | None:
        """The report's entries wait here until the run ends."""
        return self._beside_results(".report-part") if self.report else None

    def _beside_results(self, ending: str) -> Path | None:
        return (results := self.results_file) and results.with_name(results.name + ending)

    def _written_files(self) -> dict[object, str]:
        """The names of the ordinary files that the run writes, by their `identity`."""
        paths = (self.output, self.settings_file, self.entries_file, self.report)
        named = [
            (identity(path), str(path)) for path in paths if path and (path.is_file() or not path.exists())
        ]
        if self.output is None and (redirected := _stream_identity(sys.stdout)):
            named.append((redirected, "standard output"))
        files: dict[object, str] = {}
        for key, name in named:
            if key in files:
                raise OptionError(f"{files[key]} and {name} are one file; each output needs its own")
            files[key] = name
        return files

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse an output that would overwrite an input or cannot be written. Makes the trees' folder."""
        written = self._written_files()
        for name in inputs:
            key = _stream_identity(sys.stdin) if name == "-" else identity(Path(name))
            if key in written:
                raise OptionError(f"{written[key]} would overwrite the input {name}; choose another output")
            if self.trees and name.endswith(".json") and identity(Path(name).parent) == identity(self.trees):
                raise OptionError(f"--trees {self.trees} might overwrite the input {name}")
        if self.trees:
            try:
                self.trees.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise OptionError(f"--trees {self.trees} cannot be made a folder: {error.strerror}") from None
            if not os.access(self.trees, os.W_OK):
                raise OptionError(f"--trees {self.trees} cannot be written: permission denied")
        for flag, path in (("--output", self.output), ("--report", self.report)):
            if path and (fault := _fault_of_file(path)):
                raise OptionError(f"{flag} {path} {fault}")
        if self.settings_file and not os.access(self.settings_file.parent, os.W_OK):
            raise OptionError(f"{self.settings_file} cannot be written beside the results: permission denied")


def _fault_of_file(path: Path) -> str | None:
    if path.is_dir():
        return "is a folder; name a file"
    if not path.parent.is_dir():
        return f"cannot be written: there is no folder {path.parent}"
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        return "cannot be written: permission denied"
    if path.suffix.lower() in _SPECTRA_ENDINGS:
        return "is named like a file of spectra, which fragtree never writes; choose another ending"
    if path.suffix.lower() in _UNWRITTEN_ENDINGS:
        return f"cannot be written as {path.suffix}: the output is plain text; compress or convert it after"
    return None


def identity(path: Path) -> object:
    """Equal for two names of one file, through soft and hard links, whether or not it exists yet."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _stream_identity(stream: IO[str] | None) -> object:
    """The `identity` of the ordinary file that a standard stream is redirected to, else None."""
    try:
        status = os.fstat(stream.fileno()) if stream else None
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status and stat.S_ISREG(status.st_mode) else None

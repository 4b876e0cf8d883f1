"""The open outputs of a run. Every compound is flushed as it comes, so a kill loses little."""

import contextlib
import sys
import tempfile
import time
from pathlib import Path
from typing import IO

import click

from fragtree_cli.batch import run_record
from fragtree_cli.batch.destinations import Destinations
from fragtree_cli.batch.resume import Kept, whole_compounds
from fragtree_cli.batch.run_record import Settings
from fragtree_cli.batch.task import Outcome
from fragtree_cli.errors import OptionError
from fragtree_cli.output import tables
from fragtree_cli.output.summary import Summary


class Writer:
    """Call `resume` if wanted, then `begin`, `write` for each compound, and `finish`.

    Nothing that exists is changed before `begin`. The files close with `stack`.
    """

    def __init__(
        self, destinations: Destinations, settings: Settings, files: list[str], stack: contextlib.ExitStack
    ) -> None:
        self._to, self._settings, self._stack = destinations, settings, stack
        self._results, self._settings_file = destinations.results_file, destinations.settings_file
        self._record = run_record.record_of(settings, files, destinations) if self._results else {}
        self._kept = Kept()
        self._entries: IO[bytes] | None = None
        self._table: IO[bytes] | None = None
        self.complete = False  # whether an earlier run left nothing to do
        if self._results and self._results.exists():
            self._table = self._open_results(self._results)

    def resume(self, summary: Summary) -> int:
        """Count the compounds that an earlier run finished into `summary`, and return their number."""
        assert self._results is not None
        assert self._settings_file is not None
        if self._table is None or self._results.stat().st_size == 0:
            return 0
        ended_with = run_record.load_matching(self._settings_file, self._record).get("results_sha256")
        finished = ended_with is not None and ended_with == run_record.checksum(self._results)
        self.complete = finished and (self._to.report is None or self._to.report.exists())
        entries = None if self.complete else self._to.entries_file
        if self._to.trees and not any(self._to.trees.iterdir()):
            self.complete = False  # the trees were removed, and only ranking again brings them back
            return 0
        self._kept = whole_compounds(
            self._results, self._to.table_format, entries, finished=finished, summary=summary
        )
        return self._kept.compounds

    def begin(self) -> None:
        if self._results:
            self._table = self._table or self._open_results(self._results)
            self._table.truncate(self._kept.table_bytes)
        elif self._to.output:
            self._table = self._stack.enter_context(self._to.output.open("ab"))
        else:
            self._table = sys.stdout.buffer
        if entries_file := self._to.entries_file:
            self._entries = self._stack.enter_context(entries_file.open("a+b"))
            self._entries.truncate(self._kept.entry_bytes)
        elif self._to.report:
            self._entries = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        # In this order, rows never lie beside the record of another run.
        self._save_record()
        if not self._kept.compounds:
            self._write_rows(tables.header(self._to.table_format))

    def write(self, outcome: Outcome) -> None:
        if outcome.ranking and self._to.trees:
            from fragtree_cli.output.trees import write_trees

            write_trees(outcome.ranking, self._to.trees, outcome.number)
        if self._entries and outcome.report_entry is not None:
            self._entries.write(outcome.report_entry.rstrip("\n").encode("utf-8", "surrogatepass") + b"\n")
            self._entries.flush()
        self._write_rows(outcome.rows)

    def finish(self) -> None:
        if self._entries and self._to.report:
            from fragtree_cli.output.report import write_report

            self._entries.seek(0)
            entries = (line[:-1].decode("utf-8", "surrogatepass") for line in self._entries)
            write_report(self._to.report, entries, self._settings)
            self._entries.close()
        if self._results:
            self._record["results_sha256"] = run_record.checksum(self._results)
            self._save_record()
        self.tidy()

    def tidy(self) -> None:
        if entries_file := self._to.entries_file:
            entries_file.unlink(missing_ok=True)

    def _write_rows(self, rows: str) -> None:
        assert self._table is not None
        if self._to.table_format == "table" and self._to.output is None:
            click.echo(rows, nl=False)  # in the terminal's own encoding
        else:
            self._table.write(rows.encode())
            self._table.flush()

    def _save_record(self) -> None:
        if self._settings_file:
            run_record.save(self._record, self._settings_file)

    def _open_results(self, path: Path) -> IO[bytes]:
        file = self._stack.enter_context(path.open("ab"))
        if not _lock(file):
            raise OptionError(f"another run is writing {path}; wait for it or choose another output")
        return file


def _lock(file: IO[bytes]) -> bool:
    """False if another run holds the file. Where the system has no locks, we go on without."""
    if sys.platform == "win32":
        return True
    import fcntl

    for _ in range(20):  # the workers of a killed run need a moment to go
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.1)
            continue
        except OSError:
            pass
        return True
    return False

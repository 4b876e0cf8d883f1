"""The open outputs of a run.

A fresh run, and one that goes on where another was cut off, adds to its files. One that has gaps to fill
writes drafts, of kept and new compounds in turn, and the earlier files stay until the drafts hold no less.
"""

import contextlib
import tempfile
from collections import deque
from pathlib import Path

from fragtree_cli.batch import run_record
from fragtree_cli.batch.destinations import Destinations
from fragtree_cli.batch.guard import has_content
from fragtree_cli.batch.inputs import Inputs
from fragtree_cli.batch.rank.growing_file import GrowingFile
from fragtree_cli.batch.rank.resume import Kept, Stretch, find_kept
from fragtree_cli.batch.rank.task import Outcome
from fragtree_cli.batch.run_record import Settings
from fragtree_cli.output import fragments, tables
from fragtree_cli.output.streams import write_data, write_for_people
from fragtree_cli.output.summary import Summary
from fragtree_cli.output.trees import write_trees


class Writer:
    """Call `resume` if wanted, then `begin`, `write` for each compound that is not kept, and `finish`.

    No output is changed before `begin`. The files close with `stack`.
    """

    def __init__(
        self, to: Destinations, settings: Settings, inputs: Inputs, stack: contextlib.ExitStack
    ) -> None:
        self._to, self._settings, self._inputs = to, settings, inputs
        self._record = run_record.record_of(settings, inputs, to) if to.results_file else {}
        self.columns: tuple[str, ...] = tables.COLUMNS
        self._kept = Kept()
        self._uncopied: deque[Stretch] = deque()
        self._drafting = False
        self._headers: dict[GrowingFile, bytes] = {}  # of all the files, the table's last

        def growing(path: Path | None, header: str) -> GrowingFile | None:
            if path is None:
                return None
            file = stack.enter_context(contextlib.closing(GrowingFile(path)))
            self._headers = {file: header.encode(), **self._headers}
            return file

        entries = to.entries_file
        if to.report and not entries:
            entries = Path(stack.enter_context(tempfile.TemporaryDirectory()), "report-part")
        self._table = growing(to.output, tables.header(to.table_format))
        self._fragments = growing(to.fragments, fragments.LAYOUT.header(to.fragments_format))
        self._entries = growing(entries, "")

    def resume(self, summary: Summary) -> Kept:
        """What an earlier run has done already. `summary` counts it."""
        assert self._to.record_file is not None
        if has_content(self._to.output):
            earlier = run_record.load_matching(self._to.record_file, self._record)
            self._kept = find_kept(self._to, earlier, self._inputs.read(), summary)
            # A table of an earlier release goes on with its own columns.
            self.columns = run_record.columns_of(earlier)
            self._record["columns"] = list(self.columns)
            if self._table:
                self._headers[self._table] = (
                    tables.layout_of(self.columns).header(self._to.table_format).encode()
                )
        return self._kept

    def begin(self) -> None:
        self._drafting = self._kept.finished or self._has_gaps()
        if self._drafting:
            self._uncopied.extend(self._kept.stretches)
        for file, header in self._headers.items():
            end = self._kept.stretches[0].spans[file.path].end if self._kept.count else 0
            if self._drafting:
                file.redraft()
                file.write(header)
            elif end > len(header):
                file.cut(end)
            else:
                file.cut(0)
                file.write(header)
        if not self._drafting:
            self._save_record()  # after the cut, so that rows never lie beside the record of another run
        if not self._table:
            write_data([tables.header(self._to.table_format)], None)

    def write(self, outcome: Outcome) -> None:
        """The rows come last, so that a compound in the table is also in the other outputs."""
        self._copy_kept(before=outcome.number)
        if self._drafting and not self._uncopied and not self._kept.finished:
            self._publish()
        if outcome.ranking and self._to.trees:
            write_trees(outcome.ranking, self._to.trees, outcome.number)
        if self._entries:
            self._entries.write(outcome.report_entry.encode() + b"\n")
        if self._fragments:
            self._fragments.write(outcome.fragment_rows.encode())
        if self._table:
            self._table.write(outcome.rows.encode())
        elif self._to.table_format == "table":
            write_for_people(outcome.rows, None)
        else:
            write_data([outcome.rows], None)

    def finish(self) -> None:
        if self._drafting:
            self._copy_kept(before=float("inf"))
            self._publish()
        if self._entries and self._to.report:
            from fragtree_cli.output.report import write_report

            with self._entries.path.open(encoding="utf-8") as entries:
                write_report(self._to.report, entries, self._settings)
        if self._record:
            for name, path in self._to.recorded_files.items():
                self._record[f"{name}_sha256"] = run_record.checksum(path)
            self._save_record()
        self.tidy()

    def tidy(self) -> None:
        if self._entries:
            self._entries.close()
            self._entries.path.unlink(missing_ok=True)

    def _has_gaps(self) -> bool:
        """Whether what is kept is anything but the start of each file."""
        return any(
            stretch.first > 1 or stretch.spans[file.path].start > len(header)
            for stretch in self._kept.stretches
            for file, header in self._headers.items()
        )

    def _copy_kept(self, before: float) -> None:
        while self._uncopied and self._uncopied[0].last < before:
            spans = self._uncopied.popleft().spans
            for file in self._headers:
                file.copy(*spans[file.path])

    def _publish(self) -> None:
        # An edit within a compound's rows shows only now, in the checksum of the whole.
        for file in self._headers:
            ended_with = self._kept.changed.get(file.path)
            spans = (stretch.spans[file.path] for stretch in self._kept.stretches)
            reused = any(span.start < span.end for span in spans)
            if ended_with and reused and ended_with != run_record.checksum(file.written_path):
                self.tidy()
                raise run_record.refusal(f"{file.path} has been edited since its run ended")
        self._save_record()
        for file in self._headers:
            file.publish()
        self._drafting = False

    def _save_record(self) -> None:
        if self._to.record_file:
            run_record.save(self._record, self._to.record_file)

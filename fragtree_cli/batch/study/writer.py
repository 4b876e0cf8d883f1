"""The outputs of a study. Each file appears whole or not at all."""

import contextlib
import json
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO

from fragtree_cli.batch.destinations import table_format_for
from fragtree_cli.batch.study.destinations import StudyDestinations
from fragtree_cli.batch.study.tasks import Texts
from fragtree_cli.files import naming, written_whole
from fragtree_cli.output import fragments, study_tables
from fragtree_cli.output.exports.folder import write_exports
from fragtree_cli.output.report import write_report
from fragtree_cli.output.streams import terminal_width, write_data, write_for_people
from fragtree_cli.output.study_mgf import merged_blocks
from fragtree_cli.output.study_report import overview, page_data
from fragtree_cli.output.study_terminal import format_compounds
from fragtree_cli.output.trees import write_trees
from fragtree_cli.study.results import Feature, Study

FORMAT_VERSION = 1  # of the record


def write_study(
    study: Study,
    chosen: Sequence[tuple[int, Feature]],
    texts: Iterable[Texts],
    to: StudyDestinations,
    settings: Mapping[str, object],
    say: Callable[[str], None],
) -> None:
    """`chosen` are the features to write, with their places in the study; `texts` has each one's."""
    features = [feature for _, feature in chosen]
    numbers = {feature.compound for feature in features}
    compounds = [compound for compound in study.compounds if compound.number in numbers]
    with contextlib.ExitStack() as stack:
        # The rows wait in spools, so that a fault names its own file and the table goes out last.
        rows, fragment_rows, entries = (_spool(stack) for _ in range(3))
        for (number, _), own in zip(chosen, texts, strict=True):
            if own.ranking and to.trees:
                write_trees(own.ranking, to.trees, number)
            with naming(tempfile.gettempdir()):
                rows.write(own.rows)
                fragment_rows.write(own.fragment_rows)
                entries.write(own.report_entry + "\n")
        for spool in (rows, fragment_rows, entries):
            spool.seek(0)
        if to.fragments:
            _write_table(fragments.LAYOUT.header(to.fragments_format), fragment_rows, to.fragments)
        if to.report:
            write_report(to.report, entries, settings, page_data(study, features, compounds))
        if to.compounds:
            lines = study_tables.compound_lines(compounds, study.runs, table_format_for(to.compounds))
            write_data(lines, to.compounds)
        if to.quant:
            write_data(study_tables.quant_lines(features, study.runs, table_format_for(to.quant)), to.quant)
        if to.scans:
            write_data(study_tables.scan_lines(study.runs, table_format_for(to.scans)), to.scans)
        if to.mgf:
            write_data(merged_blocks(study, chosen), to.mgf)
        if to.export:
            write_exports(study, chosen, compounds, to.export, say)
        if to.table_format == "table" and to.lists_compounds:
            write_for_people(format_compounds(compounds, terminal_width(to.output)), to.output)
        elif to.table_format == "table":
            write_for_people(rows.read(), to.output)
        else:
            _write_table(study_tables.LAYOUT.header(to.table_format), rows, to.output)


def write_record(
    study: Study, checksums: Mapping[str, str | None], settings: Mapping[str, object], path: Path
) -> None:
    """What made the results, and what was learnt of each run. Equal studies have equal records."""
    inputs = [{"file": name, "sha256": checksum} for name, checksum in checksums.items()]
    record = {"format_version": FORMAT_VERSION, "settings": settings, "inputs": inputs, **overview(study)}
    with written_whole(path) as file:
        file.write(json.dumps(record, indent=2).encode() + b"\n")


def _spool(stack: contextlib.ExitStack) -> IO[str]:
    return stack.enter_context(tempfile.SpooledTemporaryFile(1 << 26, "w+", encoding="utf-8", newline=""))


def _write_table(header: str, lines: Iterable[str], path: Path | None) -> None:
    write_data((line for part in ([header], lines) for line in part), path)

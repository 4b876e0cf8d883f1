"""Writing the exports of a study into one folder."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

from fragtree_cli.files import naming
from fragtree_cli.output.exports import FILE_NAMES, gnps, metaboanalyst, mztab, sirius
from fragtree_cli.output.streams import write_data
from fragtree_cli.output.study_mgf import entries_of
from fragtree_cli.study.results import Compound, Feature, Study


def write_exports(
    study: Study,
    chosen: Sequence[tuple[int, Feature]],
    compounds: Sequence[Compound],
    folder: Path,
    say: Callable[[str], None],
) -> None:
    """`chosen` are the features to write, with their places in the study."""
    entries = entries_of(study, chosen)
    nodes = [entry for entry in entries if len(entry.feature.ranking.spectrum.mz)]
    contents = {
        "gnps.mgf": gnps.spectra(nodes),
        "gnps_quant.csv": gnps.quant_lines(nodes, study.runs),
        "gnps_edges.csv": gnps.edge_lines(nodes),
        "gnps_metadata.tsv": gnps.metadata_lines(study.runs),
        "sirius.mgf": sirius.spectra(entries),
        "metaboanalyst.csv": metaboanalyst.lines(compounds, study.runs),
        "study.mztab": mztab.lines(entries, compounds, study.runs),
    }
    for name in FILE_NAMES:
        pieces, path = filter(None, contents[name]), folder / name
        if first := next(pieces, ""):
            write_data(itertools.chain([first], pieces), path)
        else:  # an empty MGF would pass for a damaged run, and an earlier one for this study's
            with naming(path):
                path.unlink(missing_ok=True)
            say(f"warning: {path} is not written, as no feature has a spectrum for it")
    if entries and not any(entry.feature.areas for entry in entries):
        say("warning: the exports have no areas, as the feature lists give no heights")
    if len({run.polarities for run in study.runs if run.polarities}) > 1:
        say("warning: the exports hold runs of both polarities; for statistics, export each polarity alone")

"""The tables of a study: the results, the areas of `--quant` and the fates of `--scans`."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath

from fragtree_cli.output import tables
from fragtree_cli.output.layout import Layout
from fragtree_cli.output.tables import fixed, probability_text
from fragtree_cli.output.text import counted
from fragtree_cli.study.results import Feature, RunSummary

COLUMNS = (
    *tables.COLUMNS,
    "compound",
    "intensity",
    "scans",
    "runs",
    "probability_alone",
    "support",
    "filled",
)
LAYOUT = Layout(COLUMNS, (*tables.TEXT_COLUMNS, "support"), tables.FORMAT_VERSION)
_QUANT_COLUMNS = ("id", "compound", "precursor_mz", "rt", "formula", "adduct", "probability", "background")
_SCANS = Layout(("file", "scan", "precursor_mz", "rt", "id", "reason"), ("file", "scan", "id", "reason"))


def format_rows(feature: Feature, table_format: str) -> str:
    own = [str(feature.compound), _amount(feature.intensity), str(feature.scans), str(feature.runs)]
    added = list(zip(map(probability_text, feature.probabilities_alone), feature.support, strict=True))
    rows = zip(tables.rows_of(feature.ranking), added or [("", "")], strict=True)
    return "".join(
        LAYOUT.line([*cells, *own, *more, str(len(feature.filled))], table_format) for cells, more in rows
    )


def in_words(feature: Feature) -> str:
    """What the added columns say of the first hit."""
    scans = f"{counted(feature.scans, 'MS2 scan')}, {counted(feature.runs, 'run')}"
    parts = [f"compound {feature.compound}", scans, *feature.support[:1], "background" * feature.background]
    return "; ".join(filter(None, parts))


def quant_lines(features: Sequence[Feature], runs: Sequence[RunSummary], table_format: str) -> Iterator[str]:
    layout = Layout((*_QUANT_COLUMNS, *run_names(runs)), ("id", "formula", "adduct"))
    yield layout.header(table_format)
    for feature in features:
        spectrum, hits = feature.ranking.spectrum, feature.ranking.candidates
        cells = [
            feature.id,
            str(feature.compound),
            fixed(spectrum.precursor_mz, 6),
            fixed(spectrum.rt_seconds, 3),
        ]
        cells += (
            [hits[0].formula, hits[0].adduct, probability_text(hits[0].probability)] if hits else [""] * 3
        )
        cells += [str(feature.background).lower(), *(_amount(feature.areas.get(n)) for n in range(len(runs)))]
        yield layout.line(cells, table_format)


def scan_lines(runs: Sequence[RunSummary], table_format: str) -> Iterator[str]:
    yield _SCANS.header(table_format)
    for run in runs:
        for name, mz, rt, feature, remark in run.fates():
            yield _SCANS.line([run.file, name, fixed(mz, 6), fixed(rt, 3), feature, remark], table_format)


def run_names(runs: Sequence[RunSummary]) -> list[str]:
    """The files' names; their paths where two names are alike."""
    for names in ([PurePath(run.file).name for run in runs], [run.file for run in runs]):
        if len({*names, *_QUANT_COLUMNS}) == len(runs) + len(_QUANT_COLUMNS):
            return names
    return [f"{run.file} ({number})" for number, run in enumerate(runs, 1)]


def _amount(value: float | None) -> str:
    """Intensities come in any unit, so they keep digits and not decimals."""
    return "" if value is None else fixed(value, 0) if value >= 1000 else f"{value:.4g}"

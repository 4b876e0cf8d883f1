"""The tables of a study: the results, `--compounds`, the areas of `--quant` and the fates of `--scans`."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath

from fragtree_cli.output import tables
from fragtree_cli.output.layout import Layout
from fragtree_cli.output.tables import fixed, probability_text
from fragtree_cli.output.text import counted
from fragtree_cli.study.results import Compound, Feature, RunSummary

# New columns go to the end, for programs that find them by place.
COLUMNS = (
    *tables.FORMULA_COLUMNS,
    *("compound", "intensity", "scans", "runs", "probability_alone", "support"),
    *tables.NAME_COLUMNS,
    *("flags", "blank_ratio", "qc_cv", "filled"),
)
LAYOUT = Layout(COLUMNS, (*tables.TEXT_COLUMNS, "support", "flags"), tables.FORMAT_VERSION)
HIGHEST_BLANK_RATIO = (
    1e6  # stands for no signal in the blanks too, so that a filter on the column keeps those
)
_COMPOUND_COLUMNS = ("compound", "formula", "mass", "rt", "probability", "name", "level", "ions", "flags")
_QUANT_COLUMNS = ("id", "compound", "precursor_mz", "rt", "formula", "adduct", "probability", "background")
_SCANS = Layout(("file", "scan", "precursor_mz", "rt", "id", "reason"), ("file", "scan", "id", "reason"))


def format_rows(feature: Feature, table_format: str) -> str:
    own = [str(feature.compound), amount(feature.intensity), str(feature.scans), str(feature.runs)]
    added = list(zip(map(probability_text, feature.probabilities_alone), feature.support, strict=True))
    checks = [";".join(feature.flags), ratio_text(feature.blank_ratio), fixed(feature.qc_cv, 1)]
    checks.append(str(len(feature.filled)))
    names = len(tables.FORMULA_COLUMNS)
    return "".join(
        LAYOUT.line([*cells[:names], *own, *more, *cells[names:], *checks], table_format)
        for cells, more in zip(tables.rows_of(feature.ranking), added or [("", "")], strict=True)
    )


def ratio_text(blank_ratio: float | None) -> str:
    return fixed(blank_ratio and min(blank_ratio, HIGHEST_BLANK_RATIO), 2)


def compound_lines(
    compounds: Sequence[Compound], runs: Sequence[RunSummary], table_format: str
) -> Iterator[str]:
    layout = Layout((*_COMPOUND_COLUMNS, *run_names(runs)), ("formula", "name", "ions", "flags"))
    yield layout.header(table_format)
    for one in compounds:
        cells = [str(one.number), one.formula or "", fixed(one.mass, 6), fixed(one.rt_seconds, 3)]
        cells += [probability_text(one.probability), one.name or "", fixed(one.level, 0)]
        cells += [";".join(ion_names(one)), ";".join(one.flags)]
        yield layout.line([*cells, *(amount(one.areas.get(n)) for n in range(len(runs)))], table_format)


def ion_names(compound: Compound) -> list[str]:
    """The tallest first. An ion with no formula goes by its m/z."""
    return [
        hits[0].adduct
        if (hits := feature.ranking.candidates)
        else f"m/z {fixed(feature.ranking.spectrum.precursor_mz, 4) or 'unknown'}"
        for feature in compound.features
    ]


def in_words(feature: Feature) -> str:
    """What the added columns say of the first hit."""
    scans = f"{counted(feature.scans, 'MS2 scan')}, {counted(feature.runs, 'run')}"
    parts = [f"compound {feature.compound}", scans, *feature.support[:1], *feature.flags]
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
        cells += [str(feature.background).lower(), *(amount(feature.areas.get(n)) for n in range(len(runs)))]
        yield layout.line(cells, table_format)


def scan_lines(runs: Sequence[RunSummary], table_format: str) -> Iterator[str]:
    yield _SCANS.header(table_format)
    for run in runs:
        for name, mz, rt, feature, remark in run.fates():
            yield _SCANS.line([run.file, name, fixed(mz, 6), fixed(rt, 3), feature, remark], table_format)


def run_names(runs: Sequence[RunSummary]) -> list[str]:
    """The files' names; their paths where two names are alike."""
    for names in ([PurePath(run.file).name for run in runs], [run.file for run in runs]):
        if len(set(names).difference(_QUANT_COLUMNS, _COMPOUND_COLUMNS)) == len(runs):
            return names
    return [f"{run.file} ({number})" for number, run in enumerate(runs, 1)]


def amount(value: float | None) -> str:
    """Intensities come in any unit, so they keep digits and not decimals."""
    return "" if value is None else fixed(value, 0) if value >= 1000 else f"{value:.4g}"

"""mzTab-M 2.0: metadata (MTD), compounds (SML), their features (SMF) and each one's candidates (SME)."""

import hashlib
import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from fragtree_cli import __version__
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.output.study_mgf import Entry
from fragtree_cli.output.study_tables import amount, ratio_text, run_names
from fragtree_cli.output.tables import fixed, probability_text
from fragtree_cli.output.text import printable
from fragtree_cli.ranking.results import Candidate
from fragtree_cli.study.results import Compound, RunSummary

Row = dict[str, str]  # an empty cell is written as null

_SOFTWARE = f"[, , fragtree, {__version__}]"
_PROBABILITY, _SIMILARITY = "[, , fragtree formula probability, ]", "[, , spectral entropy similarity, ]"
_POLARITIES = {1: "[MS, MS:1000130, positive scan, ]", -1: "[MS, MS:1000129, negative scan, ]"}
# By prefix. The reference parser takes no formula without an identifier, and no database without a URI.
_DATABASES = {"dn": "[, , de novo, ]", "library": "[, , reference spectra of the user, ]"}


def lines(
    entries: Sequence[Entry], compounds: Sequence[Compound], runs: Sequence[RunSummary]
) -> Iterator[str]:
    groups: dict[str, list[int]] = {}
    for n, run in enumerate(runs):
        kind, group = run.sample[:2]
        groups.setdefault(group if group and kind == "sample" else kind, []).append(n)
    groups = {"undefined": groups["sample"]} if list(groups) == ["sample"] else groups
    members = defaultdict(list)
    for entry in entries:
        members[entry.feature.compound].append(entry)
    ends = list(itertools.accumulate((len(entry.feature.ranking.candidates) for entry in entries), initial=1))
    evidence = [range(start, stop) for start, stop in itertools.pairwise(ends)]

    yield from (_line("MTD", pair) for pair in _metadata(entries, runs, groups))
    listed = [one for one in sorted(compounds, key=lambda one: one.number) if one.number in members]
    yield from _section("SMH", "SML", (_molecule(one, members[one.number], runs, groups) for one in listed))
    features = (_feature(entry, own, runs) for entry, own in zip(entries, evidence, strict=True))
    yield from _section("SFH", "SMF", features)
    spectra = _spectra_refs(entries, runs)
    rows = (
        _evidence(number, candidate, entry, spectra[entry.number])
        for entry, own in zip(entries, evidence, strict=True)
        for number, candidate in zip(own, entry.feature.ranking.candidates, strict=True)
    )
    yield from _section("SEH", "SME", rows)


def _metadata(
    entries: Sequence[Entry], runs: Sequence[RunSummary], groups: Mapping[str, Sequence[int]]
) -> Iterator[tuple[str, str]]:
    """In the order that the specification demands."""
    names = run_names(runs)
    yield "mzTab-version", "2.0.0-M"
    yield "mzTab-ID", "fragtree-" + hashlib.sha256(ascii(names).encode()).hexdigest()[:12]
    yield "software[1]", _SOFTWARE
    yield "quantification_method", "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
    for n, run in enumerate(runs, 1):
        yield f"ms_run[{n}]-location", Path(run.file).absolute().as_uri() if Path(run.file).is_file() else ""
        if _is_mzml(run):
            yield f"ms_run[{n}]-format", "[MS, MS:1000584, mzML format, ]"
            yield f"ms_run[{n}]-id_format", "[MS, MS:1001530, mzML unique identifier, ]"
        for place, polarity in enumerate(run.polarities or (1,), 1):
            yield f"ms_run[{n}]-scan_polarity[{place}]", _POLARITIES[polarity]
    for n, name in enumerate(names, 1):  # jmzTab-M, the reference parser, stops at an assay's custom fields
        yield f"assay[{n}]", name
        yield f"assay[{n}]-ms_run_ref", f"ms_run[{n}]"
    for n, (group, places) in enumerate(groups.items(), 1):
        yield f"study_variable[{n}]", group
        yield f"study_variable[{n}]-assay_refs", "|".join(f"assay[{place + 1}]" for place in places)
        yield (
            f"study_variable[{n}]-description",
            "all runs" if group == "undefined" else f"the runs of {group}",
        )
    yield "cv[1]-label", "MS"
    yield "cv[1]-full_name", "PSI-MS controlled vocabulary"
    yield "cv[1]-version", "4.1.258"
    yield "cv[1]-uri", "https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"
    has_matches = any(one.library_id for entry in entries for one in entry.feature.ranking.candidates)
    for n, (prefix, database) in enumerate(list(_DATABASES.items())[: 1 + has_matches], 1):
        yield f"database[{n}]", database
        yield f"database[{n}]-prefix", prefix
        yield f"database[{n}]-version", "Unknown"
        yield f"database[{n}]-uri", f"urn:fragtree:{prefix}"
    are_heights = all(run.kind == "feature list" for run in runs)
    unit = (
        "[MS, MS:1001843, MS1 feature maximum intensity, ]"
        if are_heights
        else "[MS, MS:1001844, MS1 feature area, ]"
    )
    yield "small_molecule-quantification_unit", unit
    yield "small_molecule_feature-quantification_unit", unit
    yield (
        "small_molecule-identification_reliability",
        "[MS, MS:1002955, hr-ms compound identification confidence level, ]",
    )
    yield "id_confidence_measure[1]", _PROBABILITY
    yield "id_confidence_measure[2]", _SIMILARITY


def _molecule(
    compound: Compound,
    members: Sequence[Entry],
    runs: Sequence[RunSummary],
    groups: Mapping[str, Sequence[int]],
) -> Row:
    hits = [hit for feature in compound.features for hit in feature.ranking.candidates[:1]]
    named = (hit for hit in hits if (hit.name, hit.level) == (compound.name, compound.level))
    # Each polarity has its own scale, so a group's mean is over the runs of the tallest ion's.
    alike = {
        n: area for n, area in compound.areas.items() if compound.features[0].polarity in runs[n].polarities
    }
    by_group = [[alike[n] for n in places if n in alike] for places in groups.values()]
    return {
        "SML_ID": str(compound.number),
        "SMF_ID_REFS": "|".join(str(entry.number) for entry in members),
        **_identity(next(named, None)),
        "theoretical_neutral_mass": fixed(compound.mass, 6),
        "adduct_ions": "|".join(
            _adduct(hit) for entry in members for hit in entry.feature.ranking.candidates[:1]
        ),
        "reliability": str(compound.level or 5),  # with no formula, it is a mass
        "best_id_confidence_measure": "" if compound.probability is None else _PROBABILITY,
        "best_id_confidence_value": probability_text(compound.probability),
        **_abundances(compound.areas, runs),
        **{
            f"abundance_study_variable[{n}]": amount(statistics.fmean(areas) if areas else None)
            for n, areas in enumerate(by_group, 1)
        },
        **{
            f"abundance_variation_study_variable[{n}]": fixed(_variation(areas), 4)
            for n, areas in enumerate(by_group, 1)
        },
        "opt_global_flags": ";".join(compound.flags),
        "opt_global_blank_ratio": ratio_text(compound.blank_ratio),
        "opt_global_qc_cv_percent": fixed(compound.qc_cv, 1),
    }


def _feature(entry: Entry, evidence: range, runs: Sequence[RunSummary]) -> Row:
    spectrum, hits = entry.feature.ranking.spectrum, entry.feature.ranking.candidates
    return {
        "SMF_ID": str(entry.number),
        "SME_ID_REFS": "|".join(map(str, evidence)),
        "SME_ID_REF_ambiguity_code": "1" if len(evidence) > 1 else "",
        "adduct_ion": _adduct(hits[0]) if hits else "",
        "isotopomer": "",
        "exp_mass_to_charge": fixed(spectrum.precursor_mz, 6),
        "charge": str(abs(entry.charge)),
        "retention_time_in_seconds": fixed(spectrum.rt_seconds, 3),
        "retention_time_in_seconds_start": "",
        "retention_time_in_seconds_end": "",
        **_abundances(entry.feature.areas, runs),
        "opt_global_id": entry.title,
    }


def _evidence(number: int, candidate: Candidate, entry: Entry, spectra: str) -> Row:
    spectrum, adduct = entry.feature.ranking.spectrum, Adduct.parse(candidate.adduct)
    return {
        "SME_ID": str(number),
        "evidence_input_id": str(entry.number),
        **_identity(candidate),
        "derivatized_form": "",
        "adduct_ion": _adduct(candidate),
        "exp_mass_to_charge": fixed(spectrum.precursor_mz, 6),
        "charge": str(abs(adduct.charge)),
        "theoretical_mass_to_charge": fixed(adduct.mz(Formula.parse(candidate.formula)), 6),
        "spectra_ref": spectra,
        "identification_method": _SOFTWARE,
        "ms_level": f"[MS, MS:1000511, ms level, {2 if len(spectrum.mz) else 1}]",
        "id_confidence_measure[1]": probability_text(candidate.probability),
        "id_confidence_measure[2]": fixed(candidate.similarity, 4),
        "rank": str(candidate.rank),
    }


def _identity(candidate: Candidate | None) -> Row:
    """A bar would part two molecules."""
    name = identifier = ""
    if candidate:
        name = candidate.name or ""
        identifier = f"library:{candidate.library_id}" if candidate.library_id else f"dn:{candidate.formula}"
    return {
        "database_identifier": identifier.replace("|", "/"),
        "chemical_formula": candidate.formula if candidate else "",
        "smiles": "",
        "inchi": "",
        "chemical_name": name.replace("|", "/"),
        "uri": "",
    }


def _adduct(candidate: Candidate) -> str:
    """With the number of charges, as the specification's examples have it."""
    body, _, charge = candidate.adduct.rpartition("]")
    return f"{body}]{'1' * (len(charge) == 1)}{charge}"


def _abundances(areas: Mapping[int, float], runs: Sequence[RunSummary]) -> Row:
    return {f"abundance_assay[{n + 1}]": amount(areas.get(n)) for n in range(len(runs))}


def _variation(areas: Sequence[float]) -> float | None:
    if len(areas) < 2 or not (mean := statistics.fmean(areas)):
        return None
    return (sum((area - mean) ** 2 for area in areas) / (len(areas) - 1)) ** 0.5 / mean


def _spectra_refs(entries: Sequence[Entry], runs: Sequence[RunSummary]) -> dict[int, str]:
    """By number: the MS2 scans in the run that the feature's row names, or else its m/z there."""
    places = {run.file: n for n, run in reversed(list(enumerate(runs, 1)))}
    files = {entry.feature.id: entry.feature.ranking.spectrum.file for entry in entries}
    scans = defaultdict(list)
    for run in filter(_is_mzml, runs):
        for fate in run.fates():
            if files.get(fate.feature) == run.file:
                scans[fate.feature].append(f"ms_run[{places[run.file]}]:{fate.id}")
    refs = {}
    for feature, number, _ in entries:
        spectrum = feature.ranking.spectrum
        # The reference parser refuses a run alone.
        place = f"ms_run[{places.get(spectrum.file, 1)}]:mz={fixed(spectrum.precursor_mz, 6)}"
        refs[number] = "|".join(scans[feature.id]) or place
    return refs


def _is_mzml(run: RunSummary) -> bool:
    return run.file.lower().removesuffix(".gz").endswith(".mzml")


def _section(header: str, prefix: str, rows: Iterable[Row]) -> Iterator[str]:
    for n, row in enumerate(rows):
        yield ("" if n else "\n" + _line(header, row)) + _line(prefix, row.values())


def _line(prefix: str, cells: Iterable[str]) -> str:
    return "\t".join((prefix, *(printable(cell).strip() or "null" for cell in cells))) + "\n"

"""The last step: from answers to the features, support and notes that a user reads."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.errors import ChemistryError
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.results import Candidate, Fragment, Ranking
from fragtree_cli.study.compounds import Member
from fragtree_cli.study.evidence import Evidence
from fragtree_cli.study.features import Features
from fragtree_cli.study.in_source import in_source_parents
from fragtree_cli.study.judgement import Answer, compounds_of
from fragtree_cli.study.results import Feature, Ion, Study
from fragtree_cli.study.run import SHAPE_GRID
from fragtree_cli.study.run_summaries import notes_on_runs, summarise_runs
from fragtree_cli.study.searches import TINY
from fragtree_cli.study.witnesses import Source

BACKGROUND = "background: present throughout the run"
IN_SOURCE = "may be an in-source fragment of a co-eluting ion (see support)"
UNRANKED = "its own spectrum could not be ranked; it has the molecule of the ions that it is linked to"
_ADDUCTS_SEARCHED = "no adduct given"  # the ranking's note; a study expects to be given none
_SETTLED = 0.9  # the probability above which the ranking's advice is moot


def describe(evidence: Evidence, answers: Sequence[list[Answer]], options: Options) -> Study:
    ids = _ids(evidence)
    sourced = [_sourced(n, own, evidence, options.top) for n, own in enumerate(answers)]
    compounds = compounds_of([[answer for answer, _ in own] for own in sourced])
    compound_of = {feature: number for number, members in enumerate(compounds, 1) for feature in members}
    parents = in_source_parents(evidence, compound_of)
    features = evidence.features
    described = []
    for n, own in enumerate(sourced):
        members = features.members(n)
        is_background = bool(features.tallest["throughout"][n]) and any(
            features.runs[run].kind == "chromatography" for run in features.run[members]
        )
        notes = [BACKGROUND] * is_background + [IN_SOURCE] * (n in parents)
        origin = [f"a fragment of feature {ids[parents[n]]}, which co-elutes"] if n in parents else []
        by_itself = {(one.formula, one.adduct): one.probability for one in evidence.alone[n].candidates}
        unlisted = 0.0 if options.scoring != "classic" else None
        readings = [_agreeing(answer, answers) for answer, _ in own]
        described.append(
            Feature(
                ranking=_ranking(evidence.alone[n], ids[n], own, answers[n], notes, options),
                compound=compound_of[n],
                intensity=float(features.tallest["height"][n]),
                scans=int(features.scans[n]),
                areas=dict(
                    sorted(
                        zip(
                            features.run[members].tolist(),
                            features.peaks["area"][members].tolist(),
                            strict=True,
                        )
                    )
                ),
                background=is_background,
                probabilities_alone=tuple(by_itself.get(answer[:2], unlisted) for answer, _ in own),
                support=tuple(
                    "; ".join([*_support(n, answer, evidence, ids), *origin]) for answer in readings
                ),
                ions=_ions(n, readings[0] if own else None, evidence, ids),
                searches=tuple(source.search for _, source in own),
            )
        )
    runs = summarise_runs(features, evidence.calibrations, ids)
    return Study(tuple(described), runs, notes_on_runs(runs, options))


def with_trees(feature: Feature, options: Options) -> Feature:
    """Repeat the searches that found its candidates. A study's trees would not all fit in memory."""
    found = {
        (search, one.formula, one.adduct): one
        for search in dict.fromkeys(filter(None, feature.searches))
        for one in search._replace(trees=True).run(options).candidates
    }
    candidates = []
    for candidate, search in zip(feature.ranking.candidates, feature.searches, strict=True):
        if search and (whole := found.get((search, candidate.formula, candidate.adduct))):
            candidate = dataclasses.replace(candidate, tree=whole.tree, isotope_peaks=whole.isotope_peaks)
        candidates.append(candidate)
    ranking = dataclasses.replace(feature.ranking, candidates=tuple(candidates))
    return dataclasses.replace(feature, ranking=ranking)


def _ids(evidence: Evidence) -> list[str]:
    """Feature lists keep their ids, by which their own tables are joined, unless several lists clash."""
    runs, own = evidence.features.runs, [search.spectrum.id for search in evidence.searches]
    if all(run.listed for run in runs) and (len(runs) == 1 or len(set(own)) == len(own)):
        return own
    return [str(number) for number in range(1, len(own) + 1)]


def _sourced(
    feature: int, answers: Sequence[Answer], evidence: Evidence, top: int
) -> list[tuple[Answer, Source]]:
    """The best answers, each with the ranking's candidate."""
    alone = evidence.alone[feature]
    own = {
        (one.formula, one.adduct): Source(one, evidence.searches[feature], alone) for one in alone.candidates
    }
    found = []
    for answer in answers:
        linked = evidence.witnesses.found.get((feature, answer.adduct), {}) if answer.reading else {}
        source = linked.get(answer.formula) or own.get(answer[:2])
        if source := source or (_taken_over(answer, alone) if not alone.candidates else None):
            found.append((answer, source))
        if len(found) == top:
            break
    return found


def _taken_over(answer: Answer, alone: Ranking) -> Source | None:
    """A candidate with no fragments, such as for a sodium adduct that would not break."""
    adduct, molecule, mz = (
        Adduct.parse(answer.adduct),
        Formula.parse(answer.formula),
        alone.spectrum.precursor_mz,
    )
    try:
        ion = str(adduct.ion(molecule))
    except ChemistryError:
        return None
    if mz is None or answer.probability < 1 - _SETTLED:
        return None
    error_ppm = 1e6 * (mz / adduct.mz(molecule) - 1)
    root = Fragment(0, None, answer.formula, ion, "", mz, 0.0, error_ppm, {}, {})
    candidate = Candidate(
        0, answer.formula, answer.adduct, ion, error_ppm, 0.0, None, 0.0, 0.0, False, None, 0, 0.0, (root,)
    )
    return Source(candidate, None, Ranking(alone.spectrum, "ok", notes=(*alone.notes, UNRANKED)))


def _ranking(
    alone: Ranking,
    name: str,
    sourced: Sequence[tuple[Answer, Source]],
    answers: Sequence[Answer],
    notes: Sequence[str],
    options: Options,
) -> Ranking:
    total = sum(answer.probability for answer in answers)
    by_ion: dict[str, float] = defaultdict(float)
    ions = {source.candidate.ion_formula for _, source in sourced}
    for answer in answers:
        if (ion := _ion_formula(answer.formula, answer.adduct)) in ions:
            by_ion[ion] += answer.probability
    is_classic = options.scoring == "classic"
    candidates = tuple(
        dataclasses.replace(
            source.candidate,
            rank=rank,
            score=math.log(max(answer.probability, 1e-300) / max(1 - total, TINY)),
            probability=None if is_classic else answer.probability,
            ion_probability=None if is_classic else by_ion[source.candidate.ion_formula],
        )
        for rank, (answer, source) in enumerate(sourced, 1)
    )
    basis = sourced[0][1].ranking if sourced else alone
    return dataclasses.replace(
        basis,
        spectrum=dataclasses.replace(alone.spectrum, id=name),
        candidates=candidates,
        candidate_count=alone.candidate_count or basis.candidate_count,
        advice=basis.advice if total < _SETTLED or is_classic else "",
        notes=(*(note for note in basis.notes if not note.startswith(_ADDUCTS_SEARCHED)), *notes),
        stage_seconds={},
    )


def _ion_formula(formula: str, adduct: str) -> str:
    try:
        return str(Adduct.parse(adduct).ion(Formula.parse(formula)))
    except ChemistryError:
        return ""


def _agreeing(answer: Answer, answers: Sequence[Sequence[Answer]]) -> Answer:
    """Without the partners that are more likely something else."""
    if not answer.reading:
        return answer
    members = tuple(
        member
        for member in answer.reading.members
        if member.feature >= len(answers)
        or any(
            one.formula == answer.formula and 2 * one.probability >= answer.probability
            for one in answers[member.feature]
        )
    )
    return answer._replace(reading=answer.reading._replace(members=members))


def _support(feature: int, answer: Answer, evidence: Evidence, ids: Sequence[str]) -> list[str]:
    features, forms = evidence.features, evidence.linker.forms
    verb = "is there too" if features.tallest["throughout"][feature] else "co-elutes"
    parts = [
        f"{forms[member.form].name} {verb} at {features.best_mz[member.feature]:.3f}"
        for member in (answer.reading.members if answer.reading else ())
        if member.feature != feature
    ]
    if relative := answer.relative:
        parts.append(f"shares fragments with {relative.formula} of feature {ids[relative.feature]}")
    return parts


def _ions(feature: int, answer: Answer | None, evidence: Evidence, ids: Sequence[str]) -> tuple[Ion, ...]:
    features = evidence.features
    members: Sequence[Member] = answer.reading.members if answer and answer.reading else ()
    named = [(one.feature, evidence.linker.forms[one.form].name) for one in members]
    named = named or [(feature, answer.adduct if answer else "")]
    return tuple(
        Ion(
            ids[n] if n < len(ids) else "",
            adduct,
            float(features.best_mz[n]),
            float(features.tallest["height"][n]),
            _chromatogram(features, n, named[0][0]),
        )
        for n, adduct in named
    )


def _chromatogram(features: Features, feature: int, anchor: int) -> tuple[tuple[float, float], ...]:
    """From the anchor's best run if it is there, and at the anchor's time."""
    anchor_peak = features.first[anchor]
    place = int(features.peak_in_run(np.array([feature]), features.run[[anchor_peak]])[0])
    place = place if place >= 0 else features.first[feature]
    peak = features.peaks[place]
    apex = features.time[place] - features.time[anchor_peak] + features.rt[anchor]
    heights = peak["shape"].astype(np.float64) * float(peak["height"])
    seconds = apex + SHAPE_GRID * float(peak["width"])
    return tuple(zip(seconds[heights > 0].tolist(), heights[heights > 0].tolist(), strict=True))

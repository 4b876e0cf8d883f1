"""The last step: from arrays to the candidates, trees and advice that a user reads."""

import math
from collections.abc import Sequence

import numpy as np

from fragtree_cli.arrays import Flags, Floats
from fragtree_cli.candidates.candidates import Candidates
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.elements import LI, NA, H, K
from fragtree_cli.chemistry.formula import Formula, hill_text
from fragtree_cli.chemistry.isotopes import isotope_peaks
from fragtree_cli.ranking.results import Candidate, Fragment
from fragtree_cli.scoring.scoring import Finalists, Scoring, Verdict
from fragtree_cli.subtree.graph import ABSENT
from fragtree_cli.subtree.k_best import tie_order
from fragtree_cli.weights.terms import LOSS_TERMS, NODE_TERMS


def describe(
    query: Query, finalists: Finalists, verdict: Verdict, scoring: Scoring, top: int, trees: bool
) -> tuple[Candidate, ...]:
    """The best finalists. Ties go to the more usual adduct, then to the lower counts of C, H, N and so on."""
    candidates, forest, scores = finalists.candidates, finalists.forest, verdict.score.tolist()
    molecules, ions = candidates.molecules.tolist(), candidates.ions.tolist()
    adduct = candidates.adduct.tolist()
    order = sorted(
        finalists.reported.nonzero()[0].tolist(),
        key=lambda row: (tie_order(scores[row], adduct[row]), molecules[row]),
    )[:top]
    tree_of, first = finalists.tree.tolist(), forest.first.tolist()
    tree_score, heuristic_score = finalists.trees.score.tolist(), finalists.trees.heuristic_score.tolist()
    exact, isotope_score = finalists.trees.exact.tolist(), candidates.isotope_score.tolist()
    intensity = finalists.graph.peaks.intensity.take(forest.peak).tolist()
    total, searched_mz = math.fsum(query.peaks.intensity.tolist()), query.searched_mz
    error_ppm, known = _errors_ppm(query, candidates), _known(query, candidates)
    probability = by_ion = None
    if (chances := verdict.probability) is not None:
        probability, by_ion = chances.tolist(), np.bincount(finalists.tree, chances).tolist()

    spelled_out = _spell_out_all(query, finalists.take(order), scoring) if trees else [()] * len(order)

    def candidate(rank: int, row: int) -> Candidate:
        tree = tree_of[row]
        return Candidate(
            rank=rank,
            formula=hill_text(molecules[row]),
            adduct=query.adducts[adduct[row]].name,
            ion_formula=hill_text(_measured_ion(ions[row], query)),
            error_ppm=error_ppm[row],
            score=scores[row],
            probability=probability[row] if probability else None,
            tree_score=tree_score[tree],
            heuristic_score=heuristic_score[tree],
            exact=exact[tree],
            isotope_score=isotope_score[row] if query.pattern else None,
            explained_peaks=first[tree + 1] - first[tree],
            explained_intensity=min(1.0, math.fsum(intensity[first[tree] : first[tree + 1]]) / total),
            ion_probability=by_ion[tree] if by_ion else None,
            searched_mz=searched_mz,
            known=known[row],
            tree=spelled_out[rank - 1],
            isotope_peaks=_isotope_peaks(ions[row], query) if trees and query.pattern else (),
        )

    return tuple([candidate(rank, row) for rank, row in enumerate(order, start=1)])


def describe_roots(
    query: Query, candidates: Candidates, reported: Flags, verdict: Verdict, top: int, trees: bool
) -> tuple[Candidate, ...]:
    """The best candidates of a record with no fragments. Each one's tree is its root."""
    rows = np.flatnonzero(reported)
    rows = rows[np.argsort(-verdict.score[rows], kind="stable")[:top]].tolist()
    ion, probability = candidates.by_ion()[1], verdict.probability
    error_ppm, known = _errors_ppm(query, candidates), _known(query, candidates)
    return tuple(
        Candidate(
            rank=rank,
            formula=hill_text(candidates.molecules[row].tolist()),
            adduct=query.adducts[candidates.adduct[row]].name,
            ion_formula=hill_text(_measured_ion(candidates.ions[row].tolist(), query)),
            error_ppm=error_ppm[row],
            score=float(verdict.score[row]),
            probability=None if probability is None else float(probability[row]),
            tree_score=0.0,
            heuristic_score=0.0,
            exact=True,
            isotope_score=float(candidates.isotope_score[row]),
            explained_peaks=0,
            explained_intensity=0.0,
            ion_probability=None if probability is None else float(probability[ion == ion[row]].sum()),
            searched_mz=query.searched_mz,
            known=known[row],
            tree=(_root(query, candidates, row, error_ppm[row]),) if trees else (),
            isotope_peaks=_isotope_peaks(candidates.ions[row].tolist(), query) if trees else (),
        )
        for rank, row in enumerate(rows, start=1)
    )


def _measured_ion(ion: list[int], query: Query) -> list[int]:
    """The precursor's formula; for a doubly charged one, from its twin's."""
    return [*ion[:H], ion[H] + query.charge, *ion[H + 1 :]] if query.double else ion


def _isotope_peaks(ion: list[int], query: Query) -> tuple[tuple[float, float], ...]:
    return isotope_peaks(Formula.of(_measured_ion(ion, query)), query.measured_charge)


def _known(query: Query, candidates: Candidates) -> list[bool | None]:
    return query.known.holds(candidates.molecules).tolist() if query.known else [None] * len(candidates)


def _errors_ppm(query: Query, candidates: Candidates) -> list[float]:
    return [1e6 * error / (query.precursor_mz - error) for error in candidates.error_da.tolist()]


def _root(query: Query, candidates: Candidates, row: int, error_ppm: float) -> Fragment:
    ion, height = candidates.ions[row].tolist(), _precursor_height(query)
    terms = {name: float(values[row]) for name, values in candidates.root_terms.items()}
    names = _neutral(ion, query.charge), hill_text(_measured_ion(ion, query)), ""
    charge = abs(query.measured_charge)
    return Fragment(0, None, *names, query.searched_mz, height, error_ppm, terms, {}, charge=charge)


def _spell_out_all(query: Query, shown: Finalists, scoring: Scoring) -> Sequence[tuple[Fragment, ...]]:
    sureness, errors_ppm = scoring.fragment_probabilities(shown), _errors_ppm(query, shown.candidates)
    return [_spell_out(query, shown, row, error_ppm, sureness) for row, error_ppm in enumerate(errors_ppm)]


def _spell_out(
    query: Query, finalists: Finalists, row: int, error_ppm: float, sureness: Floats | None
) -> tuple[Fragment, ...]:
    forest, graph = finalists.forest, finalists.graph
    tree = [_root(query, finalists.candidates, row, error_ppm)]
    first, end = forest.first[finalists.tree[row] : finalists.tree[row] + 2].tolist()
    edges = slice(first, end)
    nodes, peaks = forest.node[edges], graph.fragments.peaks[forest.peak[edges]]
    mz = query.peaks.mz[peaks]
    columns = (
        np.where(forest.parent[edges] == ABSENT, 0, forest.parent[edges] - first + 1),
        graph.fragments.ions[nodes],
        forest.losses(graph, finalists.tree[row], finalists.candidates.ions[row]),
        mz,
        query.peaks.intensity[peaks],
        1e6 * (mz / graph.fragments.calculated_mz[nodes] - 1),
        graph.node_quantities[nodes] * graph.node_factors,
        forest.loss_quantities[edges] * graph.weights.loss_factors,
        np.full(end - first, None) if sureness is None else sureness[edges],
    )
    for parent, ion, loss, mass, height, error, node_terms, loss_terms, probability in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        double = query.double.measured_mz.get(mass) if query.double else None
        names = (
            _neutral(ion, query.charge),
            hill_text(_measured_ion(ion, query) if double else ion),
            hill_text(loss),
        )
        terms = _named(NODE_TERMS, node_terms), _named(LOSS_TERMS, loss_terms)
        tree.append(
            Fragment(
                len(tree),
                parent,
                *names,
                double or mass,
                height,
                error,
                *terms,
                charge=2 if double else 1,
                fragment_probability=probability,
            )
        )
    return tuple(tree)


def _named(names: tuple[str, ...], values: list[float]) -> dict[str, float]:
    return {name: value for name, value in zip(names, values, strict=True) if value}


def _neutral(ion: list[int], charge: int) -> str:
    """The ion less its charge carrier. A cation with none, such as CF3+, stands for itself."""
    counts = list(ion)
    if charge < 0:
        counts[H] += 1
    elif carrier := next((element for element in (K, NA, LI, H) if counts[element]), None):
        counts[carrier] -= 1
    return hill_text(counts) or hill_text(ion)


def _precursor_height(query: Query) -> float:
    spectrum = query.spectrum
    near = np.abs(spectrum.mz - query.precursor_mz) <= max(0.005, 2e-6 * query.ppm_ms2 * query.precursor_mz)
    return float(spectrum.intensity[near].max(initial=0.0)) / (query.peaks.base_intensity or np.inf)

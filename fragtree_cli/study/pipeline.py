"""Runs in, one list of compounds out.

features -> align runs -> recalibrate -> rank each feature -> group ions -> judge together
         -> in-source fragments -> relatives -> fill gaps
"""

from collections.abc import Sequence

from fragtree_cli.features.alignment import align
from fragtree_cli.features.gap_filling import Revisitor
from fragtree_cli.features.matching import gather
from fragtree_cli.features.run import Run
from fragtree_cli.study.description.features import describe
from fragtree_cli.study.evidence import Evidence, rank_each
from fragtree_cli.study.ions.in_source import parents_among, possible_parents
from fragtree_cli.study.ions.linking import Linker
from fragtree_cli.study.judgement.ion_rankings import IonRankings
from fragtree_cli.study.judgement.joint import Answer, compounds_of, judge
from fragtree_cli.study.judgement.pieces import doubt_misfit_pieces
from fragtree_cli.study.judgement.relatives import add_relatives
from fragtree_cli.study.recalibration import recalibrate
from fragtree_cli.study.results import Study
from fragtree_cli.study.searches import Ranker, Tracker, untracked
from fragtree_cli.study.settings import StudySettings


def study(
    runs: Sequence[Run],
    settings: StudySettings,
    ranker: Ranker,
    revisitor: Revisitor,
    track: Tracker = untracked,
) -> Study:
    """The candidates come without trees; `description.features.with_trees` adds a feature's."""
    evidence = collect_evidence(runs, settings, ranker)
    return describe(evidence, conclude(evidence, settings, track), settings, revisitor, track)


def collect_evidence(runs: Sequence[Run], settings: StudySettings, ranker: Ranker) -> Evidence:
    features = gather(runs, align(runs, settings.features), settings.features)
    corrections = recalibrate(features, settings, ranker)
    features = features.corrected(corrections.correct_ms1)
    deviation_ppm = corrections.deviations_ppm(features, settings.calibration)
    searches = [corrections.search(features, n, deviation_ppm[n], settings) for n in range(features.ranked)]
    searches, alone = rank_each(searches, settings, ranker)
    linker = Linker(features, alone, deviation_ppm, settings)
    ion_rankings = IonRankings(searches, alone, ranker, settings)
    parents = possible_parents(features, [search.spectrum for search in searches], deviation_ppm, settings)
    return Evidence(features, corrections, deviation_ppm, searches, alone, linker, ion_rankings, parents)


def conclude(evidence: Evidence, settings: StudySettings, track: Tracker = untracked) -> list[list[Answer]]:
    answers = judge(evidence, settings, track)
    spectra = [search.spectrum for search in evidence.searches]
    compounds = compounds_of(answers)
    parents = parents_among(evidence.possible_parents, compounds)
    answers = doubt_misfit_pieces(answers, parents, settings.in_source.trust)
    return add_relatives(answers, spectra, compounds, evidence.features.is_background, settings, track)

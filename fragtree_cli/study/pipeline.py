"""Runs in, one list of compounds out.

features -> align runs -> recalibrate -> rank each feature -> link ions -> judge together -> relatives
"""

from collections.abc import Sequence

from fragtree_cli.features.alignment import align
from fragtree_cli.features.run import Run
from fragtree_cli.features.table import gather
from fragtree_cli.ranking.options import Options
from fragtree_cli.study.description.features import describe
from fragtree_cli.study.evidence import Evidence, rank_each
from fragtree_cli.study.ions.linking import Linker
from fragtree_cli.study.judgement.ion_rankings import Witnesses
from fragtree_cli.study.judgement.joint import Answer, compounds_of, judge
from fragtree_cli.study.judgement.relatives import add_relatives
from fragtree_cli.study.parameters import Parameters, fitted
from fragtree_cli.study.recalibration import recalibrate
from fragtree_cli.study.results import Study
from fragtree_cli.study.searches import Ranker, Tracker, untracked


def study(runs: Sequence[Run], options: Options, ranker: Ranker, track: Tracker = untracked) -> Study:
    """The candidates come without trees; `description.with_trees` adds a feature's."""
    evidence = collect_evidence(runs, options, ranker)
    return describe(evidence, conclude(evidence, fitted(), track), options, track)


def collect_evidence(runs: Sequence[Run], options: Options, ranker: Ranker) -> Evidence:
    features = gather(runs, align(runs), options.ms1_only)
    calibrations = recalibrate(features, options, ranker)
    features = features.corrected(calibrations.correct_ms1)
    deviation_ppm = calibrations.deviations_ppm(features)
    searches = [calibrations.search(features, n, deviation_ppm[n], options) for n in range(features.ranked)]
    searches, alone = rank_each(searches, options, ranker)
    linker = Linker(features, alone, deviation_ppm, options)
    return Evidence(
        features, calibrations, deviation_ppm, searches, alone, linker, Witnesses(searches, alone, ranker)
    )


def conclude(evidence: Evidence, parameters: Parameters, track: Tracker = untracked) -> list[list[Answer]]:
    answers = judge(evidence.alone, evidence.linker, evidence.witnesses, parameters, track)
    spectra = [search.spectrum for search in evidence.searches]
    return add_relatives(answers, spectra, compounds_of(answers), parameters, track)

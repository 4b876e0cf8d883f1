"""How often `fragtree rank` is right: one trial a spectrum, and the summary of all trials."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from fragtree_cli.evaluation import statistics
from fragtree_cli.evaluation.labels import Origin, SetAside, Truth
from fragtree_cli.evaluation.misses import Miss, explain_miss
from fragtree_cli.evaluation.statistics import Forecast, mean, ratio
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.pipeline import rank
from fragtree_cli.ranking.results import Ranking
from fragtree_cli.spectra.spectrum import Spectrum

TOP_KS = (1, 5, 10)
CONFIDENT = 0.95
PROBABILITY_EDGES = (0.0, 0.2, 0.4, 0.6, 0.8, 0.9, CONFIDENT, 0.99, 1.0)
_MZ_EDGES = (200, 300, 400, 500, 600, 800)
_MZ_BANDS = ("below 200", "200-300", "300-400", "400-500", "500-600", "600-800", "from 800")


class Trial(NamedTuple):
    origin: Origin
    truth: Truth
    status: str
    place: int | None
    first: str | None  # the first hit, in the form that is compared with the truth
    probability: float | None  # of the first hit
    miss: Miss | None
    stage_seconds: Mapping[str, float]


def run_trial(spectrum: Spectrum, truth: Truth, options: Options) -> Trial:
    return _judge(rank(spectrum, options, trees=False), truth, options)


def failed_trial(spectrum: Spectrum, truth: Truth, options: Options, reason: str) -> Trial:
    return _judge(Ranking.skipped(spectrum, reason), truth, options)


def _judge(ranking: Ranking, truth: Truth, options: Options) -> Trial:
    answers = [truth.answer_of(candidate) for candidate in ranking.candidates]
    place = statistics.place(truth.answer, answers)
    return Trial(
        Origin.of(ranking.spectrum),
        truth,
        ranking.status,
        place,
        answers[0] if answers else None,
        ranking.candidates[0].probability if answers else None,
        None if place == 1 else explain_miss(truth, ranking, place, options),
        ranking.stage_seconds,
    )


def summarise(trials: Sequence[Trial], set_aside: Sequence[SetAside]) -> dict[str, Any]:
    aside = Counter(entry.origin.file for entry in set_aside if entry.labelled)
    by_file = _grouped(trials, lambda trial: trial.origin.file)
    by_band = _grouped(trials, lambda t: _MZ_BANDS[bisect.bisect_right(_MZ_EDGES, t.truth.precursor_mz)])
    by_adduct = _grouped(trials, lambda trial: trial.truth.adduct.name)
    by_polarity = _grouped(trials, lambda trial: "positive" if trial.truth.adduct.charge > 0 else "negative")
    causes = Counter(trial.miss[:2] for trial in trials if trial.miss)
    return {
        "statuses": {name: sum(t.status == name for t in trials) for name in ("ok", "partial", "skipped")},
        "overall": _rates(trials),
        "all_labelled": _rates(trials, aside.total()),
        "by_file": {
            file: _rates(by_file.get(file, []), aside[file]) for file in dict.fromkeys([*by_file, *aside])
        },
        "by_mz": {band: _rates(by_band[band]) for band in _MZ_BANDS if band in by_band},
        "by_adduct": {name: _rates(group) for name, group in by_adduct.items()},
        "by_polarity": {name: _rates(group) for name, group in by_polarity.items()},
        "calibration": _calibration(trials),
        "time": _time([trial.stage_seconds for trial in trials if trial.stage_seconds]),
        "miss_causes": [
            {"cause": cause, "why": why, "spectra": n} for (cause, why), n in causes.most_common()
        ],
        "misses": [_describe_miss(trial, trial.miss) for trial in trials if trial.miss],
    }


def _grouped(trials: Sequence[Trial], name_of: Callable[[Trial], str]) -> dict[str, list[Trial]]:
    groups = defaultdict(list)
    for trial in trials:
        groups[name_of(trial)].append(trial)
    return dict(groups)


def _rates(trials: Sequence[Trial], also_wrong: int = 0) -> dict[str, Any]:
    places = [trial.place for trial in trials] + [None] * also_wrong
    return {
        "spectra": len(places),
        **{f"top{k}": statistics.top_k_rate(places, k) for k in TOP_KS},
        "top1_interval": statistics.wilson_interval(places.count(1), len(places)),
    }


def _calibration(trials: Sequence[Trial]) -> dict[str, Any] | None:
    forecasts = [Forecast(t.probability, t.place == 1) for t in trials if t.probability is not None]
    if not forecasts:
        return None
    confident = [forecast.right for forecast in forecasts if forecast.probability >= CONFIDENT]
    return {
        "spectra": len(forecasts),
        "brier_score": statistics.brier_score(forecasts),
        "threshold": CONFIDENT,
        "confident_spectra": len(confident),
        "confident": ratio(len(confident), len(trials)),
        "confident_right": mean(confident),
        "bins": [entry._asdict() for entry in statistics.reliability_bins(forecasts, PROBABILITY_EDGES)],
    }


def _time(timed: Sequence[Mapping[str, float]]) -> dict[str, Any]:
    totals = sorted(sum(stages.values()) for stages in timed)
    names = dict.fromkeys(name for stages in timed for name in stages)
    return {
        "spectra": len(timed),
        "mean_seconds": mean(totals),
        "median_seconds": mean(totals[(len(totals) - 1) // 2 : len(totals) // 2 + 1]),
        "longest_seconds": max(totals, default=None),
        "stage_seconds": {name: mean(stages.get(name, 0.0) for stages in timed) for name in names},
    }


def _describe_miss(trial: Trial, miss: Miss) -> dict[str, Any]:
    return {
        **trial.origin._asdict(),
        "precursor_mz": trial.truth.precursor_mz,
        "adduct": trial.truth.adduct.name,
        "truth": trial.truth.answer,
        "place": trial.place,
        "first": trial.first,
        "probability": trial.probability,
        **miss._asdict(),
    }

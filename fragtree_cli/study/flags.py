"""Areas against the blanks and over the QCs, and the flags that follow. Nothing is deleted."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from fragtree_cli.study.options import StudyOptions
from fragtree_cli.study.results import Feature, RunSummary

LEAST_QCS = 3


class Checks(NamedTuple):
    blank_ratio: float | None  # infinite where the blanks have no signal
    qc_cv: float | None  # percent

    def flags(self, options: StudyOptions, *, background: bool, in_source: bool) -> tuple[str, ...]:
        holds = {
            "blank": self.blank_ratio is not None and self.blank_ratio < options.min_blank_ratio,
            "background": background,
            "in-source": in_source,
            "unsteady": self.qc_cv is not None and self.qc_cv > options.max_qc_cv,
        }
        return tuple(flag for flag, is_so in holds.items() if is_so)


def comparable_runs(feature: Feature, runs: Sequence[RunSummary]) -> frozenset[int]:
    """Those that would have shown it: of its polarity, and aligned with its own."""
    groups = {runs[n].group for n in (*feature.areas, *feature.unmeasured)}
    own = (n for n, run in enumerate(runs) if run.group in groups and feature.polarity in run.polarities)
    return frozenset(own).union(feature.areas) - feature.unmeasured


def check(areas: Mapping[int, float], comparable: Collection[int], runs: Sequence[RunSummary]) -> Checks:
    """A comparable run with no signal counts as 0."""
    blanks: list[float] = []
    qcs: list[float] = []
    groups: dict[str, list[float]] = defaultdict(list)
    for n in sorted(comparable):
        sample = runs[n].sample
        own = groups[sample.group] if sample.type == "sample" else qcs if sample.type == "qc" else blanks
        own.append(areas.get(n, 0.0))
    ratio = cv = None
    if blanks and areas and any(run.sample.type != "blank" for run in runs):
        # The QCs stand in where they are all there is.
        highest = max((sum(own) / len(own) for own in groups.values() or [qcs] if own), default=0.0)
        ratio = highest / max(blanks) if max(blanks) else math.inf if highest else None
    if len(qcs) >= LEAST_QCS and (mean := sum(qcs) / len(qcs)):
        cv = 100 * math.sqrt(sum((area - mean) ** 2 for area in qcs) / (len(qcs) - 1)) / mean
    return Checks(ratio, cv)


def notes_on_checks(runs: Sequence[RunSummary]) -> Iterator[str]:
    """Where a missing flag must not be taken for a passed check."""
    blanks = [run for run in runs if run.sample.type == "blank"]
    covered = {(run.group, polarity) for run in blanks for polarity in run.polarities}
    for polarity, name in ((1, "positive"), (-1, "negative")) if blanks else ():
        if any(polarity in run.polarities and (run.group, polarity) not in covered for run in runs):
            if any(polarity in run.polarities for run in blanks):
                yield f"some {name} runs are aligned with no blank, so their features cannot get that flag"
            else:
                yield f"no blank has {name} scans, so no {name} feature can be flagged as blank"
    if 0 < sum(run.sample.type == "qc" for run in runs) < LEAST_QCS:
        yield f"it takes {LEAST_QCS} QC runs to flag a compound as unsteady"

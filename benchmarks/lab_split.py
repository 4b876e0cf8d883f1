"""Cross-validation by lab and formula.

The labs (the key LAB=) form two groups of about equal size. A small model is trained on each, and tried on
the other group's spectra whose formulas it never saw, one spectrum a compound and lab. The priors are fitted
on the known formulas alone, so both groups share them. Each spectrum is ranked twice: with the prior of the
whole list, and with one whose list lacked the true formula.
"""

import argparse
import dataclasses
import functools
import itertools
import os
import sys
from collections import defaultdict
from collections.abc import Sequence

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"  # before NumPy loads

import numpy as np  # noqa: E402

from fragtree_cli import FragtreeError, InputError, Options, rank, read_spectra  # noqa: E402
from fragtree_cli.batch.workers import map_in_order  # noqa: E402
from fragtree_cli.chemistry.counts import count_array, keys  # noqa: E402
from fragtree_cli.chemistry.elements import NA, F  # noqa: E402
from fragtree_cli.model.model import Model  # noqa: E402
from fragtree_cli.model.prior import Prior  # noqa: E402
from fragtree_cli.training.examples import WITH_HALOGENS  # noqa: E402
from fragtree_cli.training.fit import Training  # noqa: E402
from fragtree_cli.training.folds import PRIOR_FOLDS  # noqa: E402
from fragtree_cli.training.labelled import Labelled, lab_groups, usable_spectra  # noqa: E402
from fragtree_cli.training.prior_data import PriorData, read_known, with_heavy_drugs  # noqa: E402
from fragtree_cli.training.prior_fit import Weighted  # noqa: E402

HEAVY_FROM_DA = 600


@dataclasses.dataclass(frozen=True)
class TrainingWithPriors(Training):
    fitted: Sequence[Prior] = ()

    def priors(self, _: PriorData) -> list[Prior]:
        return list(self.fitted)


def list_alone(known: Weighted, spectra: Sequence[Labelled]) -> PriorData:
    known = with_heavy_drugs(known, np.random.default_rng(0))
    fold_of = dict(
        zip(keys(count_array([e.formula for e in spectra])).tolist(), [e.fold for e in spectra], strict=True)
    )
    return PriorData(known, np.array([fold_of.get(key, -1) for key in keys(known.molecules).tolist()]))


def outcomes(models: Sequence[Model], entry: Labelled) -> tuple[str, list[float]]:
    """`models` have the priors without each half of the folds, and then the whole one."""
    halogenated, heavy = any(entry.formula.counts[F:NA]), entry.formula.mass >= HEAVY_FROM_DA
    options = Options(elements=WITH_HALOGENS if halogenated else "CHNOPS", top=1)
    unaware = models[[entry.fold in folds for folds in PRIOR_FOLDS].index(True)]
    rankings = [
        rank(entry.spectrum, dataclasses.replace(options, model=model), trees=False)
        for model in (models[-1], unaware)
    ]
    kind = "halogenated" if halogenated else "CHNOPS, heavy" if heavy else "CHNOPS, light"
    return kind, [[one.formula for one in ranking.candidates] == [str(entry.formula)] for ranking in rankings]


def main(paths: Sequence[str], known_files: Sequence[str], examples: int) -> None:
    spectra, _ = usable_spectra(itertools.chain.from_iterable(map(read_spectra, paths)), ppm=10)
    if len(labs := {entry.lab for entry in spectra}) < 2 or "" in labs:
        raise InputError(f"{paths[0]}: needs labelled spectra of two or more labs, each with its LAB=")
    known = read_known(known_files)
    priors = Training().priors(list_alone(known[0], spectra))
    group_of, results = lab_groups(spectra, 2), defaultdict(list)
    for group in (0, 1):
        taught = [entry for entry in spectra if group_of[entry.lab] == group]
        seen = {entry.formula for entry in taught}
        new = {(e.formula, e.adduct, e.lab): e for e in spectra if e.formula not in seen}
        model = TrainingWithPriors(example_count=examples, known=known, fitted=priors).run(taught).model
        judge = functools.partial(outcomes, [dataclasses.replace(model, prior=prior) for prior in priors])
        for kind, row in map_in_order(judge, new.values(), None, lambda _: ("died", [0.0, 0.0])):
            results[kind].append(row)
    print("top-1, %", "spectra", "with the whole list", "true formula left out", sep="\t")
    for kind, rows in sorted(results.items()):
        print(kind, len(rows), *(f"{100 * share:.1f}" for share in np.mean(rows, axis=0)), sep="\t")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labelled", nargs="+", metavar="LABELLED")
    parser.add_argument(
        "--known", required=True, action="append", metavar="FILE", help="the formulas to fit the priors on"
    )
    parser.add_argument("--examples", type=int, default=8000, help="searches for each model to learn from")
    arguments = parser.parse_args()
    try:
        main(arguments.labelled, arguments.known, arguments.examples)
    except FragtreeError as error:
        sys.exit(f"error: {error}")

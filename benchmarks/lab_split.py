"""Cross-validation by lab and formula: python benchmarks/lab_split.py LABELLED [EXAMPLES]

The labs (the key LAB=) form two groups of about equal size. A model is trained on each, and tried on
the other group's spectra whose formulas it never saw, one spectrum a compound and lab. Each column adds one
part of the learned scoring to the one before.
"""

import dataclasses
import functools
import sys
from collections import Counter, defaultdict

import numpy as np

from fragtree_cli import FragtreeError, InputError, Options, rank, read_spectra
from fragtree_cli.batch.workers import map_in_order
from fragtree_cli.chemistry.elements import NA, F
from fragtree_cli.model.model import Model
from fragtree_cli.training.examples import WITH_HALOGENS, Example, attempt
from fragtree_cli.training.fit import Training
from fragtree_cli.training.labelled import Labelled, usable_spectra
from fragtree_cli.weights.weights import classic_factors

COLUMNS = ("classic", "prior and calibration", "fitted weights", "rescoring")
CLASSIC_UP_TO_MZ = 600  # beyond, and with halogens, the classic scoring takes seconds a spectrum


def lab_groups(spectra: list[Labelled]) -> dict[str, int]:
    group_of, sizes = {}, [0, 0]
    for lab, count in Counter(entry.spectrum.labels["lab"] for entry in spectra).most_common():
        group_of[lab] = sizes.index(min(sizes))
        sizes[group_of[lab]] += count
    return group_of


def outcomes(model: Model, on_classic_weights: Model, entry: Labelled) -> tuple[str, list[float]]:
    halogenated, heavy = any(entry.formula.counts[F:NA]), entry.formula.mass > CLASSIC_UP_TO_MZ
    options = Options(elements=WITH_HALOGENS if halogenated else "CHNOPS", top=1)

    def ranked_first(**settings: object) -> bool:
        found = rank(entry.spectrum, dataclasses.replace(options, **settings), trees=False).candidates
        return bool(found) and found[0].formula == str(entry.formula)

    def additive_first(fitted: Model) -> bool:
        found = attempt(
            Example(entry, 0, options.elements, entry.adduct.name, frozenset()), fitted, options.ppm
        )
        return found is not None and found.additive.argmax() == found.truth

    classic = np.nan if halogenated or heavy else ranked_first(scoring="classic")
    kind = "halogenated" if halogenated else "CHNOPS, heavy" if heavy else "CHNOPS, light"
    return kind, [
        classic,
        additive_first(on_classic_weights),
        additive_first(model),
        ranked_first(model=model),
    ]


def main(path: str, examples: str = "3000") -> None:
    spectra, _ = usable_spectra(read_spectra(path), ppm=10)
    labs = {entry.spectrum.labels.get("lab") for entry in spectra}
    if None in labs or len(labs) < 2:
        raise InputError(f"{path}: needs labelled spectra of two or more labs, each with its LAB=")
    group_of, results = lab_groups(spectra), defaultdict(list)
    for group in (0, 1):
        taught = [entry for entry in spectra if group_of[entry.spectrum.labels["lab"]] == group]
        known = {entry.formula for entry in taught}
        new = {(e.formula, e.adduct, e.spectrum.labels["lab"]): e for e in spectra if e.formula not in known}
        model = Training(example_count=int(examples)).run(taught).model
        node, loss = classic_factors()
        plain = dataclasses.replace(model, factors=model.factors._replace(node=node, loss=loss))
        judge = functools.partial(outcomes, model, plain)
        for kind, row in map_in_order(judge, new.values(), None, lambda _: ("died", [np.nan] * len(COLUMNS))):
            results[kind].append(row)
    print("top-1, %", "spectra", *COLUMNS, sep="\t")
    for kind, rows in sorted(results.items()):
        print(kind, len(rows), *(f"{100 * share:.1f}" for share in np.mean(rows, axis=0)), sep="\t")


if __name__ == "__main__":
    if (
        len(sys.argv) not in (2, 3)
        or sys.argv[1] in ("-h", "--help")
        or not all(map(str.isdecimal, sys.argv[2:]))
    ):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except FragtreeError as error:
        sys.exit(f"error: {error}")

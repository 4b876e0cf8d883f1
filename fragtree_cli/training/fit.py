"""The whole training, in order. docs/model.md gives the reasons.

    formula prior -> true trees -> tables of fragments and losses -> factors -> rescoring and trust

A later step must see the earlier ones as they behave on formulas that they never met. So the prior and the
tables are also made once without each fold, and every example is searched with the model that lacks its own.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn, TypeVar

import numpy as np

from fragtree_cli.batch.workers import map_in_order
from fragtree_cli.errors import FragtreeError, InputError
from fragtree_cli.model.model import Model
from fragtree_cli.model.prior import Prior
from fragtree_cli.training import prior_fit
from fragtree_cli.training.examples import Attempt, Example, adduct_shares, attempt, examples
from fragtree_cli.training.factor_fit import first_guess, fit_factors
from fragtree_cli.training.labelled import FOLDS, Labelled
from fragtree_cli.training.occurrences import count_occurrences, true_tree
from fragtree_cli.training.optimiser import Lists
from fragtree_cli.training.rescoring_fit import fit_judges
from fragtree_cli.training.validation import HeldOut, Tally, tally

LEAST_FORMULAS = 40
MOST_EXAMPLES = 36_000
_EXAMPLES_A_SPECTRUM = 6
_FACTOR_ROUNDS, _FACTOR_SHARE = 2, 0.08
_MOLECULES_A_TASK = 500

Item = TypeVar("Item")
Result = TypeVar("Result")


class Trained(NamedTuple):
    model: Model
    validation: dict[str, Tally]


@dataclass(frozen=True)
class Training:
    """The result depends on the spectra, `seed`, `ppm` and `example_count`, and not on `jobs`."""

    seed: int = 0
    ppm: float = 10.0
    example_count: int | None = None
    jobs: int | None = None
    say: Callable[[str], None] = lambda _: None

    def run(self, spectra: Sequence[Labelled], description: str = "") -> Trained:
        formulas = {entry.formula for entry in spectra}
        if len(formulas) < LEAST_FORMULAS or len({entry.fold for entry in spectra}) < FOLDS:
            found = f"{len(formulas)} distinct formulas"
            raise InputError(f"too little to train on: {found}; it takes {LEAST_FORMULAS} or more")
        count = self.example_count or min(MOST_EXAMPLES, _EXAMPLES_A_SPECTRUM * len(spectra))
        self.say(f"fitting the formula prior on {len(formulas):,} formulas")
        priors = self._priors(spectra)

        self.say("counting the fragments and losses of the true trees")
        trees = list(self._map(functools.partial(true_tree, ppm=self.ppm), spectra))
        occurrences = [
            count_occurrences(
                (entry, tree) for entry, tree in zip(spectra, trees, strict=True) if entry.fold != fold
            )
            for fold in range(FOLDS + 1)
        ]

        self.say("fitting the weights")
        drawn = list(examples(spectra, int(_FACTOR_SHARE * count), self.ppm, self._random(1)))
        factors = first_guess(adduct_shares(drawn))
        for _ in range(_FACTOR_ROUNDS):
            models = [Model(*parts, factors) for parts in zip(priors, occurrences, strict=True)]
            factors = fit_factors([held.attempt for held in self._attempts(drawn, models)], factors)
        models = [Model(*parts, factors) for parts in zip(priors, occurrences, strict=True)]

        self.say(f"searching {count:,} recorded and simulated spectra")
        held_out = list(self._attempts(examples(spectra, count, self.ppm, self._random(2)), models))
        self.say("fitting the rescoring and the probability")
        folds = np.array([held.fold for held in held_out])
        judges = fit_judges([held.attempt for held in held_out], folds, self._random(3))
        model = Model(priors[FOLDS], occurrences[FOLDS], factors, judges.rescoring, judges.trust, description)
        return Trained(model, tally(held_out, judges))

    def _priors(self, spectra: Sequence[Labelled]) -> list[Prior]:
        """One without each fold, then one on everything."""
        molecules = prior_fit.molecules_of(spectra, self._random(4))
        element_cost = prior_fit.fit_element_cost(molecules)
        rough = self._contests(molecules[::4], element_cost, None)
        guide = prior_fit.fit_prior(rough, element_cost, self._random(5), prior_fit.GUIDE_SCHEDULE)
        lists = self._contests(molecules, element_cost, guide)
        folds = np.array([molecule.fold for molecule in molecules])
        return list(
            self._map(
                functools.partial(_prior_without, lists, folds, element_cost, self.seed), range(FOLDS + 1)
            )
        )

    def _contests(
        self, molecules: list[prior_fit.Molecule], element_cost: np.ndarray, guide: Prior | None
    ) -> Lists:
        starts = range(0, len(molecules), _MOLECULES_A_TASK)
        tasks = [(molecules[start : start + _MOLECULES_A_TASK], self._random(6, start)) for start in starts]
        return Lists.joined(list(self._map(functools.partial(_some_contests, element_cost, guide), tasks)))

    def _attempts(self, drawn: Iterable[Example], models: list[Model]) -> Iterator[HeldOut]:
        return filter(None, self._map(functools.partial(_held_out_attempt, models, self.ppm), drawn))

    def _map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return map_in_order(function, items, self.jobs, _worker_died)

    def _random(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose])


def _some_contests(
    element_cost: np.ndarray, guide: Prior | None, task: tuple[list[prior_fit.Molecule], np.random.Generator]
) -> Lists:
    return prior_fit.contests(task[0], element_cost, guide, task[1])


def _prior_without(lists: Lists, folds: np.ndarray, element_cost: np.ndarray, seed: int, fold: int) -> Prior:
    return prior_fit.fit_prior(
        lists.take(np.flatnonzero(folds != fold)), element_cost, np.random.default_rng([seed, 7, fold])
    )


def _held_out_attempt(models: list[Model], ppm: float, example: Example) -> HeldOut | None:
    found: Attempt | None = attempt(example, models[example.fold], ppm)
    return found and HeldOut(example.fold, example.kind, found)


def _worker_died(_: object) -> NoReturn:
    raise FragtreeError("a worker died during training, perhaps for lack of memory; try a lower --jobs")

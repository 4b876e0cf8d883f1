"""`fragtree study` for Python programs."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from fragtree_cli.errors import InputError
from fragtree_cli.features.reading import read_run, run_of_spectra
from fragtree_cli.features.run import Run
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.results import Ranking
from fragtree_cli.spectra.reading import holds_spectra
from fragtree_cli.spectra.spectrum import Spectrum
from fragtree_cli.study import pipeline
from fragtree_cli.study.description.features import with_trees
from fragtree_cli.study.results import Study
from fragtree_cli.study.searches import Search

_DEFAULTS = Options()

Input = str | os.PathLike[str] | Iterable[Spectrum]


def rank_study(
    inputs: str | os.PathLike[str] | Iterable[Input],
    options: Options = _DEFAULTS,
    *,
    trees: bool = False,
) -> Study:
    """Find the features of a study, link the ions of each molecule, and rank their formulas together.

    An input is a file, a folder of files, or the spectra of one run. One that cannot be read raises
    `InputError`. With `trees=True` the candidates get their `tree`, which takes about as long again.
    """
    if not isinstance(options, Options):
        raise TypeError(f"rank_study takes its settings as Options(...), not as a {type(options).__name__}")
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    runs = [run for number, one in enumerate(given, 1) for run in _runs_of(one, number, options)]
    if not runs:
        raise InputError("a study needs at least one run")

    def ranker(searches: Sequence[Search], _: str) -> list[Ranking]:
        return [search.run(options) for search in searches]

    study = pipeline.study(runs, options, ranker)
    if trees:
        study = dataclasses.replace(study, features=tuple(with_trees(one, options) for one in study.features))
    return study


def _runs_of(given: Input, number: int, options: Options) -> list[Run]:
    if isinstance(given, Spectrum):
        raise TypeError("rank_study takes a list of runs; for the spectra of one run, write [spectra]")
    if not isinstance(given, str | os.PathLike):
        spectra = list(given)
        return [
            run_of_spectra((spectra and spectra[0].file) or f"run {number}", spectra, options.charge_sign)
        ]
    if not (folder := Path(given)).is_dir():
        return [read_run(given, options)]
    shown = (path for path in folder.rglob("*") if "/." not in f"/{path.relative_to(folder).as_posix()}")
    if not (files := sorted(path for path in shown if path.is_file() and holds_spectra(path))):
        raise InputError(f"{folder}: no file of spectra in this folder")
    return [read_run(file, options) for file in files]

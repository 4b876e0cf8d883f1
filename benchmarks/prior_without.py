"""The shipped model, with its prior fitted again without the formulas of some test sets.

Ranking those sets with it shows how much of their accuracy comes from the prior's having seen the answers.
"""

import argparse
import dataclasses
import itertools
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fragtree_cli import FragtreeError, read_spectra
from fragtree_cli.chemistry.counts import count_array, keys
from fragtree_cli.chemistry.elements import H
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.model.model_file import load_model, write_model
from fragtree_cli.training.labelled import usable_spectra
from fragtree_cli.training.prior_data import prior_data, read_known
from fragtree_cli.training.prior_fit import fit_element_cost, fit_prior


def label_keys(paths: Sequence[str]) -> np.ndarray:
    """A label with an odd count of bonds is an ion's, which a list holds with one hydrogen more or less."""
    labels = {one.labels.get("formula") for path in paths for one in read_spectra(path)}
    molecules = count_array([Formula.parse(label) for label in labels if label])
    hydrogen = (np.arange(molecules.shape[1]) == H).astype(molecules.dtype)
    return keys(np.concatenate([molecules, molecules + hydrogen, np.maximum(molecules - hydrogen, 0)]))


def main(arguments: argparse.Namespace) -> None:
    left_out, random = label_keys(arguments.without), np.random.default_rng(0)
    spectra, _ = usable_spectra(itertools.chain.from_iterable(map(read_spectra, arguments.labelled)), ppm=10)
    formulas = prior_data(spectra, read_known(arguments.known)[0], random).formulas
    formulas = formulas.where(~np.isin(keys(formulas.molecules), left_out))
    prior = fit_prior(formulas, fit_element_cost(formulas), random)
    write_model(dataclasses.replace(load_model(None), prior=prior), arguments.output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labelled", nargs="+", metavar="LABELLED", help="the model's training spectra")
    parser.add_argument(
        "--known", required=True, action="append", metavar="FILE", help="and its known formulas"
    )
    parser.add_argument("--without", nargs="+", required=True, metavar="SET")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL")
    try:
        main(parser.parse_args())
    except FragtreeError as error:
        sys.exit(f"error: {error}")

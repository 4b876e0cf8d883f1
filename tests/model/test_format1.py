"""A model file of format 1 gives what it gave in 0.1.0. `format1.npz` is the model of that release.

`format1.json` has its rows, and the mean of each network's inputs, on the simulated examples and cases.
"wide" searches hide the adduct and allow every element.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from fragtree_cli import Options, rank, read_spectra
from fragtree_cli.model.model_file import load_model
from fragtree_cli.model.network import Network

MODEL = Path(__file__).with_name("format1.npz")
RELEASED = json.loads(MODEL.with_suffix(".json").read_text())


@pytest.mark.parametrize("case", RELEASED)
def test_inputs_scores_and_probabilities_are_those_of_the_release(case, examples, monkeypatch):
    file, name, *wide = case.split()
    spectrum = next(s for s in read_spectra(examples.parent / file) if s.id == name)
    if wide:
        spectrum = dataclasses.replace(spectrum, adduct=None)
    options = Options(
        model=load_model(MODEL),
        elements="CHNOPSFClBrISiBSe" if wide else "CHNOPS",
        top=len(RELEASED[case]["rows"]),
    )
    seen, standardised = {}, Network.standardised

    def watch(network, inputs):
        seen.setdefault(network, []).append(inputs[:, network.inputs.columns])
        return standardised(network, inputs)

    monkeypatch.setattr(Network, "standardised", watch)
    rows = [[c.formula, c.adduct, c.score, c.probability] for c in rank(spectrum, options).candidates]

    assert rows == [pytest.approx(row, abs=1e-3) for row in RELEASED[case]["rows"]]
    model = options.model
    for name, network in (
        ("prior", model.prior.network),
        ("rescoring", model.rescoring),
        ("trust", model.trust),
    ):
        mean = np.concatenate(seen[network]).mean(axis=0, dtype=np.float64)
        assert mean == pytest.approx(RELEASED[case][name], rel=1e-4, abs=1e-4), name

import dataclasses

import numpy as np
import pytest

from fragtree_cli import Options
from fragtree_cli.features.alignment import align
from fragtree_cli.features.table import gather
from fragtree_cli.study.pipeline import collect_evidence
from fragtree_cli.study.recalibration import fit_runs
from tests.study.made_up import simulated_runs


@pytest.fixture(scope="module")
def drifting():
    return simulated_runs(runs=3, minutes=5, molecules=80, drift_seconds=14, top_n=3, seed=3)


def test_drifting_runs_of_both_polarities_come_to_one_time_scale(drifting):
    runs, ions = drifting
    features = gather(runs, align(runs))
    assert set(features.group) == {0}
    assert max(np.abs(one.shifts).max() for one in features.alignments) > 8
    tall = [ion for ion in ions if ion.height > 5e5 and np.isfinite(ion.rt)]
    lone = [ion for ion in tall if sum(abs(other.mz - ion.mz) < 0.01 for other in ions) == 1]
    times = {}
    for ion in lone:
        for feature in np.flatnonzero(np.abs(features.best_mz / ion.mz - 1) < 1e-5):
            assert len(features.members(feature)) == (2 if ion.polarity > 0 else 1)
            times.setdefault(ion.molecule, []).append(features.best_time[feature])
    assert len(times) > 25
    assert np.quantile([np.ptp(own) for own in times.values() if len(own) > 1], 0.9) < 2


def test_the_order_of_the_runs_changes_no_feature(drifting):
    runs, _ = drifting
    one, other = (gather(order, align(order)) for order in (runs, runs[::-1]))
    assert one.best_mz.tolist() == other.best_mz.tolist()
    assert one.best_time.tolist() == other.best_time.tolist()


def test_a_run_on_another_gradient_or_of_another_sample_is_kept_apart(drifting):
    runs, _ = drifting
    shuffled = runs[1].peaks.copy()
    shuffled["rt"] = np.random.default_rng(0).permutation(shuffled["rt"])
    (foreign,), _ = simulated_runs(runs=1, minutes=5, molecules=60, seed=4)
    groups = [one.group for one in align([*runs, dataclasses.replace(runs[1], peaks=shuffled), foreign])]
    assert len(set(groups[:3])) == 1
    assert len(set(groups)) == 3


def test_a_bent_offset_is_learnt_despite_wrong_hits_and_doubted_where_there_are_none():
    chance = np.random.default_rng(2)
    mz = chance.uniform(120, 600, 80)

    def measured(offset):
        error = offset - 600 / mz + chance.normal(0, 0.5, len(mz)) + 7 * (np.arange(len(mz)) < 3)
        return np.column_stack((mz, mz * (1 + 1e-6 * error)))

    runs = [measured(4.0), measured(-2.0), np.empty((0, 2))]
    first, second, unknown = fit_runs(runs)
    for found, rows in ((first, runs[0]), (second, runs[1])):
        left = 1e6 * (found.correct(rows[:, 1]) / mz - 1)
        assert abs(np.median(left)) < 0.15
        assert 0.35 < found.scatter_ppm < 0.7
        assert np.std(left[3:]) < 0.65
    near, far = first.deviation_ppm(np.array([300.0, 1500.0]))
    assert near < 0.7 < 1 < far
    assert unknown.deviation_ppm(np.array([300.0])) > 2.5


@pytest.mark.parametrize(("ppm", "offset", "searched"), [(0.5, 4, (3, 4)), (4, 2, (8, 10)), (1, 17, (3, 8))])
def test_an_instrument_earns_its_own_tolerance(ppm, offset, searched):
    runs, ions = simulated_runs(runs=1, molecules=22, ppm=ppm, offset_ppm=offset, top_n=3, seed=5)
    options = Options(refine="none")
    evidence = collect_evidence(runs, options, lambda searches, _: [one.run(options) for one in searches])
    assert searched[0] <= np.median([search.ppm for search in evidence.searches]) <= searched[1]
    true_mz = np.array([ion.mz for ion in ions])
    errors = [
        min(1e6 * (search.spectrum.precursor_mz / true_mz - 1), key=abs) for search in evidence.searches
    ]
    assert abs(np.median(errors)) < 0.3 + ppm / 4

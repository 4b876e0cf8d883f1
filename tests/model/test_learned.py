"""What must hold for the shipped model, however it is refitted. All spectra here are simulated."""

import dataclasses

import numpy as np
import pytest

from fragtree_cli import Options, Spectrum, rank
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.counts import count_array, masses
from fragtree_cli.chemistry.elements import ELECTRON_MASS
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.model.calibration import calibrate
from fragtree_cli.model.composition import COMPOSITION_INPUTS
from fragtree_cli.model.model_file import load_model
from fragtree_cli.spectra.peaks import fragment_peaks

DIURON = "C9H10Cl2N2O", "C3H6NO C2H8N C6H4Cl2N C7H4Cl2NO C5H3Cl2 C6H4ClN"
PIPERINE = "C17H19NO3", "C12H9O3 C11H7O2 C11H11O C10H7O C8H7O2 C9H7 C6H10NO C5H10N C7H7 C6H5 C5H9 C4H7"


def spectrum_of(molecule, ions):
    mz = masses(count_array(map(Formula.parse, ions.split()))) - ELECTRON_MASS
    precursor = Adduct.parse("[M+H]+").mz(Formula.parse(molecule))
    return Spectrum(precursor_mz=precursor, adduct="[M+H]+", mz=mz, intensity=100 / np.arange(1, len(mz) + 1))


def test_a_clear_spectrum_is_sure_and_leaves_room_for_doubt():
    ranking = rank(spectrum_of(*PIPERINE), Options(top=1000))
    assert (ranking.candidates[0].formula, ranking.advice) == (PIPERINE[0], "")
    assert 0.95 < ranking.candidates[0].probability <= sum(c.probability for c in ranking.candidates) < 1


def test_a_chlorine_compound_is_unsure_until_chlorine_is_allowed():
    without = rank(spectrum_of(*DIURON), Options(elements="CHNOPS"))
    assert without.candidates[0].probability < 0.5
    assert "--elements" in without.advice
    assert rank(spectrum_of(*DIURON), Options(elements="CHNOPSFClBrI")).candidates[0].formula == DIURON[0]


def test_a_wrong_adduct_is_unsure():
    wrong = [Options(adducts=(adduct,)) for adduct in ("[M+K]+", "[M+Na]+", "[M+NH4]+", "[2M+H]+")]
    firsts = [row for options in wrong for row in rank(spectrum_of(*PIPERINE), options).candidates[:1]]
    claimed = [row.probability for row in firsts if row.ion_formula != "C17H20NO3"]
    assert max(claimed) < 0.9


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_unsure(seed):
    random = np.random.default_rng(seed)
    precursor = random.integers(200, 600) * 1.0004
    mz, intensity = random.uniform(50, precursor, 40), random.lognormal(0, 1, 40)
    ranking = rank(Spectrum(precursor_mz=precursor, adduct="[M+H]+", mz=mz, intensity=intensity))
    assert ranking.candidates[0].probability < 0.5
    assert ranking.advice


@pytest.mark.parametrize(("polarity", "hinted"), [(0, True), (1, False)])
def test_the_other_polarity_is_advised_only_where_the_file_states_none(polarity, hinted):
    mz = np.random.default_rng(0).uniform(50, 300, 40)
    advice = rank(Spectrum(precursor_mz=301.12, polarity=polarity, mz=mz, intensity=np.ones(40))).advice
    assert advice
    assert ("--polarity" in advice) == hinted


def test_the_adducts_of_an_ion_divide_its_probability():
    candidates = rank(dataclasses.replace(spectrum_of(*PIPERINE), adduct=None), Options(top=50)).candidates
    same_ion = [c for c in candidates if c.ion_formula == "C17H20NO3"]
    assert len(same_ion) == 3
    assert candidates[0].ion_probability == pytest.approx(sum(c.probability for c in same_ion))


@pytest.mark.parametrize(("ppm", "da"), [(0, 0), (8, 0), (-12, 0), (0, 0.002), (5, -0.0015)])
def test_an_offset_is_found_and_corrected(ppm, da):
    exact = spectrum_of(*PIPERINE)
    shifted = dataclasses.replace(exact, mz=exact.mz * (1 + ppm * 1e-6) + da)
    peaks = fragment_peaks(shifted, exact.precursor_mz)
    corrected = calibrate(peaks, exact.precursor_mz, load_model().tables(1).landmarks, 10)[1]
    assert np.sort(corrected.mz[:-1]) == pytest.approx(exact.mz, abs=6e-4)
    best = rank(shifted).candidates[0]
    assert (best.formula, best.explained_peaks) == (PIPERINE[0], len(exact.mz))


def test_an_offset_of_the_light_fragments_does_not_cost_the_heavy_ones():
    light = "C4H7 C5H7 C6H7 C6H9 C7H9 C7H11 C8H11 C8H13 C9H11 C9H13 C10H13 C10H15 C11H15"
    exact = spectrum_of("C48H82O18", f"C42H71O12 C42H69O11 C36H61O7 C36H59O6 C30H49O C30H47 {light}")
    bent = dataclasses.replace(exact, mz=exact.mz + (exact.mz < 200) * (0.001 + 13e-6 * exact.mz))
    (true,) = rank(bent, Options(formula="C48H82O18")).candidates
    assert {f.ion_formula for f in true.tree} >= {"C42H71O12", "C42H69O11", "C36H61O7", "C4H7", "C11H15"}


@pytest.mark.parametrize(("fragments_ppm", "found"), [(8, True), (0, False), (-8, False)])
def test_only_an_offset_that_the_fragments_share_extends_the_precursors_window(fragments_ppm, found):
    exact = spectrum_of(*PIPERINE)
    shifted = dataclasses.replace(
        exact, precursor_mz=exact.precursor_mz * (1 + 12e-6), mz=exact.mz * (1 + fragments_ppm * 1e-6)
    )
    assert (rank(shifted).candidates[0].formula == PIPERINE[0]) == found


@pytest.mark.parametrize("ppm", [2, 10, 25])
def test_no_candidate_lies_outside_the_tolerance(ppm):
    errors = [abs(c.error_ppm) for c in rank(spectrum_of(*PIPERINE), Options(ppm=ppm, top=99)).candidates]
    assert ppm / 4 * (ppm > 2) <= max(errors) <= ppm * 1.0001


@pytest.mark.parametrize(
    ("likely", "unlikely"),
    [
        ("C21H30O5", "C3H26N18O3"),
        ("C8HF15O2", "C8HF3P4O10"),
        ("C41H44F3N11O4", "C39H55NO18S"),
        ("C12H36O6Si6", "C12H4N20Si"),
        ("C6H7BO2", "C2H8B6N2"),
        ("C5H11NO2Se", "CHN5OSe"),
    ],
)
def test_the_prior_prefers_molecules_to_oddities_for_every_element(likely, unlikely):
    scores = load_model().prior(count_array(map(Formula.parse, (likely, unlikely))), 1)
    assert scores[0] > scores[1] + 2


def test_the_prior_is_a_number_for_the_barest_formulas():
    assert np.isfinite(load_model().prior(count_array(map(Formula.parse, ("C", "CNO11S17", "CF4"))), 1)).all()


@pytest.mark.parametrize("factor", [-2.0, 2.0])
def test_no_affinity_lifts_an_absurd_formula_over_a_real_one(factor):
    molecules = count_array(map(Formula.parse, ["C79H138N20O21", "CH110N104P4", "C2H4N122"]))
    factors = factor * (np.array(COMPOSITION_INPUTS) == "monovalent_a_carbon").astype(np.float32)
    real, *absurd = sum(load_model().prior.with_traits(molecules, 1, factors))
    assert real > max(absurd) + 10

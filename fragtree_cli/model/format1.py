"""Format 1 of the model file, from fragtree 0.1. It names no inputs, so their names stand here for good."""

from typing import Any

import numpy as np

from fragtree_cli.chemistry.elements import ELEMENT_COUNT, LI

_PRIOR = """
    carbon nitrogen oxygen rings phosphorus sulfur fluorine chlorine bromine iodine silicon boron selenium
    has_nitrogen has_phosphorus has_sulfur has_fluorine fluorine_in_threes rare_elements monovalent_a_carbon
    nitrogen_a_carbon oxygen_a_carbon halogens_a_carbon ring_share carbon_share oxygen_beyond_phosphate
    oxygen_beyond_sulfonyl nitrogen_against_oxygen carbon_rings_a_carbon skeleton fluorine_share charge
"""
_CANDIDATE = """
    prior precursor_fit tree_score_a_peak tree_score_by_root_of_peaks additive_lag explained_peaks
    explained_intensity explained_height explained_heavy_height explained_familiar_height
    explained_height_by_mz seen_root_loss_by_peaks seen_root_loss_by_intensity seen_root_loss_by_height
    seen_root_loss_by_heavy_height missed_familiar missed_unusual missed_strong tree_nodes heaviest_fragment
    best_seen_root_loss best_seen_loss_under_root height_under_root height_under_root_by_new_loss
    height_with_seen_root_loss height_with_seen_fragment height_with_seen_loss seen_fragment_by_intensity
    seen_loss_by_intensity fragment_bias fragment_drift fragment_spread spread_without_drift
    heavy_fragment_spread precursor_error precursor_error_less_offset precursor_error_less_line
    precursor_error_less_tree_offset precursor_error_less_drift precursor_peak_error
    precursor_peak_error_less_drift node.mass_error node.small_hetero_fragment node.bare_phosphorus
    node.common_fragment node.seen_fragment node.radical_ion node.heteroatom_rich node.nitrogen_rich
    node.hydrogen_poor node.rare_atoms node.intensity node.tree_size node.light_fragment node.peak
    node.strong_peak loss.common_loss loss.seen_loss loss.hetero_loss loss.common_radical loss.radical
    loss.oversaturated loss.only_c_and_n loss.bare_phosphorus loss.loss_size loss.heavy_loss loss.constant
    atoms.N atoms.O atoms.P atoms.S atoms.F atoms.ClBrI atoms_in_no_fragment.N atoms_in_no_fragment.O
    atoms_in_no_fragment.P atoms_in_no_fragment.S atoms_in_no_fragment.F atoms_in_no_fragment.ClBrI
    atoms_in_every_fragment.N atoms_in_every_fragment.O atoms_in_every_fragment.P atoms_in_every_fragment.S
    atoms_in_every_fragment.F atoms_in_every_fragment.ClBrI atoms_unvouched.N atoms_unvouched.O
    atoms_unvouched.P atoms_unvouched.S atoms_unvouched.F atoms_unvouched.ClBrI fragments_with.N
    fragments_with.O fragments_with.P fragments_with.S fragments_with.F fragments_with.ClBrI
    mass_in_no_fragment unsaturation_a_carbon unsaturation_above_fragments nitrogen_above_fragments
    oxygen_above_fragments adduct.proton adduct.sodium adduct.potassium adduct.ammonium adduct.acid
    adduct.halide adduct.loss adduct.intrinsic adduct.multimer height_beyond_molecule height_with_metal
    bare_molecule_peak
"""
_SPECTRUM = """
    charge precursor_mz kept_peaks fragment_peaks candidates several_adducts fluorine_searched
    chlorine_searched kept_intensity_share kept_peak_share scatter_ppm offset_ppm calibration_evidence
    familiar_share unusual_fragments precursor_peak_height steps_of_hf steps_of_cl steps_of_hcl steps_of_cf2
"""
_CONTEST = "best_chance log_chance_of_others entropy pool_size"


def upgrade(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Change the content of a file of format 1 into that of format 2."""
    own = _CANDIDATE.split()
    rescoring = [*own, *(f"lead.{name}" for name in own), *_SPECTRUM.split()]
    header["inputs"] = {
        "prior": _PRIOR.split(),
        "rescoring": rescoring,
        "trust": rescoring + _CONTEST.split(),
    }
    # It has no column for the metals from Li on.
    arrays["element_cost"] = np.pad(arrays.pop("stem_cost"), ((0, ELEMENT_COUNT - LI), (0, 0)))
    for name in [name for name in arrays if name.endswith(".counts")]:
        arrays[name] = np.pad(arrays[name], ((0, 0), (0, ELEMENT_COUNT - LI)))

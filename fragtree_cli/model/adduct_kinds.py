"""Adducts sorted into the few kinds that fragment alike, so that a model covers those it never saw."""

import functools

from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.elements import NA, C, H, K

KINDS = ("proton", "sodium", "potassium", "ammonium", "acid", "halide", "loss", "intrinsic", "multimer")


@functools.lru_cache(maxsize=256)
def adduct_kind(adduct: Adduct) -> str:
    heavy_atoms = adduct.change[:H] + adduct.change[H + 1 :]
    if adduct.multimer > 1:
        return "multimer"
    if adduct.is_intrinsic:
        return "intrinsic"
    if not any(heavy_atoms):
        return "proton"
    if adduct.change[K] > 0:
        return "potassium"
    if adduct.change[NA] > 0:
        return "sodium"
    if max(heavy_atoms) <= 0:
        return "loss"
    if adduct.charge > 0:
        return "ammonium"  # or a solvent, which leaves as readily
    return "acid" if adduct.change[C] > 0 else "halide"

"""`decompose`: every formula that fits one mass, with no spectrum to tell them apart."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Counts
from fragtree_cli.chemistry.adducts import Adduct, common_adducts
from fragtree_cli.chemistry.counts import CAPACITIES, masses, unsaturations
from fragtree_cli.chemistry.decomposition import (
    MAX_FORMULAS,
    decompose_precursor,
    decompose_windows,
)
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, C
from fragtree_cli.chemistry.formula import hill_text
from fragtree_cli.chemistry.rare_parts import rare_parts_within
from fragtree_cli.chemistry.tolerances import precursor_tolerance, precursor_window
from fragtree_cli.errors import ChemistryError, OptionError
from fragtree_cli.ranking.options import Options
from fragtree_cli.timing import Budget

_NO_ION = Adduct("", 1, (0,) * ELEMENT_COUNT, 0)


@dataclass(frozen=True, slots=True)
class FormulaMatch:
    """The fields are the columns of `fragtree decompose`. A neutral mass has no adduct and no ion."""

    formula: str
    adduct: str
    ion_formula: str
    calculated_mz: float
    error_ppm: float  # given less calculated
    error_mda: float
    rdbe: float  # rings and double bonds of `formula`; it ends in .5 for a radical


@dataclass(frozen=True, slots=True)
class Decomposition:
    matches: tuple[FormulaMatch, ...]  # the smallest error first
    match_count: int  # before `top` cut the list
    complete: bool  # false when a limit ended the search
    tolerance_da: float


def decompose(
    mz: float,
    *,
    adducts: str | Iterable[str] = (),
    polarity: str | None = None,
    elements: str = Options.elements,
    ppm: float = Options.ppm,
    neutral: bool = False,
    fragment: bool = False,
    top: int | None = None,
    max_mz: float = Options.max_mz,
    timeout: float = Options.timeout,
) -> Decomposition:
    """The formulas M that give this m/z as one of the adducts, by default [M+H]+ or [M-H]-.

    These are the candidates of `rank`. With `neutral`, `mz` is the mass of M itself. With `fragment`,
    radicals and formulas without carbon count too. A bad value raises `OptionError`.
    """
    options = Options(
        polarity=polarity,
        elements=elements,
        ppm=ppm,
        max_mz=max_mz,
        timeout=timeout,
        top=1 if top is None else top,
    )
    if not mz > 0:
        raise OptionError(f"the mass must be above 0, not {mz}")
    if mz > max_mz:
        raise OptionError(f"m/z {mz:.4f} is above --max-mz {max_mz:g}")
    ions = _choose_adducts((adducts,) if isinstance(adducts, str) else tuple(adducts), options, neutral)
    budget, limit = Budget(timeout), MAX_FORMULAS // len(ions)
    found = [_molecules(mz, adduct, options, fragment, limit, budget) for adduct in ions]
    matches = _matches(mz, ions, [molecules for molecules, _ in found], top)
    count, complete = sum(len(molecules) for molecules, _ in found), all(whole for _, whole in found)
    return Decomposition(matches, count, complete, precursor_tolerance(mz, ppm))


def _choose_adducts(texts: tuple[str, ...], options: Options, neutral: bool) -> tuple[Adduct, ...]:
    if neutral:
        if texts or options.polarity:
            raise OptionError("a --neutral mass has no --adduct and no --polarity")
        return (_NO_ION,)
    try:
        adducts = tuple(dict.fromkeys(Adduct.parse(text, options.charge_sign) for text in texts))
    except ChemistryError as error:
        raise OptionError(str(error)) from error
    for adduct in adducts:
        if adduct.charge * options.charge_sign < 0:
            raise OptionError(f"--adduct {adduct} contradicts --polarity {options.polarity}")
    return adducts or common_adducts(options.charge_sign or 1)[:1]


def _molecules(
    mz: float, adduct: Adduct, options: Options, fragment: bool, limit: int, budget: Budget
) -> tuple[Counts, bool]:
    bounds, window = ElementBounds.parse(options.elements), precursor_window(mz, options.ppm)
    if adduct.charge and not fragment:
        return decompose_precursor(window, adduct, bounds, limit=limit, expired=budget.expired)
    lightest, heaviest = map(adduct.molecule_mass, window)
    parts, all_parts = rare_parts_within(bounds, heaviest)
    molecules, _, complete = decompose_windows(
        np.array([lightest]),
        np.array([heaviest]),
        parts,
        least_unsaturation=-1 if fragment else 0,
        even_only=not fragment,
        bounds=bounds,
        limit=limit,
        expired=budget.expired,
    )
    ions = adduct.multimer * molecules.astype(np.int32) + adduct.change
    possible = ((ions >= 0) & (ions <= CAPACITIES)).all(axis=1)
    possible &= molecules.any(axis=1) if fragment else molecules[:, C] > 0
    return molecules[possible], all_parts and complete


def _matches(
    mz: float, adducts: tuple[Adduct, ...], found: list[Counts], top: int | None
) -> tuple[FormulaMatch, ...]:
    molecules = np.concatenate(found)
    adduct_of = np.repeat(np.arange(len(adducts)), [len(counts) for counts in found])
    calculated = np.concatenate(
        [
            (adduct.multimer * masses(counts) + adduct.mass_shift) / (abs(adduct.charge) or 1)
            for adduct, counts in zip(adducts, found, strict=True)
        ]
    )
    # Rounded, so that the adducts of one ion tie and keep the order of their adducts.
    order = np.argsort(np.abs(mz - calculated).round(9), kind="stable")[:top]
    columns = (molecules[order], adduct_of[order], calculated[order], unsaturations(molecules[order]) / 2)
    matches = []
    for counts, place, own_mz, rdbe in zip(*(column.tolist() for column in columns), strict=True):
        adduct, error = adducts[place], mz - own_mz
        ion = [adduct.multimer * count + gain for count, gain in zip(counts, adduct.change, strict=True)]
        names = hill_text(counts), adduct.name, hill_text(ion) if adduct.charge else ""
        matches.append(FormulaMatch(*names, own_mz, 1e6 * error / own_mz, 1e3 * error, rdbe))
    return tuple(matches)

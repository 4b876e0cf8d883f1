"""Adducts: how a molecule M becomes the ion that the instrument sees."""

import functools
import re
from dataclasses import dataclass, field

from fragtree_cli.chemistry.elements import ELECTRON_MASS, ELEMENT_COUNT, ELEMENTS
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.errors import ChemistryError

_COMMON = {
    1: ("[M+H]+", "[M+Na]+", "[M+NH4]+", "[M+K]+", "[M+H-H2O]+"),
    -1: ("[M-H]-", "[M+HCOO]-", "[M+Cl]-", "[M+CH3COO]-"),
}


@dataclass(frozen=True)
class Adduct:
    """The ion is `multimer` times M plus `change`. Two spellings of one adduct are equal."""

    name: str = field(compare=False)  # the usual spelling, such as "[M+HCOO]-" for "[M+FA-H]-"
    multimer: int
    change: tuple[int, ...]  # atoms gained, negative where lost, in the order of `elements.SYMBOLS`
    charge: int  # with its sign

    @staticmethod
    @functools.lru_cache(maxsize=1024)
    def parse(text: str) -> "Adduct":
        """Read an adduct such as `[M+H]+` or `[2M+Na]+`; raise `ChemistryError` if it is none."""
        match = re.fullmatch(r"\[([1-9]?)M((?:[+-]\w+)*)\]([1-9]?)([+-])", text)
        if not match:
            raise ChemistryError(f"{text!r} is not an adduct; expected one like [M+H]+")
        change = [0] * ELEMENT_COUNT
        for sign, times, group in re.findall(r"([+-])(\d*)(\w+)", match[2]):
            for column, count in enumerate(Formula.parse(group).counts):
                change[column] += int(sign + (times or "1")) * count
        return Adduct(text, int(match[1] or 1), tuple(change), int(match[4] + (match[3] or "1")))

    @functools.cached_property
    def mass_shift(self) -> float:
        """The ion's mass less that of its molecules, in Da."""
        atoms = sum(count * element.mass for count, element in zip(self.change, ELEMENTS, strict=True))
        return atoms - self.charge * ELECTRON_MASS

    @property
    def is_intrinsic(self) -> bool:
        """True for [M]+ and [M]-, where M itself carries the charge."""
        return not any(self.change)

    def ion(self, molecule: Formula) -> Formula:
        return Formula.of(self.multimer * n + d for n, d in zip(molecule.counts, self.change, strict=True))

    def mz(self, molecule: Formula) -> float:
        return (self.multimer * molecule.mass + self.mass_shift) / abs(self.charge)

    def __str__(self) -> str:
        return self.name


def common_adducts(polarity: int) -> tuple[Adduct, ...]:
    """The adducts that are searched when none is given, the most usual first."""
    return tuple(Adduct.parse(name) for name in _COMMON[polarity])

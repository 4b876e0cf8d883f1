"""What a library's SMILES says: the formula, and a key that is equal for one skeleton of atoms.

GNPS's libraries give no formula, and many give no InChIKey, so synonyms could not be told from isomers.
RDKit would do both, but is larger than all of fragtree's other needs together.
"""

import functools
import re
import zlib
from collections import Counter
from typing import NamedTuple

_TOKEN = re.compile(r"\[[^]]*\]|Cl|Br|[BCNOPSFIbcnops]|%\d\d|[\d()=#:./\\-]")
_BRACKETED = re.compile(r"\[(\d*)([A-Z][a-z]?|[a-z]{1,2})@*(?:H(\d?))?(\++|-+|[+-]\d)?(?::\d+)?\]")
_ORDERS = {"-": 1, "/": 1, "\\": 1, ":": 1, "=": 2, "#": 3}
_VALENCES = {"B": (3,), "C": (4,), "N": (3, 5), "O": (2,), "P": (3, 5), "S": (2, 4, 6)}
_LONGEST = 1000


class Structure(NamedTuple):
    formula: str  # in no set order, and with a sign if the molecule has a charge
    skeleton: str  # the same for stereoisomers, as is the first block of an InChIKey
    is_acid: bool  # it has a carboxylic, phosphoric or sulfonic OH


class _Atom(NamedTuple):
    symbol: str  # in lower case if aromatic
    hydrogens: int | None  # None where the valence implies them
    charge: int
    bonds: dict[int, int]  # the order, by the other atom


@functools.lru_cache(maxsize=1 << 16)
def read_smiles(text: str) -> Structure | None:
    """Of a salt, its largest part. None if the text is no SMILES, or has an isotope label."""
    try:
        atoms = max((_atoms(part) for part in text.split()[0].split(".")), key=len)
    except (ValueError, IndexError):
        return None
    counts = Counter(atom.symbol.capitalize() for atom in atoms)
    counts["H"] += sum(map(_hydrogens, atoms))
    charge = sum(atom.charge for atom in atoms)
    formula = "".join(f"{symbol}{count}" for symbol, count in sorted(counts.items()) if count)
    is_acid = any(_is_acid_centre(atom, atoms) for atom in atoms)
    return Structure(formula + "+" * (charge > 0) + "-" * (charge < 0), _skeleton(atoms), is_acid)


def _is_acid_centre(atom: _Atom, atoms: list[_Atom]) -> bool:
    oxygens = [(atoms[other], order) for other, order in atom.bonds.items() if atoms[other].symbol == "O"]
    return any(order == 2 for _, order in oxygens) and any(_hydrogens(oxygen) for oxygen, _ in oxygens)


def _atoms(text: str) -> list[_Atom]:
    tokens = _TOKEN.findall(text[:_LONGEST])
    if sum(map(len, tokens)) != len(text):
        raise ValueError
    atoms: list[_Atom] = []
    branches: list[int] = []
    rings: dict[str, tuple[int, int]] = {}
    last, order = -1, 1
    for token in tokens:
        if token in _ORDERS:
            order = _ORDERS[token]
            continue
        if token == "(":
            branches.append(last)
        elif token == ")":
            last = branches.pop()
        elif token[0] not in "%0123456789":
            atoms.append(_atom(token))
            if last >= 0:
                atoms[last].bonds[len(atoms) - 1] = atoms[-1].bonds[last] = order
            last = len(atoms) - 1
        elif token in rings:
            other, opened_as = rings.pop(token)
            atoms[last].bonds[other] = atoms[other].bonds[last] = max(order, opened_as)
        else:
            rings[token] = last, order
        order = 1
    if rings or branches or not atoms:
        raise ValueError
    return atoms


def _atom(token: str) -> _Atom:
    if token[0] != "[":
        return _Atom(token, None, 0, {})
    if not (found := _BRACKETED.fullmatch(token)) or found[1]:
        raise ValueError
    signs = found[4] or ""
    charge = int(signs) if signs[-1:].isdigit() else signs.count("+") - signs.count("-")
    return _Atom(found[2], 0 if found[3] is None else int(found[3] or 1), charge, {})


def _hydrogens(atom: _Atom) -> int:
    if atom.hydrogens is not None:
        return atom.hydrogens
    used, valences = sum(atom.bonds.values()), _VALENCES.get(atom.symbol.upper(), (1,))
    if atom.symbol.islower():
        return max(0, valences[0] - used - 1)
    return next((valence - used for valence in valences if valence >= used), 0)


def _skeleton(atoms: list[_Atom]) -> str:
    """Colour refinement: each atom takes in its neighbours' colours until no more atoms come apart."""
    heavy = {place: atom for place, atom in enumerate(atoms) if atom.symbol != "H"}
    neighbours = {place: [other for other in atom.bonds if other in heavy] for place, atom in heavy.items()}
    colours = {}
    for place, atom in heavy.items():
        # Hydrogens move between other atoms, but on carbon they tell codeine from hydrocodone.
        fixed = _hydrogens(atom) + len(atom.bonds) - len(neighbours[place]) if atom.symbol in "Cc" else 0
        colours[place] = zlib.crc32(f"{atom.symbol.capitalize()}{fixed}".encode())
    kinds = 0
    while kinds < (kinds := len(set(colours.values()))):
        colours = {
            place: zlib.crc32(b"%d %d" % (colours[place], sum([colours[other] for other in others])))
            for place, others in neighbours.items()
        }
    return f"{len(heavy)}-{sum(colours.values()):x}"

"""The supported elements. Their order here is the column order of every count array."""

from typing import NamedTuple


class Element(NamedTuple):
    symbol: str
    mass: float  # of the most abundant isotope, in Da (AME2016 atomic mass evaluation)
    valence: int
    capacity: int  # the largest count that a packed formula holds


ELEMENTS = (
    Element("C", 12.0, 4, 1023),
    Element("H", 1.00782503224, 1, 1023),
    Element("N", 14.00307400446, 3, 255),
    Element("O", 15.99491461960, 2, 255),
    Element("P", 30.9737619986, 3, 127),
    Element("S", 31.9720711744, 2, 127),
    Element("F", 18.9984031629, 1, 127),
    Element("Cl", 34.96885269, 1, 63),
    Element("Br", 78.9183376, 1, 31),
    Element("I", 126.904472, 1, 15),
    Element("Si", 27.9769265350, 4, 31),
    Element("B", 11.009305167, 3, 31),
    Element("Se", 79.9165218, 2, 15),
    # The metals. A valence is the usual charge; those from Li on are never searched, and stand in adducts.
    Element("Na", 22.9897692820, 1, 31),
    Element("K", 38.963706487, 1, 15),
    Element("Li", 7.016003437, 1, 3),
    Element("Mg", 23.985041697, 2, 3),
    Element("Ca", 39.962590866, 2, 3),
    Element("Fe", 55.93493562, 3, 3),
    Element("Cu", 62.92959724, 2, 3),
    Element("Zn", 63.92914177, 2, 3),
)
SYMBOLS = tuple(element.symbol for element in ELEMENTS)
COLUMN = {symbol: column for column, symbol in enumerate(SYMBOLS)}
ELEMENT_COUNT = len(ELEMENTS)
C, H, N, O, P, S, F, CL, BR, I, SI, B, SE, NA, K, LI = range(16)  # noqa: E741

USUAL_DEFECT = 0.0005  # by how much an organic ion outweighs its nominal mass, for each Da
ELECTRON_MASS = 0.000548579909
PROTON_MASS = ELEMENTS[H].mass - ELECTRON_MASS

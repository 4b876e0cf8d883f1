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
    Element("Cl", 34.96885269, 1, 127),
    Element("Br", 78.9183376, 1, 127),
    Element("I", 126.904472, 1, 127),
    Element("Si", 27.9769265350, 4, 127),
    Element("B", 11.009305167, 3, 127),
    Element("Se", 79.9165218, 2, 127),
    Element("Na", 22.9897692820, 1, 127),
    Element("K", 38.963706487, 1, 127),
)
SYMBOLS = tuple(element.symbol for element in ELEMENTS)
COLUMN = {symbol: column for column, symbol in enumerate(SYMBOLS)}
ELEMENT_COUNT = len(ELEMENTS)
C, H, N, O, P, S, F, CL, BR, I, SI, B, SE, NA, K = range(ELEMENT_COUNT)  # noqa: E741

ELECTRON_MASS = 0.000548579909
PROTON_MASS = ELEMENTS[H].mass - ELECTRON_MASS

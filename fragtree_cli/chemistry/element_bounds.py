"""Which elements a search may use, and how many atoms of each."""

import functools
import re
from dataclasses import dataclass

from fragtree_cli.chemistry.elements import COLUMN, ELEMENT_COUNT, ELEMENTS, LI, SYMBOLS
from fragtree_cli.errors import ChemistryError

_TERM = re.compile(r"([A-Z][a-z]?)(?:\[(?:([0-9]{1,9})-)?([0-9]{0,9})\])?")
_ALWAYS_VALID_BOUND = 127


@dataclass(frozen=True)
class ElementBounds:
    """Least and greatest count of each element, in the order of `elements.SYMBOLS`."""

    lower: tuple[int, ...]
    upper: tuple[int, ...]

    @staticmethod
    @functools.lru_cache(maxsize=64)
    def parse(text: str) -> "ElementBounds":
        """Read `CHNOPS` or `CHNOP[2]S[4]Cl[1-3]`: `[n]` is at most n, `[m-]` at least m."""
        compact = re.sub(r"[\s,]", "", text)
        if not compact or _TERM.sub("", compact):
            raise ChemistryError(
                f"{text!r} is not a list of elements; expected one like CHNOPSFCl or CHNOP[2]S[4]Cl[1-3]"
            )
        lower, upper = [0] * ELEMENT_COUNT, [0] * ELEMENT_COUNT
        for symbol, least, most in _TERM.findall(compact):
            if COLUMN.get(symbol, LI) >= LI:
                where = " outside an adduct" * (symbol in COLUMN)
                raise ChemistryError(
                    f"{symbol} is not supported{where}; the elements are {', '.join(SYMBOLS[:LI])}"
                )
            column = COLUMN[symbol]
            capacity = ELEMENTS[column].capacity
            lower[column], upper[column] = int(least or 0), int(most or capacity)
            if upper[column] <= _ALWAYS_VALID_BOUND:
                upper[column] = min(upper[column], capacity)
            if not lower[column] <= upper[column] <= capacity:
                raise ChemistryError(f"the bounds of {symbol} must ascend and stay within 0 to {capacity}")
        return ElementBounds(tuple(lower), tuple(upper))

    def allowing(self, symbol: str, most: int) -> "ElementBounds":
        """These bounds, with room for at least `most` atoms of one element."""
        upper = list(self.upper)
        upper[COLUMN[symbol]] = max(upper[COLUMN[symbol]], most)
        return ElementBounds(self.lower, tuple(upper))

import math

import pytest

from fragtree_cli.naming.odds import updated
from fragtree_cli.naming.weights import WEIGHTS

ALKENE, ALCOHOL, OTHER = ("C15H24O2", "[M+H]+"), ("C15H26O3", "[M+H-H2O]+"), ("C11H20N6", "[M+H]+")
ROUND = WEIGHTS._replace(left_out=0.1, adduct_share=0.5)


def test_a_match_raises_the_ion_formula_and_less_so_its_own_adduct():
    after = updated({ALKENE: 0.2, ALCOHOL: 0.2, OTHER: 0.5}, {ALKENE: math.log(9)}, ROUND)
    # The ion gains (0.4 + 0.1) * 8, and is shared out as 0.2 + (0.2 + 0.1) * 2 to 0.2.
    assert after == pytest.approx({ALKENE: 4.4 * 0.8 / 5, ALCOHOL: 4.4 * 0.2 / 5, OTHER: 0.5 / 5})


def test_a_formula_that_was_left_out_starts_from_a_little():
    assert updated({OTHER: 0.9}, {ALKENE: math.log(11)}, ROUND) == pytest.approx({OTHER: 0.45, ALKENE: 0.5})
    assert updated({OTHER: 0.9}, {}, ROUND) == {OTHER: 0.9}

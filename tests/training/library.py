"""A simulated library: random molecules whose fragments arise by a few usual losses."""

import numpy as np

from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.formula import Formula

ADDUCT = Adduct.parse("[M+H]+")
LOSSES = [Formula.parse(text) for text in ("H2O", "H3N", "CO", "C2H4", "CHN", "C2H2O", "C3H6", "CH4O")]


def compounds(count, seed):
    random = np.random.default_rng(seed)
    for _ in range(count):
        c, n, o, rings = (int(random.integers(*span)) for span in ((9, 19), (0, 4), (1, 6), (3, 8)))
        molecule = Formula.parse(f"C{c}H{2 * c + 2 + n - 2 * rings}N{n}O{o}")
        fragments = [molecule]
        for _ in range(14):
            parent, loss = fragments[random.integers(len(fragments))], LOSSES[random.integers(len(LOSSES))]
            if parent.contains(loss) and (parent - loss).unsaturation >= 0 and parent - loss not in fragments:
                fragments.append(parent - loss)
        mz = [ADDUCT.mz(fragment) * (1 + random.normal(0, 2e-6)) for fragment in fragments]
        yield molecule, mz[0], [(peak, random.lognormal(4, 1)) for peak in mz[1:]]


def write_library(path, count, seed):
    with path.open("w") as file:
        for number, (molecule, precursor, peaks) in enumerate(compounds(count, seed)):
            head = ["BEGIN IONS", f"TITLE=simulated {number}", f"PEPMASS={precursor:.5f}", f"ADDUCT={ADDUCT}"]
            lines = [f"{mz:.5f} {height:.1f}" for mz, height in peaks]
            print(*head, f"FORMULA={molecule}", *lines, "END IONS", sep="\n", file=file)
    return path

"""Add a blank, a sheet and a library to the simulated study: python examples/simulate_samples.py [FOLDER]

Nothing here is measured, and the molecules are the random ones of `simulate_study.py`, so their names are
made up. The blank holds the background ions and two of the molecules. The library has every second one.
"""

import sys
from pathlib import Path

import numpy as np
from simulate_study import Design, Ion, make_ions, run_scans, write_run

CONTAMINANTS = (2, 7)  # molecules
BLANK = "run4_blank.mzML.gz"
SHEET = f"""file,type,group,order
run1_pos.mzML.gz,sample,control,2
run2_pos.mzML.gz,sample,treated,3
run3_neg.mzML.gz,sample,treated,4
{BLANK},blank,,1
"""


def reference(ion: Ion, chance: np.random.Generator) -> str:
    """In MSP, with the heights that another instrument might give."""
    mz, shares = ion.fragments[ion.fragments[:, 0].argsort()].T
    heights = shares * chance.lognormal(0, 0.4, len(mz))
    lines = [
        f"Name: Simulated {chr(ord('A') + ion.molecule // 2)}",
        f"DB#: SIM{ion.molecule + 1:02}{'P' if ion.polarity > 0 else 'N'}",
        f"Formula: {ion.formula}",
        f"PrecursorMZ: {ion.mz:.4f}",
        f"Precursor_type: {ion.adduct}",
        "Comments: simulated by simulate_samples.py, not measured",
        f"Num Peaks: {len(mz)}",
        *(f"{a:.4f} {b:.1f}" for a, b in zip(mz, 100 * heights / heights.max(), strict=True)),
    ]
    return "\n".join(lines) + "\n\n"


def write_samples(folder: Path) -> None:
    design, chance = Design(), np.random.default_rng(0)
    ions = make_ions(design)
    in_blank = [ion for ion in ions if ion.molecule in CONTAMINANTS or np.isnan(ion.rt)]
    folder.mkdir(parents=True, exist_ok=True)
    write_run(folder / BLANK, list(run_scans(design, in_blank, design.runs)))
    known = [ion for ion in ions if ion.formula and ion.molecule % 2 == 0 and not np.isnan(ion.rt)]
    library = "".join(reference(ion, chance) for ion in known if ion.adduct in ("[M+H]+", "[M-H]-"))
    for name, text in (("samples.csv", SHEET), ("library.msp", library)):
        folder.with_name(f"{folder.name}-{name}").write_text(text, encoding="ascii", newline="\n")


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "study")

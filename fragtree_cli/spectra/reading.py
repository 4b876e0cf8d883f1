"""Read a file of spectra, one compound at a time."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fragtree_cli.errors import InputError
from fragtree_cli.spectra.spectrum import Spectrum

SPECTRUM_ENDINGS = (".mgf",)


def read_spectra(path: str | os.PathLike[str]) -> Iterator[Spectrum]:
    """Yield the compounds of an MGF file, or of standard input for `-`."""
    name = os.fspath(path)
    try:
        text = sys.stdin.read() if name == "-" else Path(name).read_text(errors="replace")
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    blocks = text.split("BEGIN IONS")[1:]
    if not blocks:
        raise InputError(f"{name}: no MS2 spectra")
    for number, block in enumerate(blocks, 1):
        lines = block.split("END IONS")[0].splitlines()
        keys = dict(line.split("=", 1) for line in lines if "=" in line)
        peaks = np.array([line.split()[:2] for line in lines if line[:1].isdigit()], float).reshape(-1, 2)
        charge = keys.get("CHARGE", "")
        yield Spectrum(
            precursor_mz=float(keys["PEPMASS"].split()[0]) if "PEPMASS" in keys else None,
            mz=peaks[:, 0],
            intensity=peaks[:, 1],
            id=keys.get("TITLE", str(number)),
            adduct=keys.get("ADDUCT"),
            polarity=-1 if "-" in charge else int("+" in charge),
            file=name,
            labels={key.lower(): keys[key] for key in ("FORMULA", "NAME", "LAB") if key in keys},
        )

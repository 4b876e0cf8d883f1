"""What a large library costs: to index, and in each later run.

The library is simulated from the labelled spectra of SOURCE, over and over, with noise on masses and
intensities. Each round gives every compound another name, so a formula has many isomers that match alike,
which is the search's worst case. Times are CPU seconds of the whole command with one job.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fragtree_cli import FragtreeError, read_spectra


def simulate(source: str, size: int, path: Path) -> None:
    random, spectra = np.random.default_rng(0), list(read_spectra(source))
    with path.open("w", encoding="utf-8") as file:
        for number, one in zip(range(size), itertools.cycle(spectra)):
            mz = one.mz * (1 + random.normal(0, 3e-6, len(one.mz)))
            intensity = one.intensity * random.lognormal(0, 0.4, len(mz))
            file.write(
                f"Name: {one.labels.get('name', one.id)} {number // len(spectra)}\nDB#: S{number}\n"
                f"PrecursorMZ: {one.precursor_mz}\nPrecursor_type: {one.adduct}\n"
                f"Formula: {one.labels.get('formula', '')}\nNum Peaks: {len(mz)}\n"
            )
            file.writelines(
                f"{a:.4f} {b:.1f}\n" for a, b in zip(mz.tolist(), intensity.tolist(), strict=True)
            )
            file.write("\n")


def cost(*arguments: object) -> tuple[float, float]:
    """CPU seconds, and the most megabytes that one process held."""
    command = [sys.executable, "-m", "fragtree_cli", "rank", "-j", "1", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"error: {' '.join(command)} failed")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", metavar="SOURCE")
    parser.add_argument("queries", nargs="+")
    parser.add_argument("--size", type=int, default=130_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "simulated.msp")
        simulate(arguments.source, arguments.size, library)
        print(f"{arguments.size:,} spectra, {library.stat().st_size / 1e6:.0f} MB")
        cost(arguments.queries[0])  # compiles the kernels, if need be
        time.sleep(2)  # a file that has only just been written is not stamped
        print("first run: {:.1f} s, {:.0f} MB".format(*cost(arguments.queries[0], "--library", library)))
        for queries in arguments.queries:
            rounds = [(cost(queries), cost(queries, "--library", library)) for _ in range(3)]
            (plain, plain_mb), (named, named_mb) = map(min, zip(*rounds, strict=True))
            print(f"{queries}: {plain:.2f} s, {plain_mb:.0f} MB;", end=" ")
            print(f"with the library {named:.2f} s, {named_mb:.0f} MB; {named / plain - 1:+.0%}")


if __name__ == "__main__":
    try:
        main()
    except FragtreeError as error:
        sys.exit(f"error: {error}")

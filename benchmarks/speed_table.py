"""The manual's speed table: milliseconds a spectrum on one core, and where they go.

Each SET is a file of spectra, followed by `:ELEMENTS` to give `--elements`. Reading, ranking and making the
rows count; start-up does not. Times are the best of three passes, and the slowest spectrum's the best of its
three.
"""

import argparse
import os
import sys
import time
from collections import Counter
from pathlib import Path

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"  # before NumPy loads

from fragtree_cli import FragtreeError, Options, rank, read_spectra  # noqa: E402
from fragtree_cli.output.tables import format_rows  # noqa: E402
from fragtree_cli.ranking.warm_up import prepare  # noqa: E402

PASSES = 3
STAGES = ("peaks", "decomposition", "prior", "graphs", "heuristic", "exact", "rescoring")


def row_of(path: Path, options: Options) -> list[str]:
    prepare(options)
    passes = []
    for _ in range(PASSES):
        seconds, stages, inexact, last = [], Counter(), 0, time.perf_counter()
        for spectrum in read_spectra(path):
            ranking = rank(spectrum, options, trees=False)
            format_rows(ranking, "tsv")
            now = time.perf_counter()
            seconds.append(now - last)
            last = now
            stages.update(ranking.stage_seconds)
            inexact += ranking.status == "partial" or not all(one.exact for one in ranking.candidates)
        passes.append(seconds)
    mean, slowest = min(map(sum, passes)) / len(seconds), max(map(min, zip(*passes, strict=True)))
    shares = [f"{100 * stages[stage] / sum(seconds):.0f}" for stage in STAGES]
    return [f"{1000 * mean:.1f}", f"{1000 * slowest:.0f}", str(inexact), *shares]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", metavar="SET")
    sets = [text.partition(":")[::2] for text in parser.parse_args().sets]
    heads = [
        "set",
        "`--elements`",
        "mean, ms",
        "slowest, ms",
        "not exact",
        *(f"{name}, %" for name in STAGES),
    ]
    print("|", " | ".join(heads), f"|\n{'|---' * len(heads)}|")
    for file, elements in sets:
        try:
            row = row_of(Path(file), Options(elements=elements) if elements else Options())
        except FragtreeError as error:
            sys.exit(f"error: {error}")
        print("|", " | ".join([Path(file).stem, elements, *row]), "|", flush=True)


if __name__ == "__main__":
    main()

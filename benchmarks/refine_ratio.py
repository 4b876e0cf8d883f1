"""Time ways of refining against each other in one run: python benchmarks/refine_ratio.py WHAT FILE[:N]...

WHAT is `proof` (delta, proof and all), `classic-proof` (the same, classic), or `ilp` (classic
delta against the integer program for every candidate). N limits a file to its first spectra.
"""

import itertools
import sys
import time

from fragtree_cli import FragtreeError, OptionError, Options, rank, read_spectra
from fragtree_cli.ranking.warm_up import prepare

PLANS = {
    "proof": [Options(refine=refine) for refine in ("delta", "proof", "all")],
    "classic-proof": [Options(scoring="classic", refine=refine) for refine in ("delta", "proof", "all")],
    "ilp": [Options(scoring="classic"), Options(scoring="classic", refine="all", solver="scip")],
}


def main(what: str, *inputs: str) -> None:
    for name, _, limit in (text.partition(":") for text in inputs):
        if limit and not (limit.isdecimal() and int(limit)):
            raise OptionError(f"{name}:{limit} needs a number of spectra after the colon")
        spectra = list(itertools.islice(read_spectra(name), int(limit) if limit else None))
        runs = []
        for options in PLANS[what]:
            prepare(options)
            start = time.perf_counter()
            rankings = [rank(spectrum, options, trees=False) for spectrum in spectra]
            runs.append((options, time.perf_counter() - start, rankings))
        reference = [[c.score for c in ranking.candidates] for ranking in runs[-1][2]]
        for options, seconds, rankings in runs:
            differing = sum(
                any(abs(c.score - score) > 1e-3 for c, score in zip(ranking.candidates, scores, strict=False))
                for ranking, scores in zip(rankings, reference, strict=True)
            )
            partial = sum(ranking.status == "partial" for ranking in rankings)
            print(
                f"{name} {options.refine} {options.solver}: {seconds:.2f} s,",
                f"{seconds / runs[0][1]:.2f} times the first; of {len(spectra)} spectra {partial} partial,",
                f"{differing} with other scores than the last",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in PLANS:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except FragtreeError as error:
        sys.exit(f"error: {error}")

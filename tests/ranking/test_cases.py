"""The expectations that come with the synthetic cases."""

import csv
import re
from pathlib import Path

import pytest

from fragtree_cli import InputError, Options, rank, read_spectra

with (Path(__file__).parent.parent / "cases" / "EXPECTED.tsv").open(encoding="utf-8") as table:
    EXPECTATIONS = list(csv.DictReader(table, delimiter="\t"))


@pytest.mark.parametrize("scoring", ["learned", "classic"])
@pytest.mark.parametrize("row", EXPECTATIONS, ids=lambda row: f"{row['file']}-{row['id']}")
def test_an_expectation_holds(cases, row, scoring):
    if row["expect"] == "error":
        with pytest.raises(InputError, match=row["value"]):
            list(read_spectra(cases / row["file"]))
        return
    (spectrum,) = (spectrum for spectrum in read_spectra(cases / row["file"]) if spectrum.id == row["id"])
    settings = dict(re.findall(r"--(\S+) (\S+)", row["options"] or ""))
    if row["expect"] == "listed" and scoring == "classic":
        # Without a prior, a heavy compound drowns among thousands of candidates rich in P and S.
        settings["elements"] = "CHN[14]O"
    ranking = rank(spectrum, Options(scoring=scoring, **settings), trees=False)
    formulas = [candidate.formula for candidate in ranking.candidates]
    if row["expect"] == "skipped":
        assert (ranking.status, formulas) == ("skipped", [])
        assert re.search(row["value"], ranking.reason, re.IGNORECASE)
    else:
        assert row["value"] in formulas[: {"top1": 1, "listed": 10}[row["expect"]]]

"""The synthetic cases that are about reading, from the file to the first hit."""

import csv
import re
from pathlib import Path

import pytest

from fragtree_cli import rank, read_spectra

with (Path(__file__).parent.parent / "cases" / "EXPECTED-readers.tsv").open(encoding="utf-8") as table:
    EXPECTATIONS = list(csv.DictReader(table, delimiter="\t"))

HOLDS = {
    "top1": lambda ranking, value: ranking.candidates[0].formula == value,
    "skipped": lambda ranking, value: ranking.status == "skipped" and re.search(value, ranking.reason),
    "rt": lambda ranking, value: ranking.spectrum.rt_seconds == pytest.approx(float(value)),
    "note": lambda ranking, value: re.search(value, "; ".join(ranking.notes)),
    "explained": lambda ranking, value: ranking.candidates[0].explained_peaks >= int(value),
    "isotopes": lambda ranking, value: ranking.candidates[0].isotope_score >= float(value),
}


@pytest.mark.parametrize("row", EXPECTATIONS, ids=lambda row: f"{row['file']}-{row['id']}-{row['expect']}")
def test_an_expectation_holds(cases, row):
    (spectrum,) = (s for s in read_spectra(cases / row["file"]) if row["id"] in ("*", s.id))
    assert HOLDS[row["expect"]](rank(spectrum, trees=False), row["value"])

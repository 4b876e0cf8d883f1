"""The check of the precursor, on simulated tryptophan."""

import dataclasses

import pytest

from fragtree_cli import Options, Spectrum, rank
from fragtree_cli.candidates.precursor import check_precursor

TRUE, CARBON_13 = 205.09715, 206.1005
FRAGMENTS = {91.0542: 5, 118.0651: 26, 132.0808: 9, 144.0808: 19, 146.0601: 78, 159.0917: 11, 188.0706: 100}
PATTERN, OWN = {TRUE: 100, CARBON_13: 12.6, 207.1029: 1.2}, {TRUE: 7}
AROUND_TRUE, AROUND_13C = (TRUE - 0.5, TRUE + 0.5), (CARBON_13 - 0.5, CARBON_13 + 0.5)


def spectrum(stated, ms1=None, ms2=None, window=None):
    ms1, ms2 = ms1 or {}, FRAGMENTS | (ms2 or {})
    return Spectrum(
        precursor_mz=stated,
        adduct="[M+H]+",
        mz=list(ms2),
        intensity=list(ms2.values()),
        ms1_mz=list(ms1),
        ms1_intensity=list(ms1.values()),
        isolation_window=window,
    )


def searched(*arguments):
    return [hypothesis.mz for hypothesis in check_precursor(spectrum(*arguments), arguments[0], 10)]


MENDED = {
    "rounded, by MS1": ((205.1, PATTERN), [TRUE], "rounded"),
    "rounded, by MS2": ((205.1, None, OWN), [TRUE], "rounded"),
    "rounded, in single precision": ((205.10000610351562, PATTERN), [TRUE], "rounded"),
    "cut off": ((205.09, PATTERN), [TRUE], "rounded"),
    "nominal": ((205.0, PATTERN | {205.3: 900}, OWN), [TRUE], "rounded"),
    "uncalibrated": ((205.10535, PATTERN, OWN), [TRUE], "off its own peak"),
    "uncalibrated, by MS1": ((205.10535, PATTERN), [TRUE, 205.10535], "perhaps"),
    "uncalibrated, by MS2": ((205.10535, None, OWN), [205.10535, TRUE], "perhaps"),
    "13C, wide window": ((CARBON_13, PATTERN, OWN), [TRUE], "isotope peak"),
    "13C, narrow window": ((CARBON_13, PATTERN, {CARBON_13: 7}), [TRUE, CARBON_13], "perhaps"),
    "13C, by MS2": ((CARBON_13, None, OWN | {CARBON_13: 1}), [TRUE, CARBON_13], "perhaps"),
    "second 13C": ((207.1029, PATTERN), [TRUE, 207.1029], "perhaps"),
    "rounded 13C": ((206.1, PATTERN, OWN), [TRUE], "isotope peak"),
    "outside": ((203.0815, PATTERN | {203.0815: 300}, OWN, AROUND_TRUE), [TRUE], "outside"),
    "outside, with no peak": ((203.0815, None, None, AROUND_TRUE), [TRUE, 203.0815], "perhaps"),
    "outside by one 13C": ((204.0938, None, None, AROUND_TRUE), [TRUE, 204.0938], "perhaps"),
    "isolated on 13C": ((TRUE, None, None, AROUND_13C), [CARBON_13, TRUE], "perhaps"),
    "outside a target": ((203.0815, PATTERN, None, (TRUE, TRUE)), [TRUE], "outside"),
}


@pytest.mark.parametrize("scoring", ["learned", "classic"])
@pytest.mark.parametrize("fault", MENDED)
def test_a_wrong_precursor_is_mended_and_noted(fault, scoring):
    arguments, expected, note = MENDED[fault]
    assert searched(*arguments) == pytest.approx(expected)
    ranking = rank(spectrum(*arguments), Options(scoring=scoring))
    assert (ranking.candidates[0].formula, ranking.searched_mz) == ("C11H12N2O2", pytest.approx(TRUE))
    assert ranking.spectrum.precursor_mz == arguments[0]
    assert note in " ".join(ranking.notes)


@pytest.mark.parametrize(
    "arguments",
    [
        (TRUE,),
        (TRUE, PATTERN, OWN, AROUND_TRUE),
        (TRUE, PATTERN | {205.1083: 5000}, {205.1083: 50}),  # a taller neighbour
        (TRUE, {205.1083: 5000}, OWN),
        (TRUE, PATTERN | {204.0893: 900}),  # the radical cation, one H lighter
        (TRUE, PATTERN | {204.0938: 20}),  # too faint to be the monoisotopic peak
        (TRUE, None, OWN | {204.0893: 90}),
        (TRUE, PATTERN, {CARBON_13: 7}, AROUND_13C),  # the instrument named the monoisotopic peak
    ],
)
def test_a_right_precursor_stays(arguments):
    assert searched(*arguments) == [TRUE]
    assert not rank(spectrum(*arguments)).notes


def test_a_chlorine_37_peak_leads_to_the_monoisotopic_one():
    pattern = {216.1010: 100, 217.1035: 10.6, 218.0982: 33}
    assert searched(218.0982, pattern) == [216.1010, 218.0982]


def test_an_isotope_peak_that_fills_another_ions_window_is_searched_too():
    ms1 = PATTERN | {206.0121: 40}
    assert sorted(searched(TRUE, ms1, {CARBON_13: 50}, (205.512, 206.512))) == pytest.approx([TRUE, 206.012])


def test_a_rounded_precursor_with_no_peak_is_searched_over_its_range():
    ranking = rank(spectrum(205.1))
    assert ranking.candidates[0].formula == "C11H12N2O2"
    assert "widened its tolerance" in ranking.notes[0]


def test_split_evidence_divides_the_probability():
    other = 205.08592  # C12H12O3, which the hydrocarbon fragments fit as well
    hydrocarbons = {"mz": [91.0542, 115.0542], "intensity": [1, 1]}
    alone = rank(dataclasses.replace(spectrum(other), **hydrocarbons)).candidates[0]
    rows = rank(
        dataclasses.replace(spectrum(other, {TRUE: 100}), **hydrocarbons), Options(top=100)
    ).candidates
    assert {row.searched_mz for row in rows} == {other, TRUE}
    assert next(row for row in rows if row.formula == alone.formula).probability < 0.9 * alone.probability
    assert sum(row.probability for row in rows) < 1
    assert [row.rank for row in rows] == list(range(1, len(rows) + 1))

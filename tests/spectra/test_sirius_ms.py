import pytest

HEAD = ">compound x\n>parentmass 195.0877\n"
MS1, MS2 = "195.0877 1000\n196.0903 103\n", "110.0713 28\n138.0662 100\n"


@pytest.mark.parametrize(
    "body",
    [
        f">ms1\n{MS1}>collision_energy 20\n{MS2}",
        f">MS2 peaks\n{MS2}>mergedms1\n{MS1}",
        f">ms1peaks\n{MS1}\n{MS2}",
        f">ms1\n{MS1}>tic 128\n{MS2}",
        f">ms1\n{MS1}>ms2\n{MS2}".replace("\n", "\n\n"),
        f">ms1\nNum Peaks: 2\n{MS1}\n>ms2\nNum Peaks: 2\n{MS2}",
        f">ms1\n>ppm-max-ms2 5\n>IsotopeMs2Settings SCORE\n{MS1}>energy 5\n{MS2}",
    ],
    ids=range(7),
)
def test_peak_lists_are_parted_as_sirius_parts_them(read, body):
    (spectrum,) = read(HEAD + body)
    assert (spectrum.mz.tolist(), spectrum.ms1_mz.tolist()) == ([110.0713, 138.0662], [195.0877, 196.0903])
    assert not any("passed over" in note for note in spectrum.notes)


@pytest.mark.parametrize("key", ["ionmode", "ion", "adduct", "precursor_ion", "ionisation"])
def test_any_key_about_the_ion_may_hold_the_adduct(read, key):
    (spectrum,) = read(f"{HEAD}>description My sample\n>{key} [M-H]-\n>ms2\n{MS2}")
    assert (spectrum.adduct, spectrum.notes) == ("[M-H]-", ())


def test_settings_are_noted_with_the_option_that_does_the_same(read):
    (spectrum,) = read(f"{HEAD}>formula C8H10N4O2\n>FormulaSettings.enforced CHO\n>noise 0.1\n>ms2\n{MS2}")
    assert spectrum.notes == (
        "the file's setting >FormulaSettings.enforced is not followed; use --elements",
        "the file's setting >noise is not followed",
    )


@pytest.mark.parametrize(
    ("ms1", "ms2", "precursor"),
    [
        (MS1, MS2, 195.0877),
        (f"138.0662 900\n{MS1}300.2 5000\n", f"{MS2}195.0879 40\n196.0905 4\n", 195.0877),
        (f"150.055 900\n{MS1}", MS2, None),
    ],
    ids=["one pattern", "a scan, and the ion in MS2", "a scan alone"],
)
def test_a_missing_parent_mass_comes_from_ms1_but_never_from_the_formula(read, ms1, ms2, precursor):
    (spectrum,) = read(f">compound x\n>formula C8H10N4O2\n>ionization [M+H]+\n>ms1\n{ms1}>ms2\n{ms2}")
    assert (spectrum.precursor_mz, len(spectrum.notes)) == (precursor, bool(precursor))

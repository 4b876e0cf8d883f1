"""The two short cuts through mzML give what the XML parser and pyteomics give."""

import dataclasses
import random
import subprocess
import sys

import numpy as np
import pytest

from fragtree_cli.spectra.formats import mzml_layouts, mzml_params
from tests.spectra.samples import mzml, precursor, read_all, scan, term
from tests.spectra.test_damaged_files import mutate

GROUP = f'<referenceableParamGroup id="g">{term(1000129, "negative scan")}</referenceableParamGroup>'


def simulated_run(cycles):
    scans = []
    for cycle in range(cycles):
        mz = 195.08765 + cycle
        common = {
            "terms": '<referenceableParamGroupRef ref="g"/>' + term(1000796, "title", f"&quot;{cycle}&quot;"),
            "scan_terms": term(1000016, "scan start time", cycle / 10, "minute"),
        }
        scans.append(scan(f"s{cycle}", 1, mz=(mz, mz + 1.003), intensity=(100, 9), **common))
        for charge in (None, 1):
            ion = precursor(mz, mz + 0.1, parent=f"s{cycle}", charge=charge)
            scans.append(scan(f"f{cycle}-{charge}", 2, ion, (100.0512 + cycle,), (5,), **common))
    return mzml(*scans, header=GROUP)


def everything(path):
    spectra, error = read_all(path)
    values = [[getattr(s, field.name) for field in dataclasses.fields(s)] for s in spectra]
    return [[v.tolist() if isinstance(v, np.ndarray) else v for v in row] for row in values], error


def by_layouts(path, monkeypatch):
    """Also gives the number of spectra that the parser never saw."""
    fill, filled = mzml_layouts._Layout.fill, []
    with monkeypatch.context() as patch:
        patch.setattr(mzml_layouts, "PARSED_FIRST", 0)
        patch.setattr(mzml_layouts._Layout, "fill", lambda *given: filled.append(1) or fill(*given))
        return everything(path), len(filled)


def by_parser(path, monkeypatch, *, pyteomics):
    with monkeypatch.context() as patch:
        patch.setattr(mzml_layouts, "PARSED_FIRST", float("inf"))
        if pyteomics:
            patch.setattr(mzml_params, "ordinary_params", lambda *_: None)
        return everything(path)


def assert_all_ways_agree(path, monkeypatch):
    fast, count = by_layouts(path, monkeypatch)
    assert fast == by_parser(path, monkeypatch, pyteomics=False)
    assert fast == by_parser(path, monkeypatch, pyteomics=True)
    return len(fast[0]), count


def test_a_simulated_run(tmp_path, monkeypatch):
    (tmp_path / "run").write_text(simulated_run(20))
    assert assert_all_ways_agree(tmp_path / "run", monkeypatch) == (40, 56)


@pytest.mark.parametrize("name", ["58_time_units", "59_precursor_kinds", "63_array_terms", "66_ion_mobility"])
def test_the_cases(cases, monkeypatch, name):
    assert assert_all_ways_agree(cases / f"{name}.mzML", monkeypatch)[0]


@pytest.mark.parametrize(
    "name",
    [
        *("qexactive_dda_pos.mzML.gz", "orbitrap_ms3.mzML.gz", "tripletof_dda_pos_openms.mzML"),
        *("numpress_zlib_openms.mzML", "psi_tiny.pwiz.1.1.mzML", "profile_ms2.mzML"),
    ],
)
def test_real_runs(shared, monkeypatch, name):
    compounds, by_pattern = assert_all_ways_agree(shared / "files" / name, monkeypatch)
    assert by_pattern > compounds - 20


def test_damage_is_met_alike_and_on_the_same_line(tmp_path, monkeypatch):
    rng, path = random.Random(0), tmp_path / "run"
    first, rest = simulated_run(3).encode().split(b'<spectrum id="s2"')
    for _ in range(60):
        path.write_bytes(first + mutate(b'<spectrum id="s2"' + rest, rng))
        assert by_layouts(path, monkeypatch)[0] == by_parser(path, monkeypatch, pyteomics=False)


def test_spectra_within_a_comment_are_not_read(tmp_path, monkeypatch):
    text = simulated_run(6).replace('<spectrum id="s3"', '<!-- <spectrum id="s3"')
    (tmp_path / "run").write_text(text.replace('<spectrum id="s5"', '--><spectrum id="s5"'))
    assert assert_all_ways_agree(tmp_path / "run", monkeypatch)[0] == 8


def test_the_layout_of_mzml_1_0(read):
    ion = precursor(195.08765).replace("MS:1000744", "MS:1000040")
    text = scan("old", 2, ion, scan_terms=term(1000016, "scan time", 1.5, "minute"))
    text = text.replace("<scanList>", "<spectrumDescription>").replace("</scanList>", "")
    (spectrum,) = read(mzml(text.replace("</precursorList>", "</precursorList></spectrumDescription>")))
    assert (spectrum.precursor_mz, spectrum.rt_seconds, spectrum.mz.tolist()) == (195.08765, 90, [110.07127])


def test_an_ordinary_run_does_not_load_pyteomics(examples):
    code = (
        "import sys; from fragtree_cli.spectra.reading import read_spectra; list(read_spectra(sys.argv[1]));"
        "print('pyteomics' in sys.modules, end='')"
    )
    command = [sys.executable, "-c", code, examples / "run.mzML"]
    assert subprocess.run(command, capture_output=True, check=True).stdout == b"False"

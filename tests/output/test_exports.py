"""Each export against what its reader needs."""

import csv
import re
import shutil
from types import SimpleNamespace

import pytest
from pyteomics import mgf, mztab

from fragtree_cli import rank_study
from fragtree_cli.output.exports import FILE_NAMES
from fragtree_cli.output.exports.folder import write_exports
from fragtree_cli.spectra.merged_mgf import is_merged_mgf
from tests.batch.running import EXAMPLES, files_in
from tests.study.made_up import feature, run, study_of
from tests.study.test_command import NAMED, first_hits, study

RUNS = sorted(path.name for path in (EXAMPLES / "study").iterdir())


def table(path):
    return list(
        csv.DictReader(path.read_text("utf-8").splitlines(), delimiter="\t" if path.suffix == ".tsv" else ",")
    )


def blocks(path):
    """Each as its keys, in order."""
    texts = path.read_text("utf-8").split("BEGIN IONS\n")[1:]
    return [dict(re.findall(r"(?m)^(\w+)=(.*)", text)) for text in texts]


def export(result, folder):
    said = []
    write_exports(result, list(enumerate(result.features, 1)), result.compounds, folder, said.append)
    return said


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    outputs = "--export", ".", "--mgf", "merged.mgf", "--compounds", "compounds.csv", "--quant", "quant.csv"
    result = study(EXAMPLES / "study", *NAMED, *outputs, "-j", 1, folder=folder)
    assert result.exit_code == 0, result.stderr
    return SimpleNamespace(
        folder=folder, hits=first_hits(result.stdout), compounds=table(folder / "compounds.csv")
    )


def test_gnps_gets_a_row_for_each_spectrum_with_minutes_and_no_empty_area(done):
    rows, spectra = table(done.folder / "gnps_quant.csv"), blocks(done.folder / "gnps.mgf")
    assert (
        [row["row ID"] for row in rows]
        == [keys["SCANS"] for keys in spectra]
        == [hit["id"] for hit in done.hits]
    )
    assert {keys["MSLEVEL"] for keys in spectra} == {"2"}
    for row, keys, own in zip(rows, spectra, table(done.folder / "quant.csv"), strict=True):
        assert row["row m/z"] == keys["PEPMASS"]
        assert float(row["row retention time"]) == pytest.approx(float(own["rt"]) / 60, abs=1e-4)
        assert [row[f"{name} Peak area"] for name in RUNS] == [own[name] or "0" for name in RUNS]
    metadata = table(done.folder / "gnps_metadata.tsv")
    assert [row["filename"] for row in metadata] == RUNS
    assert [row["ATTRIBUTE_type"] for row in metadata] == ["sample"] * 3 + ["blank"]
    assert [row["ATTRIBUTE_group"] for row in metadata] == ["control", "treated", "treated", "not specified"]


def test_gnps_gets_an_edge_for_each_pair_of_a_compounds_ions(done):
    rows = {row["row ID"]: row for row in table(done.folder / "gnps_quant.csv")}
    edges = table(done.folder / "gnps_edges.csv")
    pairs = {
        (a["id"], b["id"])
        for a in done.hits
        for b in done.hits
        if a["compound"] == b["compound"] and int(a["id"]) < int(b["id"])
    }
    assert {(edge["ID1"], edge["ID2"]) for edge in edges} == pairs != set()
    for edge in edges:
        assert list(edge) == ["ID1", "ID2", "EdgeType", "Score", "Annotation"]
        first, second = rows[edge["ID1"]], rows[edge["ID2"]]
        assert (edge["EdgeType"], float(edge["Score"]) >= 2) == ("MS1 annotation", True)
        assert edge["Annotation"].split()[:2] == [first["best ion"], second["best ion"]]
        for column in ("correlation group ID", "annotation network number", "neutral M mass"):
            assert float(first[column]) == float(second[column])


@pytest.mark.parametrize("name", ["gnps.mgf", "sirius.mgf", "merged.mgf"])
def test_pyteomics_finds_every_block_by_its_title(done, name):
    with mgf.read(str(done.folder / name)) as reader:
        assert len(list(reader)) == len(blocks(done.folder / name)) >= len(done.hits)
        assert reader["7"]["params"]["mslevel"] == "2"


def test_matchms_finds_one_spectrum_a_feature(done):
    importing = pytest.importorskip("matchms.importing")
    spectra = list(importing.load_from_mgf(str(done.folder / "gnps.mgf")))
    assert [(one.get("scans"), one.get("precursor_mz"), one.get("charge")) for one in spectra] == [
        (hit["id"], float(hit["precursor_mz"]), int(hit["adduct"][-1] + "1")) for hit in done.hits
    ]


def test_sirius_reads_the_meant_formula_or_none(done):
    def formulas(name):
        """The last key that holds the word counts."""
        spectra = blocks(done.folder / name)
        return {
            keys["FEATURE_ID"]: [None, *(keys[key] for key in keys if "FORMULA" in key)][-1]
            for keys in spectra
        }

    assert formulas("merged.mgf") == {hit["id"]: hit["formula"] for hit in done.hits}
    assert formulas("sirius.mgf") == dict.fromkeys(hit["id"] for hit in done.hits)
    assert [keys["MSLEVEL"] for keys in blocks(done.folder / "sirius.mgf")] == ["2", "1"] * len(done.hits)


def test_sirius_is_told_an_adduct_only_where_it_is_sure(tmp_path):
    hits = [{"probability": 0.945}, {"probability": 0.945, "adduct": "[M+Na]+"}, {"probability": None}]
    export(study_of([run()], *(feature([1], str(n), n, hit) for n, hit in enumerate(hits, 1))), tmp_path)
    assert [keys.get("ADDUCT") for keys in blocks(tmp_path / "sirius.mgf")] == ["[M+H]+", None, None]


def test_metaboanalyst_gets_samples_groups_and_unique_plain_names(tmp_path):
    runs = [run(group="wild, type", file="ä.mzML"), run("blank"), run(file="a.mzML"), run("qc")]
    hit = {"name": "β-Alanine", "match_level": 2, "formula": "C3H7NO2"}
    export(study_of(runs, feature([9, 1, None], hit=hit), feature([5, 4, 3], "2", 2, hit)), tmp_path)
    assert list(csv.reader((tmp_path / "metaboanalyst.csv").read_text("ascii").splitlines())) == [
        ["Sample", "a.mzML 1", "a.mzML 2"],
        ["Label", "wild, type", "sample"],
        ["1 C3H7NO2 beta-Alanine", "9", ""],
        ["2 C3H7NO2 beta-Alanine (blank)", "5", "3"],
    ]


def test_mztab_has_the_mandatory_fields_and_columns_in_their_order(done):
    lines = [
        line.split("\t") for line in (done.folder / "study.mztab").read_text("utf-8").splitlines() if line
    ]
    assert all(all(cells) for cells in lines)
    assert list(dict.fromkeys(cells[0] for cells in lines)) == [
        "MTD",
        "SMH",
        "SML",
        "SFH",
        "SMF",
        "SEH",
        "SME",
    ]
    keys = dict.fromkeys(re.sub(r"\[\d+\]", "", cells[1]) for cells in lines if cells[0] == "MTD")
    mandatory = (
        "mzTab-version mzTab-ID software quantification_method ms_run-location ms_run-scan_polarity assay "
        "assay-ms_run_ref study_variable study_variable-assay_refs study_variable-description cv-label "
        "cv-full_name cv-version cv-uri database database-prefix database-version database-uri "
        "small_molecule-quantification_unit small_molecule_feature-quantification_unit id_confidence_measure"
    )
    assert [key for key in keys if key in mandatory.split()] == mandatory.split()
    assert "assay-custom" not in keys  # allowed, but the reference parser stops at it
    identity = "database_identifier chemical_formula smiles inchi chemical_name uri"
    headers = {
        "SMH": f"SML_ID SMF_ID_REFS {identity} theoretical_neutral_mass adduct_ions reliability "
        "best_id_confidence_measure best_id_confidence_value abundance_assay abundance_study_variable "
        "abundance_variation_study_variable",
        "SFH": "SMF_ID SME_ID_REFS SME_ID_REF_ambiguity_code adduct_ion isotopomer exp_mass_to_charge charge "
        "retention_time_in_seconds retention_time_in_seconds_start retention_time_in_seconds_end "
        "abundance_assay",
        "SEH": f"SME_ID evidence_input_id {identity} derivatized_form adduct_ion exp_mass_to_charge charge "
        "theoretical_mass_to_charge spectra_ref identification_method ms_level id_confidence_measure rank",
    }
    for prefix, *titles in (cells for cells in lines if cells[0] in headers):
        own = dict.fromkeys(title.partition("[")[0] for title in titles if not title.startswith("opt_"))
        assert list(own) == headers[prefix].split()


def test_mztab_leads_from_a_compound_to_its_features_and_their_scans(done):
    read = mztab.MzTab(str(done.folder / "study.mztab"), table_format="dict")
    assert (read.version, read.variant) == ("2.0.0-M", "M")
    molecules, features, evidence = (
        {str(row[key]): row for row in own["rows"]}
        for own, key in (
            (read.small_molecule_table, "SML_ID"),
            (read.small_molecule_feature_table, "SMF_ID"),
            (read.small_molecule_evidence_table, "SME_ID"),
        )
    )
    assert len(molecules) == len(done.compounds)
    assert all(read.metadata[f"database[{n}]-uri"] for n in (1, 2))
    for compound in done.compounds:
        row = molecules[compound["compound"]]
        assert (row["chemical_name"] or "", str(row["reliability"])) == (compound["name"], compound["level"])
        assert [str(row[f"abundance_assay[{n}]"] or "") for n in range(1, 5)] == [
            compound[name] for name in RUNS
        ]
        prefix = "library" if compound["name"] else "dn"  # a formula must have an identifier
        assert row["database_identifier"].partition(":")[0] == prefix
        for ion in map(features.get, str(row["SMF_ID_REFS"]).split("|")):
            first = evidence[str(ion["SME_ID_REFS"]).split("|")[0]]
            assert (first["rank"], first["chemical_formula"]) == (1, compound["formula"])
            assert re.fullmatch(r"\[\d*M([+-]\w+)*\]\d[+-]", first["adduct_ion"])
            assert re.fullmatch(r"(ms_run\[[1-4]\]:scan=\d+\|?)+", first["spectra_ref"])


@pytest.mark.parametrize(
    ("ids", "numbers"),
    [
        (["12", "5"], ["12", "5"]),
        *(
            (ids, ["1", "2"])
            for ids in (["x", "1"], ["7", "7"], ["07", "7"], ["0", "1"], ["1", "20240101"], ["", "²"])
        ),
    ],
)
def test_any_ids_join_the_table_to_the_spectra(tmp_path, ids, numbers):
    export(study_of([run()], *(feature([n], name, n) for n, name in enumerate(ids, 1))), tmp_path)
    spectra = blocks(tmp_path / "gnps.mgf")
    assert [row["row ID"] for row in table(tmp_path / "gnps_quant.csv")] == numbers
    for name in ("gnps.mgf", "sirius.mgf"):
        assert [(keys["SCANS"], keys["FEATURE_ID"]) for keys in blocks(tmp_path / name)] == [
            (n, n) for n in numbers
        ]
    assert len({keys["TITLE"] for keys in spectra}) == 2
    assert all(keys["TITLE"].startswith(name) for keys, name in zip(spectra, ids, strict=True))


def test_a_feature_with_no_formula_is_a_mass_in_mztab(tmp_path):
    study(EXAMPLES / "caffeine.mgf", "--max-mz", 100, "--export", tmp_path)
    (row,) = mztab.MzTab(str(tmp_path / "study.mztab"), table_format="dict").small_molecule_table["rows"]
    assert (row["chemical_formula"], row["reliability"]) == (None, 5)


def test_a_name_stays_one_cell_of_mztab(tmp_path):
    export(
        study_of([run()], feature([1], hit={"name": "a|b\tc\n", "library_id": "x|y", "match_level": 2})),
        tmp_path,
    )
    assert re.search(r"\tms_run\[1\]:mz=[\d.]+\t", (tmp_path / "study.mztab").read_text())
    (row,) = mztab.MzTab(str(tmp_path / "study.mztab"), table_format="dict").small_molecule_table["rows"]
    assert (row["chemical_name"], row["database_identifier"]) == ("a/b c", "library:x/y")


def test_exports_among_the_runs_are_no_runs_and_are_replaced(tmp_path):
    shutil.copy(EXAMPLES / "positive.mgf", tmp_path)
    assert "the feature lists give no heights" in study(".", "--export", ".", folder=tmp_path).stderr
    first = files_in(tmp_path)
    assert {path.name for path in first} == {"positive.mgf", *FILE_NAMES}
    again = study(".", "--export", ".", folder=tmp_path)
    assert (again.exit_code, "passed over" in again.stderr, files_in(tmp_path)) == (0, False, first)
    assert len(rank_study(tmp_path).runs) == 1
    for flag, name in (("-o", "gnps_quant.csv"), ("--mgf", "gnps.mgf")):
        assert "are one file" in study("positive.mgf", "--export", ".", flag, name, folder=tmp_path).stderr
    assert study("positive.mgf", "--export", "new", "-o", "new", folder=tmp_path).exit_code == 2


def test_a_study_with_no_ms2_leaves_no_empty_or_earlier_spectra(cases, tmp_path):
    study(EXAMPLES / "positive.mgf", "--export", tmp_path)
    assert "gnps.mgf is not written" in study(cases / "23_ms1_only.mzML", "--export", tmp_path).stderr
    assert not (tmp_path / "gnps.mgf").exists()


def test_the_merged_spectra_of_the_first_release_are_still_known(tmp_path):
    (tmp_path / "old.mgf").write_text(
        "BEGIN IONS\nFEATURE_ID=1\nPEPMASS=195.087650\nCHARGE=1+\nADDUCT=[M+H]+\nFORMULA=C8H10N4O2\n"
        "FORMULA_PROBABILITY=0.9900\nMSLEVEL=2\nSCANS=1\n138.066190 100\nEND IONS\n\n",
        newline="\n",
    )
    assert is_merged_mgf(tmp_path / "old.mgf")

"""The sheet as people keep it, and runs that are known by their names."""

import pytest

from fragtree_cli import OptionError, Sample, StudyOptions
from fragtree_cli.study.samples import assign_samples, check_sheet

FILES = ["runs/a.mzML", "runs/b 2.mzML.gz", "runs/c.mzXML"]
WANTED = [("sample", "Würzel"), ("qc", ""), ("blank", "")]
PLAIN = "file,type,group\na.mzML,sample,Würzel\nb 2.mzML.gz,qc,\nc.mzXML,blank,\n"


@pytest.fixture
def sheet_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content):
        (tmp_path / "sheet").write_bytes(content if isinstance(content, bytes) else content.encode())
        return StudyOptions(samples="sheet").sheet

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").replace(",", ";").encode("cp1252"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "\ufeffsep=;\n" + PLAIN.replace(",", ";"),
        "Sample,,\n,,\n" + PLAIN + ",,\n# checked\nfile,type,group\n",
        '"Group", "Sample Type", "File Name"\n"Würzel", "Unknown", "A"\nNA,Pool,b 2\n-,"Solvent Blank", c \n',
        "file,type,group\nD:\\data\\a.RAW,,Würzel\n/old/b 2.d/,QC,\nc.mzXML Peak area,blank_extraction,\n",
        "filename\tATTRIBUTE_SampleType\tATTRIBUTE_Group\na\tsample\tWürzel\nb 2\tQC\nc\tBlank\t\t\n",
    ],
)
def test_every_spelling_of_a_sheet_gives_the_same_samples(sheet_of, content):
    samples, notes = assign_samples(FILES, sheet_of(content))
    assert ([sample[:2] for sample in samples], notes) == (WANTED, [])


def test_order_batch_and_other_columns_are_kept(sheet_of):
    sheet = sheet_of('file;Injection order;batch;site\na;2,0;B1;"north; high"\n')
    assert assign_samples(FILES[:1], sheet)[0] == [Sample("sample", "", 2, "B1", (("site", "north; high"),))]


def test_what_a_sheet_leaves_open_is_said(sheet_of):
    sheet = sheet_of(
        "filename,SampleType,ATTRIBUTE_order,ATTRIBUTE_id\n"
        "a,plant,Poales,1\nb 2,blnak,Poales,2\nlost,plant,Rosales,3\n,plant,Rosales,4\n"
    )
    samples, notes = assign_samples([*FILES, "blank1.mzML"], sheet)
    assert [sample[:3] for sample in samples[1:]] == [
        ("sample", "Poales", None),
        Sample()[:3],
        ("blank", "", None),
    ]
    assert notes == [
        "sheet, line 5: the row names no file, and is passed over",
        "sheet, line 2: the order 'Poales' is no whole number, so no order is used",
        "sheet has no column named group; the groups are those of ATTRIBUTE_order",
        "sheet: runs of the type 'plant' or 'blnak' are taken as samples",
        "sheet has no row for runs/c.mzXML and blank1.mzML",
        "sheet: no run belongs to line 4 (lost)",
        "blank1.mzML is taken as a blank by its name; a column type in --samples overrules that",
    ]


def test_a_row_is_of_the_runs_that_it_names_best(sheet_of):
    files = ["pos/s1.mzML", "neg/s1.mzML", "pos/s2.mzML", "neg/s2.mzML", "pos/s1.5.mzML", "blank.mzML"]
    sheet = sheet_of("file,type,group\ns1,,both\npos/s2,,p\nNEG\\s2.raw,,n\ns1.5,,half\nblank,sample,soil\n")
    samples, notes = assign_samples(files, sheet)
    assert [sample.group for sample in samples] == ["both", "both", "p", "n", "half", "soil"]
    assert ({sample.type for sample in samples}, notes) == ({"sample"}, [])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "sheet has no column named file or filename; it is empty"),
        ("a.mzML,blank\n", "it starts with 'a.mzML,blank'"),
        ("file,type\n", "has no row that names a file"),
        ("file,group\na,leaf, young\n", "line 2: the row has more cells than the header"),
        ('file,group\na,"leaf\nc,root\n', "line 2: a quote is not closed"),
        ("file,type,Type\na,blank,sample\n", "two columns give the type"),
        ("file,type\na,blank\na,sample\n", "lines 2 and 3 both name runs/a.mzML"),
        ("file,type\nz,blank\n", "names none of the runs: line 2 has 'z', and the first run is runs/a.mzML"),
        (b"PK\x03\x04" + bytes(40), "is a workbook; save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0" + bytes(40), "is a workbook; save the sheet as CSV"),
    ],
)
def test_a_sheet_that_cannot_be_trusted_is_refused(sheet_of, content, words):
    with pytest.raises(OptionError, match=r"^--samples ") as error:
        check_sheet(FILES, sheet_of(content))
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("blank", "blank Blank01 x_BLK_2 MeOHblank ProcBlank_pos QC_blank blanks/07"),
        ("qc", "QC QC01 171103_PMA_TK_QC_04 pooledQC3 qc-5 QCpool QCs/07"),
        (
            "sample",
            "blanket Blankenship AQC_1 qcm_2 spiked_blank no_blank s1_blank_subtracted blank_study/s1",
        ),
    ],
)
def test_runs_that_are_plainly_named_are_blanks_or_qcs(kind, names):
    for name in names.split():
        samples, notes = assign_samples([f"{name}.mzML", "other.mzML"], None)
        assert (samples[0].type, len(notes)) == (kind, int(kind != "sample")), name


def test_a_study_of_blanks_alone_has_none():
    assert assign_samples(["blank1.mzML", "blank2.mzML"], None) == ([Sample(), Sample()], [])


@pytest.mark.parametrize(
    "values",
    [
        {"min_blank_ratio": 0},
        {"max_qc_cv": 0.3},
        {"max_qc_cv": None},
        {"samples": "-"},
        {"samples": "absent"},
    ],
)
def test_a_bad_value_names_its_option(values):
    with pytest.raises(OptionError, match="--" + next(iter(values)).replace("_", "-")):
        StudyOptions(**values)

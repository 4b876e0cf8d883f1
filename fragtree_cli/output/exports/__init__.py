"""The files of `--export`, with one module for each program that reads them. Start at `folder.py`."""

FILE_NAMES = (
    *("gnps.mgf", "gnps_quant.csv", "gnps_edges.csv", "gnps_metadata.tsv"),
    "sirius.mgf",
    "metaboanalyst.csv",
    "study.mztab",
)

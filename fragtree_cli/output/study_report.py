"""What a study adds to the report. `report_page/study.js` draws it."""

import math

from fragtree_cli.output.report import report_entry
from fragtree_cli.output.study_tables import run_names
from fragtree_cli.output.text import printable
from fragtree_cli.study.results import Feature, Study


def feature_entry(feature: Feature) -> str:
    row = {
        "compound": feature.compound,
        "intensity": _digits(feature.intensity),
        "background": feature.background,
    }
    ions = [
        {
            "id": printable(ion.feature),
            "adduct": ion.adduct,
            "mz": round(ion.mz, 4) if math.isfinite(ion.mz) else None,
            "intensity": _digits(ion.intensity),
            "seconds": [round(seconds, 2) for seconds, _ in ion.chromatogram],
            "heights": [round(height / ion.intensity, 3) for _, height in ion.chromatogram],
        }
        for ion in feature.ions
    ]
    detail = {
        "scans": feature.scans,
        "runs": feature.runs,
        "alone": [None if share is None else round(share, 4) for share in feature.probabilities_alone],
        "support": list(map(printable, feature.support)),
        "ions": ions,
    }
    return report_entry(feature.ranking, row, detail)


def overview(study: Study) -> dict[str, object]:
    """Also goes into the study's record."""
    runs = [
        {
            "name": printable(name),
            "kind": run.kind,
            "scans": run.scans,
            "group": run.group,
            "shift_seconds": round(run.shift_seconds, 1) + 0.0,
            "accuracy": [
                one._replace(
                    offset_ppm=round(one.offset_ppm, 2), scatter_ppm=round(one.scatter_ppm, 2)
                )._asdict()
                for one in run.accuracy
            ],
        }
        for name, run in zip(run_names(study.runs), study.runs, strict=True)
    ]
    return {"runs": runs, "notes": list(map(printable, study.notes))}


def _digits(value: float) -> float:
    return float(f"{value:.3g}")

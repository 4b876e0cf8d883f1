"""The merged spectra of `--mgf`: for each feature an MS1 block with its pattern, and an MS2 block."""

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.output.tables import fixed, probability_text
from fragtree_cli.output.text import printable
from fragtree_cli.study.results import Feature


def format_blocks(feature: Feature, number: int) -> str:
    """`number` is its place in the study, since GNPS wants whole numbers in SCANS."""
    spectrum, hits = feature.ranking.spectrum, feature.ranking.candidates
    if spectrum.precursor_mz is None or not (len(spectrum.mz) or len(spectrum.ms1_mz)):
        return ""
    charge = Adduct.parse(hits[0].adduct).charge if hits else spectrum.charge * (spectrum.polarity or 1)
    keys = {
        "FEATURE_ID": printable(feature.id),
        "PEPMASS": fixed(spectrum.precursor_mz, 6),
        "CHARGE": f"{abs(charge)}{'+' if charge > 0 else '-'}",
        "RTINSECONDS": fixed(spectrum.rt_seconds, 3),
    }
    if hits:
        keys |= {"ADDUCT": hits[0].adduct, "FORMULA": hits[0].formula}
        keys["FORMULA_PROBABILITY"] = probability_text(hits[0].probability)
    pattern = {"MSLEVEL": "1", "SPECTYPE": "CORRELATED MS", "SCANS": "-1"}
    fragments = {"MSLEVEL": "2", "SCANS": feature.id if feature.id.isdecimal() else str(number)}
    survey = _block(keys | pattern, spectrum.ms1_mz, spectrum.ms1_intensity)
    return survey + _block(keys | fragments, spectrum.mz, spectrum.intensity)


def _block(keys: dict[str, str], mz: Floats, intensity: Floats) -> str:
    lines = [f"{key}={value}" for key, value in keys.items() if value]
    lines += [
        f"{mass:.6f} {height:.6g}" for mass, height in zip(mz.tolist(), intensity.tolist(), strict=True)
    ]
    return "\n".join(("BEGIN IONS", *lines, "END IONS\n\n")) if len(mz) else ""

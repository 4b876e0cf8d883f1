"""What all candidates of a spectrum have in common: how rich, how accurate and how familiar it is."""

import math
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.counts import MASSES
from fragtree_cli.chemistry.elements import CL, C, F, H
from fragtree_cli.chemistry.tolerances import precursor_tolerance
from fragtree_cli.compiled import kernel
from fragtree_cli.model.calibration import Calibration
from fragtree_cli.model.evidence.trees import Peaks
from fragtree_cli.spectra.peaks import tallest_peak
from fragtree_cli.subtree.graph import filled_floats

COPIED_WITHIN_DA = 6e-5
_STEP_PEAKS, _USUAL_MAX_PEAKS = 30, 60
_HALOGEN_STEPS = np.array(
    [MASSES[F] + MASSES[H], MASSES[CL], MASSES[CL] + MASSES[H], MASSES[C] + 2 * MASSES[F]]
)


class PrecursorPeak(NamedTuple):
    """The precursor's own peak in the MS2 spectrum. Without one, the stated m/z and the height 0."""

    mz: float
    intensity: float  # relative to the strongest fragment

    @classmethod
    def of(cls, query: Query) -> "PrecursorPeak":
        spectrum, mz = query.spectrum, query.precursor_mz
        reach = 1.5 * precursor_tolerance(mz, query.ppm + query.ppm_ms2)
        peak = tallest_peak(spectrum.mz, spectrum.intensity, mz, reach)
        return cls(peak.mz, peak.height / query.peaks.base_intensity) if peak else cls(mz, 0.0)


class WholeSpectrum(NamedTuple):
    """Counts, masses and errors are logarithms."""

    charge: float
    precursor_mz: float
    kept_peaks: float
    fragment_peaks: float
    candidates: float
    several_adducts: float
    fluorine_searched: float
    chlorine_searched: float
    kept_intensity_share: float
    kept_peak_share: float
    scatter_ppm: float
    offset_ppm: float
    calibration_evidence: float
    familiar_share: float
    unusual_fragments: float
    precursor_peak_height: float
    precursor_is_its_peak: float  # the value was copied from it, so the two are one witness
    tolerance_ppm: float
    # Steps between strong peaks, which betray a halogen that the search may not allow.
    steps_of_hf: float
    steps_of_cl: float
    steps_of_hcl: float
    steps_of_cf2: float


def whole_spectrum(
    query: Query, calibration: Calibration, peaks: Peaks, precursor: PrecursorPeak, candidate_count: int
) -> WholeSpectrum:
    reach = 2.5e-4 * calibration.scatter_ppm + 6e-4
    hf, cl, hcl, cf2 = map(
        math.log1p, _halogen_steps(query.peaks.mz[:_STEP_PEAKS], precursor.mz, reach).tolist()
    )
    return WholeSpectrum(
        charge=query.charge,
        precursor_mz=math.log(query.precursor_mz),
        kept_peaks=math.log1p(len(peaks.mz)),
        fragment_peaks=math.log(len(query.peaks.mz)),
        candidates=math.log(candidate_count),
        several_adducts=len(query.adducts) > 1,
        fluorine_searched=query.bounds.upper[F] > 0,
        chlorine_searched=query.bounds.upper[CL] > 0,
        kept_intensity_share=sum(peaks.intensity.tolist()) / sum(query.peaks.intensity.tolist()),
        kept_peak_share=len(peaks.mz) / min(len(query.peaks.mz), _USUAL_MAX_PEAKS),
        scatter_ppm=math.log(calibration.scatter_ppm),
        offset_ppm=math.log1p(abs(calibration.offset_ppm + 1e6 * calibration.offset_da / query.precursor_mz)),
        calibration_evidence=math.log1p(max(0.0, calibration.evidence)),
        familiar_share=sum(peaks.familiar.tolist()) / (len(peaks.mz) + 1),
        unusual_fragments=math.log1p(sum(peaks.unusual.tolist())),
        precursor_peak_height=min(5.0, math.log1p(10 * precursor.intensity)),
        precursor_is_its_peak=precursor.intensity > 0
        and abs(precursor.mz - query.precursor_mz) < COPIED_WITHIN_DA,
        tolerance_ppm=math.log(query.ppm),
        steps_of_hf=hf,
        steps_of_cl=cl,
        steps_of_hcl=hcl,
        steps_of_cf2=cf2,
    )


@kernel
def _halogen_steps(mz: Floats, precursor_mz: float, reach: float) -> Floats:
    counts = filled_floats(len(_HALOGEN_STEPS), 0.0)
    for heavier in range(len(mz) + 1):
        for lighter in range(len(mz)):
            step = (mz[heavier] if heavier < len(mz) else precursor_mz) - mz[lighter]
            for kind in range(len(_HALOGEN_STEPS)):
                counts[kind] += abs(step - _HALOGEN_STEPS[kind]) < reach
    return counts

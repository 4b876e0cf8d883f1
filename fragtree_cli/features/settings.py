"""Every tolerance and limit between the runs and the table of features, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Ms2PeakSettings:
    """For a run with no survey scans, whose peaks show only in when each m/z was fragmented."""

    same_precursor_ppm: float = 12.0  # instruments state a precursor less well than they measure it
    valley: float = 0.4  # deeper than in survey scans, as the few scans are noisy
    usual_width_seconds: float = 6.0
    gap_seconds: float = 15.0  # with no scan, that end a peak; dynamic exclusion is seldom longer
    tail: float = 0.1  # below this share of its apex, a peak may go unfragmented for `tail_gap_seconds`
    tail_gap_seconds: float = 60.0
    stretches: int = 16  # of the run; a background ion is fragmented in `throughout` of them
    throughout: float = 0.75
    longest_step_seconds: float = 3.0  # that one scan can stand for
    time_error_seconds: float = 3.0  # between a lone scan and the apex


@dataclass(frozen=True, kw_only=True)
class SpectrumSettings:
    """For the merged MS2 spectrum of a peak or a feature."""

    same_fragment_ppm: float = 15.0
    most_peaks: int = 300  # the strongest; the ranking uses far fewer
    most_scans: int = 8  # of one energy, the strongest; more would add only noise
    most_runs: int = 6  # those where the feature is tallest
    pattern_depth: float = 0.3  # a run adds to the isotope pattern from this share of the greatest height
    pure: float = 0.95  # the ion's share of the isolation window, above which nothing is weighed down
    least_weight: float = 0.02  # of a fragment, so that none is lost outright
    misfit_floor: float = (
        0.05  # of a fragment's squared intensities, that even its own ion leaves unexplained
    )
    generosity: float = 1.5  # on the part that the other ions explain, as intensities scatter
    repeats_from: int = 4  # with so many scans, a `faint` peak that only one of them has is noise
    faint: float = 0.05  # of the base peak
    usual_reach_mz: float = 0.6  # of an isolation window that the file does not give
    # Scans that were meant for another ion of the same window show what that ion adds.
    same_window_mz: float = 0.35
    beside_seconds: float = 30.0
    most_beside: int = 4
    # An ion may also shed in the source its so many strongest fragments, down to this share of the first.
    main_fragments: int = 10
    main_share: float = 0.05


@dataclass(frozen=True, kw_only=True)
class AlignmentSettings:
    landmarks: int = 1000  # the tallest peaks of a run; fainter ones add more chance pairs than true ones
    most_in_reference: int = 5000
    groups_tried: int = 8  # runs that fit none of so many references stay alone
    same_ion_ppm: float = 20.0
    same_molecule_ppm: float = 8.0  # narrower, since several adducts are tried
    common_share: float = 0.05  # of the adducts that tie the polarities
    enough_pairs: int = 30  # of one m/z, so that other adducts need not be tried
    least_reach_seconds: float = 60.0  # the largest shift is this, or `reach` times the latest time
    reach: float = 0.15
    least_window_seconds: float = 3.0  # within which a pair lies on the curve
    # A curve's pairs exceed chance by so many deviations and by this factor, and are this share of the peaks.
    least_significance: float = 6.0
    least_excess: float = 1.5
    least_share: float = 0.05
    shared_background: float = 0.3  # of the ions of two infusions of one method


@dataclass(frozen=True, kw_only=True)
class MatchingSettings:
    """Which peaks of aligned runs are one feature."""

    mass_deviations: float = 4.0
    ppm_range: tuple[float, float] = (5.0, 25.0)  # whatever the deviations come to
    widths: float = 0.6  # two apexes are one within so many widths, or within `time_deviations`
    time_deviations: float = 3.0


@dataclass(frozen=True, kw_only=True)
class ListSettings:
    """For a feature list, which gives each apex alone."""

    width_seconds: float = 6.0
    time_error_seconds: float = 1.0
    own_peak_ppm: float = 25.0  # between the precursor and its peak in the pattern
    in_order: float = 0.9  # a run's export has this share of its scans in order; it may join several runs


@dataclass(frozen=True, kw_only=True)
class FeatureSettings:
    polarity: int = 0  # +1 or -1 overrides the files'
    rt_unit: str | None = None  # of times that state none
    ms1_only: bool = False  # whether peaks that were never fragmented are listed
    ms2_peaks: Ms2PeakSettings = Ms2PeakSettings()
    spectra: SpectrumSettings = SpectrumSettings()
    alignment: AlignmentSettings = AlignmentSettings()
    matching: MatchingSettings = MatchingSettings()
    lists: ListSettings = ListSettings()

"""What passes for an isotope peak before any formula is known: how far from its ion it lies, and how tall.

Distances are in Da, so an ion of charge z shows them divided by z. Heights are relative to the lighter peak.
"""

# Where the peak of each nominal offset can lie, from the monoisotopic one. Below it are 78Se and 10B; above
# it the range runs from 15N, 34S and 37Cl up to 13C and 2H.
WINDOWS = {
    -2: (-1.9992, -1.9927),
    -1: (-0.9966, -0.9958),
    1: (0.9970, 1.0040),
    2: (1.9950, 2.0070),
    3: (2.9925, 3.0102),
    4: (3.9905, 4.0135),
    5: (4.9890, 5.0170),
    6: (5.9870, 6.0205),
}
OFFSETS = range(min(WINDOWS), max(WINDOWS) + 1)

# M+1 over M for each Da of the ion: from one poor in carbon to one rich in it, with some error; the most in
# a survey scan's chromatogram; and the most among fragments, half as much again as pure carbon would give.
CARBON_13_A_DA = (0.00015, 0.0012)
MOST_CARBON_13_TRACED, MOST_CARBON_13_OF_FRAGMENT = 0.0014, 1.5 * 0.0108 / 12

# 34S, 37Cl and 81Br.
HEAVY_STEP = (1.9955, 1.9985)
HEAVY_STEP_OF_FRAGMENT = (1.99580, 1.99795)
HALOGEN_STEP, HALOGEN_RATIO = 1.9974, (0.25, 3.3)  # from Cl to Br3
MOST_HEAVY_OF_FRAGMENT = 3.2
_MOST_BROMINE = 12.0


def most_heavy_ratio(next_ratio: float) -> float:
    """The greatest M+2 over M, given M+4 over M+2. With n atoms of Br these are about n and (n - 1) / 2."""
    return min(max(1.3 * (2 * next_ratio + 1), HALOGEN_RATIO[1]), _MOST_BROMINE)

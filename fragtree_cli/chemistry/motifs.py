"""The building blocks of large molecules, which leave whole or show as ions. Each is less its water."""

from fragtree_cli.chemistry.formula import Formula


def formulas(text: str) -> tuple[Formula, ...]:
    return tuple(map(Formula.parse, text.split()))


WATER, CARBON_MONOXIDE = formulas("H2O CO")
# Gly, Ala, Ser, Pro, Val, Thr, Leu, Asn, Asp, Gln, Lys, Glu, Met, His, Phe, Arg, Tyr, Trp and Cys.
PROTEIN_RESIDUES = formulas(
    "C2H3NO C3H5NO C3H5NO2 C5H7NO C5H9NO C4H7NO2 C6H11NO C4H6N2O2 C4H5NO3 C5H8N2O2 C6H12N2O C5H7NO3 C5H9NOS "
    "C6H7N3O C9H9NO C6H12N4O C9H9NO2 C11H10N2O C3H5NOS"
)
# Of microbial peptides: N-methyl Leu, Phe and Tyr, Aib, dehydrobutyrine, Orn, Dab, pipecolic acid,
# hydroxyproline.
MICROBIAL_RESIDUES = formulas("C7H13NO C10H11NO C10H11NO2 C4H7NO C4H5NO C5H10N2O C4H8N2O C6H9NO C5H7NO2")
RESIDUES = PROTEIN_RESIDUES + MICROBIAL_RESIDUES
HYDROXY_ACIDS = formulas("C3H4O2 C5H8O2 C6H10O2 C9H8O2")  # of depsipeptides
# Hexose, deoxyhexose, pentose, uronic acid, N-acetylhexosamine, dideoxyhexose and its methyl ether.
SUGARS = formulas("C6H10O5 C6H10O4 C5H8O4 C6H8O6 C8H13NO5 C6H10O3 C7H12O3")

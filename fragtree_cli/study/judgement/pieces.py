"""An in-source fragment holds no atoms that its parent lacks.

So H4PO4+, which an organophosphate sheds, is not the potassium adduct of acetic acid that has its mass.
"""

from collections.abc import Mapping, Sequence

from fragtree_cli.study.judgement.joint import Answer


def doubt_misfit_pieces(
    answers: Sequence[list[Answer]], parents: Mapping[int, int], trust: float
) -> list[list[Answer]]:
    """Each feature's answers anew. `trust` is the probability that a supposed piece is one."""
    updated = list(answers)
    for piece, parent in parents.items():
        wholes = [(one.ion, one.probability) for one in answers[parent] if one.ion]
        doubted = []
        for answer in answers[piece]:
            ion = answer.ion
            against = sum(share for whole, share in wholes if ion and not whole.contains(ion))
            doubted.append(answer._replace(probability=answer.probability * (1 - trust * against)))
        updated[piece] = sorted(doubted, key=lambda answer: -answer.probability)
    return updated

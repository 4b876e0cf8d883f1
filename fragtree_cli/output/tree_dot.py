"""A tree in the DOT language, for those who want Graphviz to lay it out."""

import re

from fragtree_cli.output import tree_labels as labels
from fragtree_cli.ranking.results import Candidate, Ranking

_FAINT_NODE = ', style="rounded,filled,dashed", fontcolor="#7b8898"'
_FAINT_EDGE = ', style=dashed, fontcolor="#c7947d"'


def tree_dot(ranking: Ranking, candidate: Candidate, given: bool = False) -> str:
    heading = f"{candidate.formula} {candidate.adduct}  {labels.title(ranking)}"
    caption = f"{_quoted(heading)}\\n{labels.verdict(ranking, candidate, given)}"
    lines = [
        "digraph fragmentation_tree {",
        f'  graph [label="{caption}", labelloc=t, fontname=Helvetica, fontsize=12, ranksep=0.3];',
        '  node [shape=box, style="rounded,filled", color="#7b8898", fontname=Helvetica, fontsize=10];',
        '  edge [color="#7b8898", fontcolor="#9a3d12", fontname=Helvetica, fontsize=11, arrowsize=0.6];',
    ]
    for fragment in candidate.tree:
        ion = f"{_subscripted(fragment.ion_formula)}<SUP>{labels.charge_mark(fragment, candidate)}</SUP>"
        rows = (f'<FONT POINT-SIZE="13">{ion}</FONT>', labels.peak_text(fragment), labels.measures(fragment))
        cells = "".join(f"<TR><TD>{row}</TD></TR>" for row in rows)
        table = f'<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="1">{cells}</TABLE>'
        faint = _FAINT_NODE * labels.is_doubtful(fragment)
        lines.append(f'  f{fragment.id} [label=<{table}>, fillcolor="{labels.fill(fragment)}"{faint}];')
    lines += [
        f"  f{fragment.parent} -> f{fragment.id} [label=< −{_subscripted(fragment.loss)}>"
        f"{_FAINT_EDGE * labels.is_doubtful(fragment)}];"
        for fragment in candidate.tree[1:]
    ]
    return "\n".join([*lines, "}\n"])


def _subscripted(formula: str) -> str:
    return re.sub("[0-9]+", r"<SUB>\g<0></SUB>", formula)


def _quoted(text: str) -> str:
    """Graphviz reads backslash escapes and entities even in a quoted string."""
    return labels.xml_text(text).replace("\\", "\\\\")

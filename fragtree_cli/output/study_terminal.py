"""A study's compounds as one table for people."""

from collections.abc import Sequence

import click
from rich.cells import cell_len, set_cell_size

from fragtree_cli.output.study_tables import ion_names
from fragtree_cli.output.tables import fixed, probability_text
from fragtree_cli.output.text import printable
from fragtree_cli.study.results import Compound

_WIDTH_OF_A_FILE = 160
_TEXTS = ("formula", "name", "ions", "flags", "feature")  # these stand to the left
# What gives way on a narrow terminal, in this order: a column is cut to so many characters, or goes for 0.
_SACRIFICES = (
    *(("name", 40), ("ions", 24), ("feature", 16), ("name", 24), ("ions", 12), ("mass", 0)),
    *(("ions", 0), ("name", 16), ("compound", 0), ("area", 0)),
)


def format_compounds(compounds: Sequence[Compound], terminal_width: int | None) -> str:
    """With styles for a terminal of that width. Laid out here, as rich takes seconds for a large study."""
    rows = list(map(_cells, compounds))
    titles = [title for title in (rows[0] if rows else ()) if any(row[title] for row in rows)]
    widths = {title: max(len(title), *(cell_len(row[title]) for row in rows)) for title in titles}
    for title, most in _SACRIFICES:
        excess = (
            sum(width + 2 for width in widths.values() if width) - 2 - (terminal_width or _WIDTH_OF_A_FILE)
        )
        if excess > 0 and title in widths:
            widths[title] = most and min(widths[title], max(most, widths[title] - excess))

    def line(cells: dict[str, str]) -> str:
        return "  ".join(
            _fitted(cells[title], title, width) for title, width in widths.items() if width
        ).rstrip()

    lines = [click.style(line({title: title for title in titles}), dim=True)] if rows else []
    for compound, row in zip(compounds, rows, strict=True):
        is_named = compound.level in (1, 2) and not compound.flags
        lines.append(click.style(line(row), dim=bool(compound.flags) or None, bold=is_named or None))
    if rows:
        lines += ["", click.style("--id FEATURE shows the candidates of a feature.", dim=True)]
    return "".join(one + "\n" for one in lines)


def _cells(compound: Compound) -> dict[str, str]:
    main, area = compound.features[0], max(compound.areas.values(), default=None)
    return {
        "compound": str(compound.number),
        "formula": compound.formula or "",
        "mass": fixed(compound.mass, 4),
        "rt (s)": fixed(compound.rt_seconds, 1),
        "prob.": probability_text(compound.probability, 3),
        "name": printable(compound.name or ""),
        "level": fixed(compound.level, 0),
        "area": "" if area is None else f"{area:.1e}".replace("e+0", "e").replace("e+", "e"),
        "ions": " ".join(ion_names(compound)),
        "feature": printable(main.id),
        "flags": ", ".join(
            filter(None, (*compound.flags, "" if compound.formula else main.ranking.reason_kind))
        ),
    }


def _fitted(text: str, title: str, width: int) -> str:
    if title not in _TEXTS:
        return text.rjust(width)
    if cell_len(text) > width:
        # Half an adduct would read as another.
        kept = (
            text[: width - 3].rpartition(" ")[0] + " " if title == "ions" else set_cell_size(text, width - 3)
        )
        text = kept.lstrip() + "..."
    return set_cell_size(text, width)

"""The table of `--fragments`: one line for each explained peak of each reported candidate."""

from fragtree_cli.api.fragments import FragmentRow, fragment_rows
from fragtree_cli.output.layout import Layout
from fragtree_cli.output.tables import fixed, probability_text
from fragtree_cli.ranking.results import Ranking

_DECIMALS = {
    "rank": 0,
    "fragment_mz": 6,
    "relative_intensity": 4,
    "error_ppm": 2,
    "parent_mz": 6,
    "fragment_score": 4,
    "fragment_charge": 0,
}
LAYOUT = Layout(FragmentRow._fields, set(FragmentRow._fields) - {*_DECIMALS, "fragment_probability"})


def format_fragments(ranking: Ranking, table_format: str) -> str:
    return "".join(LAYOUT.line(_cells(row), table_format) for row in fragment_rows(ranking))


def _cells(row: FragmentRow) -> list[str]:
    values = row._asdict()
    values["fragment_probability"] = probability_text(row.fragment_probability)
    return [fixed(v, _DECIMALS[name]) if name in _DECIMALS else v for name, v in values.items()]

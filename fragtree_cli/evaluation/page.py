"""A page of headed tables for the terminal, and the way that numbers are written on it."""

import io
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from fragtree_cli.output.text import printable

_WIDTH_OF_A_FILE = 140
_WIDEST_NOTE = 110


class Page:
    """With styles for a terminal of that width; plain for None. Text from files is never markup."""

    def __init__(self, terminal_width: int | None) -> None:
        self._text = io.StringIO()
        width, styled = terminal_width or _WIDTH_OF_A_FILE, terminal_width is not None
        self._console = Console(file=self._text, width=width, height=25, force_terminal=styled)

    def note(self, text: str) -> None:
        self._console.print(Text(printable(text)), width=min(self._console.width, _WIDEST_NOTE))

    def heading(self, text: str) -> None:
        self._console.print()
        self._console.print(Text(text, style="bold"))

    def table(
        self, titles: Sequence[str], rows: Iterable[Sequence[object]], *, words: Sequence[int] = (0,)
    ) -> None:
        """The columns in `words` are set flush left, the others flush right."""
        table = Table(box=None, pad_edge=False, header_style="dim")
        for column, title in enumerate(titles):
            table.add_column(Text(title), justify="left" if column in words else "right", overflow="fold")
        for row in rows:
            table.add_row(*(Text(printable(str(cell))) for cell in row))
        self._console.print(Padding(table, (0, 0, 0, 2), expand=False))

    def __str__(self) -> str:
        return "".join(line.rstrip() + "\n" for line in self._text.getvalue().splitlines())


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.1f}%"


def points(difference: float) -> str:
    """A difference of two shares, in percentage points."""
    return f"{100 * difference:+.1f}" if round(100 * difference, 1) else "0.0"


def decimals(value: float | None, places: int = 3) -> str:
    return "" if value is None else f"{value:,.{places}f}"


def times(factor: float | None) -> str:
    return "" if factor is None else f"{factor:,.{0 if factor >= 10 else 1}f}x"


def duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:,.1f} s"
    return f"{1000 * seconds:.{0 if seconds >= 0.1 else 1 if seconds >= 0.001 else 3}f} ms"

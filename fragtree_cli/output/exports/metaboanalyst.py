"""MetaboAnalyst's table of peak intensities, with samples in columns and a compound in each row."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

from fragtree_cli.output.layout import Layout
from fragtree_cli.output.study_tables import amount, ion_names, run_names
from fragtree_cli.study.results import Compound, RunSummary

_LONGEST_NAME = 60


def lines(compounds: Sequence[Compound], runs: Sequence[RunSummary]) -> Iterator[str]:
    """Blanks and QCs would count as groups to compare, so they are left out unless there is nothing else."""
    places = [n for n, run in enumerate(runs) if run.sample.type == "sample"] or list(range(len(runs)))
    all_names = run_names(runs)
    names = [_plain(all_names[n]) for n in places]
    counts = Counter(names)
    names = [name if counts[name] == 1 else f"{name} {n}" for n, name in enumerate(names, 1)]
    titles = ("Sample", *names)
    layout = Layout(titles, ("Sample",))
    yield layout.header("csv")
    groups = (runs[n].sample.group or runs[n].sample.type for n in places)
    yield Layout(titles, titles).line(["Label", *groups], "csv")
    for compound in compounds:
        yield layout.line([_name(compound), *(amount(compound.areas.get(n)) for n in places)], "csv")


def _name(compound: Compound) -> str:
    """The number makes it unique. Only a name of level 1 or 2 may stand with no level beside it."""
    name = compound.name if compound.name and compound.level in (1, 2) else ""
    words = str(compound.number), compound.formula or ion_names(compound)[0], name[:_LONGEST_NAME]
    flags = f"({' '.join(compound.flags)})" if compound.flags else ""
    return _plain(" ".join(filter(None, (*words, flags))))


def _plain(text: str) -> str:
    """It refuses names with letters outside ASCII. A Greek letter is spelled out."""

    def spelled(match: re.Match[str]) -> str:
        name = unicodedata.name(match[0], "")
        return name.split()[-1].lower() if name.startswith("GREEK") else "" if "COMBINING" in name else "_"

    return re.sub(r"[^ -~]|[\\\"]", spelled, unicodedata.normalize("NFKD", text))

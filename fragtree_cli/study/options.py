"""The options that only a study has. Light to import: the command line reads its defaults from here."""

import math
from dataclasses import dataclass
from numbers import Real

from fragtree_cli.errors import OptionError


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """Each field is the option of `fragtree study` with that name. A bad value raises `OptionError`."""

    min_height: float | None = None  # None is what each run's noise allows
    peak_width: float | None = None  # seconds at half height; None is what each run shows

    def __post_init__(self) -> None:
        for name in ("min_height", "peak_width"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise OptionError(f"--{name.replace('_', '-')} is a number above 0, not {value!r}")

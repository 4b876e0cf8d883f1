"""The file beside the results that says what made them, and that a resumed run is checked against."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fragtree_cli import __version__
from fragtree_cli.batch.destinations import Destinations
from fragtree_cli.errors import OptionError
from fragtree_cli.ranking.options import Options

FORMAT_VERSION = 1
RunRecord = dict[str, Any]
Settings = dict[str, Any]
_FLAGS = {"adducts": "--adduct", "version": "fragtree's version", "model_checksum": "the model's checksum"}


def settings_of(options: Options, model_checksum: str | None) -> Settings:
    """All that decides the results, besides the inputs, as plain JSON values."""
    values = {field.name: getattr(options, field.name) for field in dataclasses.fields(options)}
    del values["model"], values["formula"]
    values["formulas"] = options.formulas and repr(options.formulas)
    values["adducts"] = list(options.adducts)
    values["timeout"] = options.timeout if math.isfinite(options.timeout) else "inf"
    return {"version": __version__, **values, "model_checksum": model_checksum}


def record_of(settings: Settings, files: Sequence[str], destinations: Destinations) -> RunRecord:
    """It holds no date and no number of jobs, so equal runs have equal run_record."""
    return {
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "outputs": {
            "format": destinations.table_format,
            "trees": destinations.trees and str(destinations.trees),
            "report": destinations.report and str(destinations.report),
        },
        "inputs": [{"file": name, "sha256": checksum(name)} for name in files],
        "results_sha256": None,  # until the run has ended
    }


def checksum(name: str | Path) -> str | None:
    """None for a stream, which can be read only once."""
    try:
        if name == "-" or not Path(name).is_file():
            return None
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def save(record: RunRecord, path: Path) -> None:
    """A kill leaves the old file or the new one, never half of one."""
    draft = path.with_name(path.name + "~")
    draft.write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")
    draft.replace(path)


def load_matching(path: Path, record: RunRecord) -> RunRecord:
    """The record of the earlier run, if `record` can go on from it."""
    try:
        earlier = json.loads(path.read_bytes())
        if earlier["format_version"] != FORMAT_VERSION:
            differences = [f"{path} is of another version of fragtree"]
        else:
            differences = list(_differences(earlier, record))
    except FileNotFoundError:
        differences = [f"{path} is missing, so the earlier run's settings are unknown"]
    except (ValueError, LookupError, TypeError, AttributeError):
        differences = [f"{path} is damaged"]
    if differences:
        more = f"; and {len(differences) - 5} more" if len(differences) > 5 else ""
        raise refusal("; ".join(differences[:5]) + more)
    return earlier


def refusal(reason: str) -> OptionError:
    return OptionError(f"cannot resume: {reason}. Leave out --resume to start afresh")


def _differences(earlier: RunRecord, now: RunRecord) -> Iterator[str]:
    for part in ("settings", "outputs"):
        for name, value in now[part].items():
            if (before := earlier[part].get(name)) != value:
                flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
                yield f"{flag} was {_words(before)} and is now {_words(value)}"
    old, new = ({entry["file"]: entry["sha256"] for entry in record["inputs"]} for record in (earlier, now))
    yield from (f"{name} is no longer an input" for name in old if name not in new)
    yield from (f"{name} was not an input" for name in new if name not in old)
    yield from (f"{name} has changed" for name in new if old.get(name, new[name]) != new[name])
    if old == new and earlier["inputs"] != now["inputs"]:
        yield "the inputs come in another order"


def _words(value: object) -> str:
    text = " ".join(value) if isinstance(value, list) else value
    return "not given" if text in (None, "") else str(text)

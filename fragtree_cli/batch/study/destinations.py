"""Where a run of `fragtree study` writes."""

from dataclasses import dataclass
from pathlib import Path

from fragtree_cli.batch.destinations import Destinations
from fragtree_cli.batch.guard import Output


@dataclass(frozen=True)
class StudyDestinations(Destinations):
    quant: Path | None = None
    scans: Path | None = None
    mgf: Path | None = None

    @property
    def record_file(self) -> Path | None:
        return self._beside_results(".study.json")

    @property
    def entries_file(self) -> Path | None:
        return None

    @property
    def stages_folder(self) -> Path | None:
        """Hidden, so that it is passed over where the results lie among the runs."""
        return (results := self.results_file) and results.with_name(f".{results.name}.stages")

    @property
    def wants_trees(self) -> bool:
        return bool(self.trees or self.report or self.fragments)

    @property
    def outputs(self) -> list[Output]:
        own = (
            Output("--quant", self.quant),
            Output("--scans", self.scans),
            Output("--mgf", self.mgf, "merged spectra"),
        )
        return [*super().outputs, *(output for output in own if output.path)]

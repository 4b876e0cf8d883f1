"""What the workers of a study do: find a run's peaks, make a search, or spell out a feature."""

import dataclasses
import weakref
from dataclasses import dataclass
from typing import NamedTuple

from fragtree_cli.batch.failures import WORKER_DIED, reason_for
from fragtree_cli.batch.inputs import reading_fault
from fragtree_cli.batch.startup import without_scipy
from fragtree_cli.batch.study.destinations import StudyDestinations
from fragtree_cli.features.reading import read_run
from fragtree_cli.features.run import Run
from fragtree_cli.output import study_tables
from fragtree_cli.output.fragments import format_fragments
from fragtree_cli.output.study_report import feature_entry
from fragtree_cli.ranking import pipeline
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.results import Ranking
from fragtree_cli.spectra.spectrum import Spectrum
from fragtree_cli.study.description.features import with_trees
from fragtree_cli.study.results import Feature
from fragtree_cli.study.searches import Search

_NO_SPECTRUM = Spectrum(precursor_mz=None)


@dataclass(frozen=True, eq=False)
class Reading:
    options: Options

    def __call__(self, file: str) -> Run | str:
        """The run, or what is wrong with it."""
        try:
            return read_run(file, self.options)
        except Exception as error:
            return reading_fault(file, error)

    def after_death(self, file: str) -> Run | str:
        return f"{file}: {WORKER_DIED}"


@dataclass(frozen=True, eq=False)
class Searching:
    options: Options

    def prepare(self) -> None:
        """Load the kernels, so that forked workers inherit them."""
        if self not in _prepared:
            with without_scipy():
                pipeline.prepare(self.options)
            _prepared.add(self)

    def __call__(self, search: Search) -> Ranking:
        """Without the spectrum, which the sender has."""
        self.prepare()
        try:
            return dataclasses.replace(search.run(self.options), spectrum=_NO_SPECTRUM)
        except Exception as error:
            return Ranking.skipped(_NO_SPECTRUM, reason_for(error))

    def after_death(self, _: Search) -> Ranking:
        return Ranking.skipped(_NO_SPECTRUM, WORKER_DIED)


class Texts(NamedTuple):
    rows: str
    fragment_rows: str
    report_entry: str
    ranking: Ranking | None  # only when its trees are to be written


@dataclass(frozen=True, eq=False)
class Spelling:
    searching: Searching
    to: StudyDestinations
    terminal_width: int | None

    def __call__(self, feature: Feature) -> Texts:
        if self.to.wants_trees:
            self.searching.prepare()
            feature = with_trees(feature, self.searching.options)
        return self._texts(feature)

    def after_death(self, feature: Feature) -> Texts:
        notes = (*feature.ranking.notes, f"it has no trees, as its {WORKER_DIED}")
        return self._texts(
            dataclasses.replace(feature, ranking=dataclasses.replace(feature.ranking, notes=notes))
        )

    def _texts(self, feature: Feature) -> Texts:
        to, ranking = self.to, feature.ranking
        if to.table_format == "table":
            from fragtree_cli.output.terminal import format_table

            rows = format_table(ranking, self.terminal_width, study_tables.in_words(feature))
        else:
            rows = study_tables.format_rows(feature, to.table_format)
        fragments = format_fragments(ranking, to.fragments_format) if to.fragments else ""
        return Texts(
            rows, fragments, feature_entry(feature) if to.report else "", ranking if to.trees else None
        )


_prepared: weakref.WeakSet[Searching] = weakref.WeakSet()

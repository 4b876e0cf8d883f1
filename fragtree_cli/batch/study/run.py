"""One run of `fragtree study`: check the call, share out the stages, and write what the study found."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from fragtree_cli.batch.guard import files_of, has_content
from fragtree_cli.batch.inputs import Inputs
from fragtree_cli.batch.run_record import checksum, settings_of
from fragtree_cli.batch.startup import (
    compile_on_two_cores,
    interrupt_ends_at_once,
    with_model_loaded,
    without_scipy,
)
from fragtree_cli.batch.study.destinations import StudyDestinations
from fragtree_cli.batch.study.stages import Stages
from fragtree_cli.batch.study.tasks import Reading, Searching, Spelling
from fragtree_cli.batch.study.writer import write_record, write_study
from fragtree_cli.batch.workers import map_in_order
from fragtree_cli.errors import OptionError
from fragtree_cli.features.run import Run
from fragtree_cli.files import is_ordinary
from fragtree_cli.kernels.compiled import announce_compiling
from fragtree_cli.output.progress import Progress
from fragtree_cli.output.streams import terminal_width
from fragtree_cli.output.summary import Summary, Verdict
from fragtree_cli.output.text import counted
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.results import Ranking
from fragtree_cli.study import pipeline
from fragtree_cli.study.results import Feature, Study
from fragtree_cli.study.searches import Search

Item = TypeVar("Item")
Taken = TypeVar("Taken", contravariant=True)
Result = TypeVar("Result", covariant=True)

_SURE = 0.95


class _Task(Protocol[Taken, Result]):
    def __call__(self, item: Taken, /) -> Result: ...

    def after_death(self, item: Taken, /) -> Result: ...


def run_study(
    names: Sequence[str],
    options: Options,
    to: StudyDestinations,
    *,
    ids: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    strict: bool = False,
) -> int:
    """Gives the exit status."""
    progress = Progress()
    inputs = Inputs(names, progress.say, ids=ids, own=to.paths)
    to.check([*inputs.files, *files_of(options)])
    if resume and not to.stages_folder:
        raise OptionError("--resume needs the results in an ordinary file; name it with -o")
    if not inputs.files:
        return 1
    announce_compiling()
    with interrupt_ends_at_once():
        options, model_checksum = with_model_loaded(options)
    settings = settings_of(options, model_checksum)
    width = terminal_width(to.output)

    with contextlib.ExitStack() as stack:
        stack.callback(progress.clear)
        stages = Stages(to.stages_folder, settings, resume=resume) if to.stages_folder else None
        if stages:
            stack.callback(stages.close)
        crew = _Crew(Searching(options), jobs, scheduler, stages, progress, stack)
        checksums = {file: checksum(file) if stages else None for file in inputs.files}
        if not (runs := crew.read(inputs, Reading(options), checksums)):
            inputs.close()
            if stages and not resume:
                stages.remove()
            return 1
        study = pipeline.study(runs, options, crew.rank, crew.track)
        if resume and stages and stages.reused_runs + stages.reused_rankings:
            reused = counted(stages.reused_runs, "run"), counted(stages.reused_rankings, "ranking")
            progress.say(f"resumed: {' and '.join(reused)} were done already")
        chosen = _chosen(study, inputs)
        # With nothing to show, earlier results stay as they are.
        if chosen or (to.scans and not ids and not has_content(to.output)):
            spelling, features = Spelling(crew.searching, to, width), [feature for _, feature in chosen]
            texts = (
                crew.search(spelling, features, "drawing trees")
                if to.wants_trees
                else map(spelling, features)
            )
            write_study(study, chosen, texts, to, settings)
            if to.record_file:
                write_record(study, checksums, settings, to.record_file)
    if stages and not resume:
        stages.remove()
    if not any(run.scans for run in study.runs) and not study.features:
        for run in study.runs:
            inputs.fail(f"{run.file}: no MS2 (MS/MS) spectra in this file; export it with them")

    summary = Summary(progress.say, name_skipped=not (width and to.table_format == "table"), noun="feature")
    for _, feature in chosen:
        summary.count(Verdict.of(feature.ranking))
    summary.close([*(f"warning: {note}" for note in study.notes), *inputs.closing_counts(), _totals(study)])
    is_lossy = strict and any(run.unused_scans for run in study.runs)
    return int(inputs.failed or is_lossy) or summary.exit_status(strict=strict)


class _Crew:
    """Does the stages on local workers or on a cluster, but for what an earlier run has done."""

    def __init__(
        self,
        searching: Searching,
        jobs: int | None,
        scheduler: str | None,
        stages: Stages | None,
        progress: Progress,
        stack: contextlib.ExitStack,
    ) -> None:
        self.searching, self._jobs, self._stages = searching, jobs, stages
        self._progress, self._stack, self._client = progress, stack, None
        if scheduler:
            from fragtree_cli.batch import cluster

            self._client = stack.enter_context(cluster.connect(scheduler))

    def read(self, inputs: Inputs, reading: Reading, checksums: dict[str, str | None]) -> list[Run]:
        """A run that cannot be read is said and left out."""
        stages, files = self._stages, list(checksums)
        done: dict[str, Run | str | None] = {
            file: stages.run(file, checksums[file]) if stages else None for file in files
        }
        # Streams, such as standard input, are open in this process alone.
        done |= {file: reading(file) for file in files if file == "-" or not is_ordinary(Path(file))}
        waiting = [file for file in files if done[file] is None]
        for file, outcome in zip(waiting, self._map(reading, waiting, "reading runs"), strict=True):
            done[file] = outcome
            if stages and isinstance(outcome, Run):
                stages.keep_run(outcome, checksums[file])
        for fault in done.values():
            if isinstance(fault, str):
                inputs.fail(fault)
        return [outcome for outcome in done.values() if isinstance(outcome, Run)]

    def rank(self, searches: Sequence[Search], stage: str) -> list[Ranking]:
        done = {
            n: found
            for n, search in enumerate(searches)
            if self._stages and (found := self._stages.ranking(search))
        }
        waiting = [n for n in range(len(searches)) if n not in done]
        for n, ranking in zip(
            waiting, self.search(self.searching, [searches[n] for n in waiting], stage), strict=True
        ):
            done[n] = dataclasses.replace(ranking, spectrum=searches[n].spectrum)
            if self._stages:
                self._stages.keep_ranking(searches[n], ranking)
        return [done[n] for n in range(len(searches))]

    def search(self, task: _Task[Item, Result], items: Sequence[Item], stage: str) -> Iterator[Result]:
        if items and not self._client:
            with interrupt_ends_at_once(), without_scipy():
                compile_on_two_cores(self.searching.options, self._jobs)
                self.searching.prepare()
        return self._map(task, items, stage)

    def track(self, items: Sequence[Item], stage: str, /) -> Iterator[Item]:
        return self._followed(items, len(items), stage)

    def _followed(self, items: Iterable[Item], total: int, stage: str) -> Iterator[Item]:
        self._progress.start_stage(stage, total)
        for done, item in enumerate(items, 1):
            self._progress.advance(done)
            yield item
        self._progress.clear()

    def _map(self, task: _Task[Item, Result], items: Sequence[Item], stage: str) -> Iterator[Result]:
        if not items:
            return iter(())
        progress = self._progress
        if self._client:
            from fragtree_cli.batch import cluster

            results = cluster.map_on_cluster(self._client, task, items, task.after_death, progress)
        else:
            results = map_in_order(task, items, self._jobs, task.after_death, while_waiting=progress.refresh)
        return self._followed(self._stack.enter_context(contextlib.closing(results)), len(items), stage)


def _chosen(study: Study, inputs: Inputs) -> list[tuple[int, Feature]]:
    """`--id` chooses what is written. The whole study has been judged."""
    numbered = list(enumerate(study.features, 1))
    if not inputs.selection:
        return numbered
    wanted = set(inputs.selection.filter(feature.ranking.spectrum for feature in study.features))
    inputs.say_missing_ids()
    return [(number, feature) for number, feature in numbered if feature.ranking.spectrum in wanted]


def _totals(study: Study) -> str:
    hits = [(one.compound, hit.probability) for one in study.features for hit in one.ranking.candidates[:1]]
    sure = len({compound for compound, share in hits if (share or 0.0) >= _SURE})
    scans = counted(sum(run.scans for run in study.runs), "MS2 scan")
    compounds = counted(len({feature.compound for feature in study.features}), "compound")
    return f"{counted(len(study.runs), 'run')} with {scans}: {compounds}" + f", {sure:,} sure" * bool(sure)

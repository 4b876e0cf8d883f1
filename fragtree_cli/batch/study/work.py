"""The stages of a study on an executor, but for what an earlier call has kept."""

import dataclasses
import functools
import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from fragtree_cli.batch.executor import Executor
from fragtree_cli.batch.startup import load_peak_kernels, load_tables
from fragtree_cli.batch.study.stages import Stages
from fragtree_cli.batch.study.tasks import ReadRun, RevisitRun, RunFile, RunSearch
from fragtree_cli.features.gap_filling import Request, Revisited
from fragtree_cli.features.run import Run
from fragtree_cli.files import is_ordinary
from fragtree_cli.ranking.results import Ranking
from fragtree_cli.study.searches import Search
from fragtree_cli.study.settings import StudySettings


@dataclasses.dataclass(frozen=True)
class StudyWork:
    settings: StudySettings
    executor: Executor
    stages: Stages | None
    checksums: Mapping[str, str | None]  # of every input, by its name

    def read(self) -> list[Run | str]:
        """Each input's run, or what is wrong with it."""
        self.executor.prepare(self.settings.options)
        # Only a guess at mzML or mzXML: a worker that lacks these kernels loads them itself.
        if not self.executor.is_remote and any(".mz" in file.lower() for file in self.checksums):
            load_peak_kernels()
        stages, read = self.stages, ReadRun(self.settings.features)
        done: dict[str, Run | str | None] = {
            file: stages.run(file, checksum) if stages else None for file, checksum in self.checksums.items()
        }
        # Streams, such as standard input, are open in this process alone.
        done |= {file: read(RunFile(file)) for file in done if file == "-" or not is_ordinary(Path(file))}
        waiting = [self._run_file(file) for file, outcome in done.items() if outcome is None]
        for file, outcome in zip(waiting, self.executor.stage(read, waiting, "reading runs"), strict=True):
            done[file.name] = outcome
            if stages and isinstance(outcome, Run):
                stages.keep_run(outcome, self.checksums[file.name])
        return [outcome for outcome in done.values() if outcome is not None]

    def rank(self, searches: Sequence[Search], stage: str) -> list[Ranking]:
        stages, options = self.stages, self.settings.options
        done = {n: found for n, search in enumerate(searches) if stages and (found := stages.ranking(search))}
        waiting = [n for n in range(len(searches)) if n not in done]
        if not self.executor.is_remote:
            load_tables(options, {options.charge_sign or searches[n].spectrum.polarity or 1 for n in waiting})
        self.executor.keep_workers_for(self._run_search)
        rankings = self.executor.stage(self._run_search, [searches[n] for n in waiting], stage)
        for n, ranking in zip(waiting, rankings, strict=True):
            done[n] = dataclasses.replace(ranking, spectrum=searches[n].spectrum)
            if stages:
                stages.keep_ranking(searches[n], ranking)
        return [done[n] for n in range(len(searches))]

    def revisit(
        self, runs: Sequence[Run], requests: Iterable[Request], count: int
    ) -> Iterator[Revisited | str]:
        stages, keys = self.stages, deque[str | None]()

        def wanted() -> Iterator[tuple[RunFile, Request | Revisited]]:
            for request in requests:
                file = runs[request.run].file
                key = stages.gaps_key(self.checksums[file], request) if stages else None
                kept = stages.gaps(key) if stages and key else None
                keys.append(None if kept else key)
                yield self._run_file(file), kept or request

        for found in self.executor.stage(RevisitRun(self.settings.features), wanted(), "filling gaps", count):
            if (key := keys.popleft()) and stages and isinstance(found, Revisited):
                stages.keep_gaps(key, found)
            yield found

    @functools.cached_property
    def _run_search(self) -> RunSearch:
        """One task for all stages of ranking, so that they share their workers."""
        return RunSearch(self.settings.options)

    def _run_file(self, name: str) -> RunFile:
        if self.executor.is_remote:
            return RunFile(name, os.path.realpath(name), self.checksums[name])
        return RunFile(name)

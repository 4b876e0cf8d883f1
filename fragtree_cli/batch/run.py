"""One run of `fragtree rank`: check the call, load the kernels, then stream compounds through workers."""

import contextlib
import dataclasses
import itertools
import shutil
import sys
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

from fragtree_cli.batch.destinations import Destinations
from fragtree_cli.batch.inputs import find_files, read_all
from fragtree_cli.batch.run_record import settings_of
from fragtree_cli.batch.startup import interrupt_ends_at_once, without_scipy
from fragtree_cli.batch.task import Compound, Outcome, Task
from fragtree_cli.batch.workers import map_in_order
from fragtree_cli.batch.writer import Writer
from fragtree_cli.errors import OptionError
from fragtree_cli.output.progress import Progress
from fragtree_cli.output.summary import Summary
from fragtree_cli.ranking.options import Options


def run(
    inputs: Sequence[str],
    options: Options,
    destinations: Destinations,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> Summary:
    """Rank every compound of `inputs`, write the results, and close with the counts on standard error."""
    to_terminal = destinations.output is None and sys.stdout.isatty()
    progress = Progress()
    summary = Summary(progress.say, name_skipped=not (to_terminal and destinations.table_format == "table"))
    files = find_files(inputs, summary.input_failed)
    destinations.check([*files, *([str(options.model)] if options.model else [])])
    if resume:
        _check_resumable(files, destinations)
    if not files:
        return summary
    with interrupt_ends_at_once(), without_scipy():
        from fragtree_cli.compiled import announce_compiling

        announce_compiling()
        options, checksum = _with_model_loaded(options)
    task = Task(
        options,
        destinations.table_format,
        terminal_width=shutil.get_terminal_size().columns if to_terminal else None,
        trees_folder=None if scheduler else destinations.trees,
        return_trees=bool(scheduler and destinations.trees),
        report=destinations.report is not None,
    )
    with contextlib.ExitStack() as stack:
        stack.callback(progress.clear)
        writer = Writer(destinations, settings_of(options, checksum), files, stack)
        done = writer.resume(summary) if resume else 0
        if done:
            progress.say(f"resuming: {done:,} compounds are done already")
        # Those that are done are read again, so that faults of the inputs count as in an unbroken run.
        spectra = read_all(progress.follow(files), summary.input_failed)
        compounds = itertools.islice(enumerate(progress.watch(spectra), 1), done, None)
        first = next(compounds, None)
        outcomes: Iterator[Outcome] = iter(())
        if first is not None:
            outcomes = _start(task, itertools.chain([first], compounds), jobs, scheduler, progress, stack)
        progress.start(done)
        if writer.complete:
            writer.tidy()
        else:
            _write_all(outcomes, writer, summary, progress, to_terminal)
    summary.close()
    return summary


def _write_all(
    outcomes: Iterator[Outcome], writer: Writer, summary: Summary, progress: Progress, to_terminal: bool
) -> None:
    writer.begin()
    try:
        for outcome in outcomes:
            if to_terminal:
                progress.clear()
            writer.write(outcome)
            summary.add(outcome.verdict)
            progress.advance(outcome.number)
    except KeyboardInterrupt:
        summary.close()
        raise
    writer.finish()


def _start(
    task: Task,
    compounds: Iterator[Compound],
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
    stack: contextlib.ExitStack,
) -> Iterator[Outcome]:
    outcomes: Generator[Outcome, None, None]
    if scheduler:
        from fragtree_cli.batch import cluster

        client = stack.enter_context(cluster.connect(scheduler))
        outcomes = cluster.map_on_cluster(client, task, compounds, task.after_death, progress)
    else:
        with interrupt_ends_at_once(), without_scipy():
            task.prepare()
        outcomes = map_in_order(task, compounds, jobs, task.after_death, while_waiting=progress.refresh)
    return stack.enter_context(contextlib.closing(outcomes))


def _with_model_loaded(options: Options) -> tuple[Options, str | None]:
    """Every worker gets the very model whose checksum is recorded."""
    if options.scoring == "classic":
        return options, None
    from fragtree_cli.model.model_file import load_model

    model = load_model(options.model)
    return dataclasses.replace(options, model=model), model.checksum


def _check_resumable(files: list[str], destinations: Destinations) -> None:
    if destinations.results_file is None:
        raise OptionError("--resume needs the results in an ordinary file; name it with -o")
    if destinations.table_format == "table":
        raise OptionError("--resume needs --format tsv, csv or jsonl")
    for name in files:
        if name == "-" or not Path(name).is_file():
            raise OptionError(f"--resume needs inputs that can be read again, and {name} is a stream")

"""`fragtree rank`: the formulas of every compound in the inputs."""

import click

from fragtree_cli.batch.destinations import Destinations
from fragtree_cli.cli.help import GroupedCommand
from fragtree_cli.cli.options import (
    id_option,
    jobs_option,
    output_option,
    ranking_options,
    table_format_option,
)
from fragtree_cli.errors import OptionError
from fragtree_cli.ranking.options import Options


@click.command("rank", cls=GroupedCommand)
@click.argument("inputs", nargs=-1, required=True, type=click.Path(readable=False), metavar="INPUT...")
@id_option
@output_option
@table_format_option
@click.option(
    "--fragments",
    type=click.Path(readable=False),
    metavar="FILE",
    help="Write a table of the peaks that each candidate explains.",
)
@click.option("--trees", type=click.Path(), metavar="DIR", help="Write every reported tree as JSON.")
@click.option("--report", type=click.Path(), metavar="FILE.html", help="Write one page for the whole run.")
@ranking_options
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Rank on a Dask cluster, as in tcp://host:8786.")
@click.option("--resume", is_flag=True, help="Go on with an output that was cut off, and fill its gaps.")
@click.option("--strict", is_flag=True, help="Exit with status 1 if a compound is skipped.")
def command(
    inputs: tuple[str, ...],
    ids: tuple[str, ...],
    output: str | None,
    table_format: str | None,
    fragments: str | None,
    trees: str | None,
    report: str | None,
    options: Options,
    jobs: int | None,
    scheduler: str | None,
    resume: bool,
    strict: bool,
) -> None:
    """Rank the molecular formulas of MS/MS spectra.

    An INPUT is a file (MGF, mzML, mzXML, MSP, MAT, SIRIUS .ms, MassBank, CEF or GNPS JSON, plain or gzip), a
    folder of them, or - for standard input. Every compound gets rows, in input order; a skipped one gets one,
    with the reason.

    \b
    Examples:
      fragtree rank features.mgf
      fragtree rank study/ -o formulas.tsv --report formulas.html --resume
      fragtree rank run.mzML --elements CHNOPSFClBrI --ppm 5
    """
    if scheduler is not None and ":" not in scheduler:
        raise OptionError(f"--scheduler takes an address like tcp://host:8786, not {scheduler!r}")
    if scheduler and jobs:
        raise OptionError("--jobs is for this machine; with --scheduler, the cluster's workers do the work")
    destinations = Destinations.choose(output, table_format, trees, report, fragments)

    from fragtree_cli.batch.run import run

    status = run(
        inputs, options, destinations, ids=ids, jobs=jobs, scheduler=scheduler, resume=resume, strict=strict
    )
    click.get_current_context().exit(status)

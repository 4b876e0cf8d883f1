"""`fragtree rank`: the formulas of every compound in the inputs."""

import click

from fragtree_cli.batch.destinations import Destinations
from fragtree_cli.cli.help import GroupedCommand
from fragtree_cli.cli.options import (
    check_scheduler,
    fragments_option,
    id_option,
    jobs_option,
    naming_options,
    output_option,
    ranking_options,
    report_option,
    scheduler_option,
    table_format_option,
    trees_option,
)
from fragtree_cli.ranking.options import Options


@click.command("rank", cls=GroupedCommand)
@click.argument("inputs", nargs=-1, required=True, type=click.Path(readable=False), metavar="INPUT...")
@id_option("Only this record, as in the id column; may repeat.")
@output_option
@table_format_option
@fragments_option
@trees_option
@report_option
@ranking_options
@naming_options
@jobs_option
@scheduler_option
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

    An INPUT is a file (MGF, mzML, mzXML, MSP, MAT, SIRIUS .ms, MassBank, CEF, mzSpecLib, or the JSON of GNPS
    or MoNA, plain or gzip), a folder of them, or - for standard input. Every compound gets rows, in input
    order; a skipped one gets one, with the reason.

    \b
    Examples:
      fragtree rank features.mgf
      fragtree rank features.mgf --library MassBank_NIST.msp
      fragtree rank study/ -o formulas.tsv --report formulas.html --resume
      fragtree rank run.mzML --elements CHNOPSFClBrI --ppm 5
    """
    check_scheduler(scheduler, jobs)
    destinations = Destinations.choose(output, table_format, trees, report, fragments)

    from fragtree_cli.batch.rank.run import run

    status = run(
        inputs, options, destinations, ids=ids, jobs=jobs, scheduler=scheduler, resume=resume, strict=strict
    )
    click.get_current_context().exit(status)

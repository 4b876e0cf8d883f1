"""`fragtree rank`: the formulas of every compound in the inputs."""

import click

from fragtree_cli.cli.options import ranking_options
from fragtree_cli.output import tables
from fragtree_cli.ranking.options import Options


@click.command("rank")
@click.argument("inputs", nargs=-1, required=True)
@click.option("-o", "--output", default="-")
@click.option("--format", "table_format", type=click.Choice(["tsv", "csv", "jsonl"]), default="tsv")
@ranking_options
def command(inputs: tuple[str, ...], output: str, table_format: str, options: Options) -> None:
    """Rank the molecular formulas of MS/MS spectra."""
    from fragtree_cli.compiled import announce_compiling
    from fragtree_cli.ranking import pipeline
    from fragtree_cli.spectra.reading import read_spectra

    announce_compiling()
    pipeline.prepare(options)
    with click.open_file(output, "w", encoding="utf-8") as stream:
        stream.write(tables.header(table_format))
        for path in inputs:
            for spectrum in read_spectra(path):
                stream.write(tables.format_rows(pipeline.rank(spectrum, options, trees=False), table_format))

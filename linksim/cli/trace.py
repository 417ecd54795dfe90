"""linksim trace"""

import click

from ..link.sources import open_trace
from .tables import cell, print_json, print_table


@click.command("trace")
@click.argument("file")
@click.option("--column", metavar="VALUE", help="A name, or a position from 1.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")
def command(file: str, column: str | None, as_json: bool) -> None:
    """Show what is read from a harvest file. The mean skips missing rows, and takes negative ones as 0."""
    trace = open_trace(file, column)
    row = {name: getattr(trace, name) for name in ("column", "rows", "missing", "negative", "mean")}
    if as_json:
        print_json([{"file": file} | row])
    else:
        print_table([row], [(name, cell(name, ".9g" if name == "mean" else "")) for name in row])

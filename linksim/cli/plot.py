"""linksim plot"""

import click

from ..base.errors import InputError
from ..drawing.plots import plot


@click.command("plot")
@click.argument("source", metavar="DIR|RECORD.npz")
@click.option("--out", metavar="DIR", help="Where the figures go. Default: beside what they show.")
@click.option("--x", metavar="SETTING", help="Along the axis. Default: the number with the most values.")
@click.option(
    "--only", metavar="SETTING=VALUE", multiple=True, help="Draw just these points. May be repeated."
)
@click.option("--block", type=int, help="Of a record, from 0. Default: the nearest to the causality limit.")
def command(source: str, out: str | None, x: str | None, only: tuple[str, ...], block: int | None) -> None:
    """Draw a results folder or a record, as PNG and PDF."""
    wanted: dict[str, str] = {}
    for text in only:
        name, equals, value = text.partition("=")
        if not equals or name in wanted:
            raise InputError(f"only is {text!r}, but must be SETTING=VALUE, once for each setting.")
        wanted[name] = value
    for path in plot(source, out=out, x=x, only=wanted, block=block):
        click.echo(path)

"""linksim merge"""

import click

from ..base.errors import InputError
from ..campaign.merging import merge


@click.command("merge")
@click.argument("folders", nargs=-1, required=True, metavar="DIR...")
@click.option("--out", metavar="DIR", help="The folder that takes the runs. Default: the first.")
@click.option("--plots/--no-plots", default=True, help="Whether to draw its figures. Default: it does.")
def command(folders: tuple[str, ...], out: str | None, plots: bool) -> None:
    """Join results folders. A run that several of them hold counts once."""
    if out is None and len(folders) == 1:
        raise InputError("merge needs a second folder, or --out.")
    target = folders[0] if out is None else out
    added = merge(folders, out=target, plots=plots)
    click.echo(f"Added {added:,} {'run' if added == 1 else 'runs'} to {target}.")

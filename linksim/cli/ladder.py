"""linksim ladder"""

from typing import Any

import click

from ..ladders.cache import find_ladder
from ..ladders.settings import LadderSettings
from ..theory.bounds import gap_db
from .options import flags, given
from .tables import cell, in_use, print_json, print_settings, print_table, swept


@click.command("ladder")
@flags(LadderSettings)
def command(as_json: bool, quiet: bool, **texts: Any) -> None:
    """List a family's rungs, measuring them first if they are not shipped or cached."""
    rows = [
        dict(settings)
        | {
            "snr_db": rung.snr_db,
            "payload_bits": rung.payload_bits,
            "order": rung.order,
            "rate": rung.payload_bits / settings.data_symbols,
            "gap_db": gap_db(rung.power, rung.payload_bits / settings.data_symbols),
            "blocks": rung.blocks,
            "block_errors": rung.block_errors,
        }
        for settings in LadderSettings.sweep(**given(LadderSettings, texts))
        for rung in find_ladder(settings, progress=not quiet)
    ]
    if as_json:
        print_json(rows)
        return
    print_settings(rows, in_use(rows, LadderSettings.model_fields))
    columns = [
        ("from dB", cell("snr_db", ".2f")),
        ("payload bits", cell("payload_bits")),
        ("order", cell("order")),
        ("bits per data symbol", cell("rate", ".4f")),
        ("dB from capacity", cell("gap_db", ".2f")),
        ("errors", cell("block_errors")),
        ("in blocks", cell("blocks")),
    ]
    print_table(rows, [*swept(rows, LadderSettings.model_fields), *columns])

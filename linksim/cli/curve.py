"""linksim curve"""

from typing import Any

import click

from ..studies.curves.study import CurveSettings, curve
from .campaigns import place_flags, place_given
from .options import flags, given
from .tables import cell, in_use, interval, print_json, print_settings, print_table, swept

_CODE = (
    "code",
    "k",
    "symbols",
    "order",
    "punctured",
    "decoder",
    "schedule",
    "iterations",
    "list_size",
    "fading",
    "rician_k",
    "nakagami_m",
    "seed",
)


@click.command("curve")
@flags(CurveSettings)
@place_flags()
def command(as_json: bool, quiet: bool, **texts: Any) -> None:
    """Measure a code's error rates, with no CRC, pilots or gate.

    A comma list sweeps a setting, as in --snr-db 0,0.5,1. A matrix file sets k and the symbols itself.
    """
    rows = [
        point.to_dict()
        for point in curve(progress=not quiet, **place_given(texts), **given(CurveSettings, texts))
    ]
    if as_json:
        print_json(rows)
        return
    print_settings(rows, in_use(rows, _CODE))
    columns = [
        ("SNR dB", cell("snr_db", ".2f")),
        ("Eb/N0 dB", cell("ebn0_db", ".2f")),
        ("blocks", cell("blocks", ",")),
        ("block errors", cell("block_errors", ",")),
        ("BLER", cell("bler", "#.3g")),
        ("95% interval", interval("bler", "#.3g")),
        ("BER", cell("ber", ".3e")),
        ("95% interval", interval("ber", ".1e")),
    ]
    if any(row["near_floor"] for row in rows):
        columns.append(("note", lambda row: "near the decoder's floor" if row["near_floor"] else ""))
    print_table(rows, [*swept(rows, _CODE), *columns])

"""linksim curve"""

from typing import Any

import click

from ..campaign.plans import Place
from ..studies.curves.study import CurveSettings, curve
from .campaigns import study_rows
from .help import Command
from .options import flags, json_flag, quiet_flag
from .tables import cell, for_tables, interval, print_heading, print_json, print_table

_IN_THE_TABLE = ("snr_db", "ebn0_db", "blocks")

_EXAMPLES = """
linksim curve --k 1000 --symbols 2000 --ebn0-db 1:0.5:2   # a 5G NR LDPC code of rate 1/2
linksim curve --code polar --k 64 --symbols 128 --snr-db 1:4 --errors 100 --out polar
"""


@click.command("curve", cls=Command, epilog=_EXAMPLES)
@flags(CurveSettings, Place, common="code k symbols order snr_db ebn0_db blocks errors out")
@json_flag
@quiet_flag
def command(as_json: bool, quiet: bool, **texts: Any) -> None:
    """Measure the error rates of a code alone against the SNR.

    There is no CRC, no pilot and no gate (the energy-causality check), and the receiver knows the channel.
    A matrix file sets k and the symbols itself.

    A comma list or a range FIRST:STEP:LAST sweeps a setting, as in --snr-db 0,0.5,1.
    """
    rows = study_rows(curve, CurveSettings, quiet, texts)
    if as_json:
        print_json(rows)
        return
    rows = for_tables(CurveSettings, rows)
    keys = print_heading(rows, [name for name in CurveSettings.model_fields if name not in _IN_THE_TABLE])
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
    print_table(rows, [*keys, *columns])

"""linksim pilots"""

from typing import Any

import click

from ..studies.pilots.settings import PilotSettings
from ..studies.pilots.study import pilots
from .campaigns import place_flags, place_given
from .options import flags, given
from .tables import Column, cell, in_use, print_json, print_settings, print_table, swept


def _with_theory(title: str, key: str, style: str) -> list[tuple[str, Column]]:
    return [(title, cell(key, style)), ("theory", cell(f"{key}_theory", style))]


@click.command("pilots")
@flags(PilotSettings)
@place_flags()
def command(as_json: bool, quiet: bool, **texts: Any) -> None:
    """Measure the receiver's estimate of a steady power, and its cost, beside theory.

    A comma list sweeps a setting, as in --pilots 4,16,64.
    """
    rows = [
        point.to_dict()
        for point in pilots(progress=not quiet, **place_given(texts), **given(PilotSettings, texts))
    ]
    if as_json:
        print_json(rows)
        return
    print_settings(rows, in_use(rows, PilotSettings.model_fields))
    columns = [
        *swept(rows, PilotSettings.model_fields),
        ("bias", cell("bias", "+.2g")),
        ("+/-", lambda row: f"{1.96 * row['bias_error']:.2g}"),
        *_with_theory("MSE", "mse", ".4g"),
        ("Cramer-Rao", cell("cramer_rao", ".4g")),
        *_with_theory("wrong codebook", "wrong_codebook_rate", ".4f"),
    ]
    for title, key in (("missed", "missed_rate"), ("false alarms", "false_alarm_rate")):
        if any(row[key] or (row[f"{key}_theory"] or 0) > 5e-5 for row in rows):
            columns += _with_theory(title, key, ".4f")
    if any(row["phase_error"] is not None for row in rows):
        columns.append(("phase error, rad", cell("phase_error", ".3f")))
    print_table(rows, [*columns, ("goodput", cell("goodput", ".4f"))])

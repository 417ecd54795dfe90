"""linksim lemma1"""

from typing import Any

import click

from ..studies.lemma1.settings import LemmaSettings
from ..studies.lemma1.study import DECODED, ENSEMBLE, ENSEMBLE_BOUND, lemma1
from .campaigns import place_flags, place_given
from .options import flags, given
from .tables import Row, cell, interval, print_json, print_settings, print_table, swept

_SETTINGS = (
    *("power", "symbols", "family", "codebook", "gate", "stored", "save_symbols", "backoff", "overdraw"),
    *("list_size", "harvest", "probability", "shape", "correlation", "target_bler", "trials", "seed"),
)


def _too_rare(row: Row) -> bool:
    """A mean of probabilities that add up to less than half an error can be too low by any factor."""
    return row["method"] != DECODED and row["bler"] is not None and row["bler"] * row["trials"] < 0.5


def _bler(row: Row) -> str:
    return "too rare" if _too_rare(row) else cell("bler", "#.3g")(row)


@click.command("lemma1")
@flags(LemmaSettings)
@place_flags()
def command(as_json: bool, quiet: bool, **texts: Any) -> None:
    """Test Lemma 1: how near one block comes to capacity.

    Finds the largest rate that meets a target BLER, or the BLER at a given rate, when every symbol must be
    paid for as it is sent. There are no pilots, and the power is known. A comma list sweeps a setting, as in
    --gate off,clip,mute.
    """
    rows = [
        point.to_dict()
        for point in lemma1(progress=not quiet, **place_given(texts), **given(LemmaSettings, texts))
    ]
    if as_json:
        print_json(rows)
        return
    searched = rows[0]["asked_rate"] is None
    names = [name for name in _SETTINGS if searched or name != "target_bler"]
    print_settings(rows, names)
    columns = [("rate", cell("rate", ".4f"))]
    if any(row["rate_low"] is not None and row["rate_high"] is not None for row in rows):
        columns.append(("95% interval", interval("rate", ".4f")))
    columns += [
        ("of capacity", cell("share_of_capacity", ".3f")),
        ("BLER", _bler),
        ("95% interval", interval("bler", "#.3g")),
        ("cuts per block", cell("cuts_per_block", ".4g")),
    ]
    print_table(rows, [*swept(rows, names), *columns])

    click.echo("\nThe limits for a codeword whose energy is all there from the start:\n")
    limits = list({(row["power"], row["symbols"], row["target_bler"]): row for row in rows}.values())
    columns = [
        ("at BLER", cell("target_bler")),
        ("achievability", cell("achievability", ".4f")),
        ("normal approximation", cell("normal_approximation", ".4f")),
        ("converse", cell("converse", ".4f")),
        ("capacity", cell("capacity", ".4f")),
    ]
    print_table(limits, [*swept(limits, ["power", "symbols"]), *columns])

    methods = {row["method"] for row in rows}
    notes = {
        "Rates are bits per real symbol.": True,
        "gaussian is an ensemble: no bits are decoded, and its BLER is the mean of exact probabilities.": (
            methods & {ENSEMBLE, ENSEMBLE_BOUND}
        ),
        "For causal the BLER is an upper bound, and so a rate found is a lower bound.": ENSEMBLE_BOUND
        in methods,
        "A real code's rate is payload, and its BLER is from blocks that had no part in choosing it.": (
            DECODED in methods
        ),
        "With the gate off, symbols counted as cut are sent all the same.": any(
            row["gate"] == "off" and row["cut_symbols"] for row in rows
        ),
        "Where errors are too rare for these trials, only the interval holds.": any(map(_too_rare, rows)),
        "A rate of 0 means that nothing met the target.": any(row["rate"] == 0 for row in rows),
    }
    click.echo("\n" + "\n".join(note for note, applies in notes.items() if applies))

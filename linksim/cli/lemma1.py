"""linksim lemma1"""

import click

from ..studies.lemma1.settings import LemmaSettings
from ..studies.lemma1.study import DECODED, ENSEMBLE, ENSEMBLE_BOUND, lemma1
from .campaigns import study_command
from .tables import Row, Rows, cell, print_heading, print_table, swept, with_interval

_EXAMPLES = """
linksim lemma1 --gate off,clip,mute                  # what energy causality costs
linksim lemma1 --symbols 128,512,2048 --out lemma    # the rate against the block length, drawn
linksim lemma1 --power 5dB --rate 0.9:0.02:1         # the BLER at given rates
"""


def _too_rare(row: Row) -> bool:
    """A mean of probabilities that add up to less than half an error can be too low by any factor."""
    return row["method"] != DECODED and row["bler"] is not None and row["bler"] * row["trials"] < 0.5


def _bler(row: Row) -> str:
    return "too rare" if _too_rare(row) else cell("bler", "#.3g")(row)


@study_command(lemma1, LemmaSettings, _EXAMPLES, "power symbols family gate target_bler rate out")
def command(rows: Rows) -> None:
    """Test Lemma 1: how near one block comes to capacity.

    Finds the largest rate that meets a target BLER, or the BLER at a given rate, when the gate (the
    energy-causality check) lets a symbol pass only if its energy has arrived. There are no pilots, and the
    receiver knows the power.

    A comma list or a range FIRST:STEP:LAST sweeps a setting, as in --gate off,clip,mute.
    """
    searched, methods = rows[0]["asked_rate"] is None, {row["method"] for row in rows}
    left_out = ("rate",) if searched else ("rate", "target_bler")
    keys = print_heading(rows, [name for name in LemmaSettings.model_fields if name not in left_out])
    has_interval = any(row["rate_low"] is not None and row["rate_high"] is not None for row in rows)
    columns = with_interval("rate", "rate", ".4f") if has_interval else [("rate", cell("rate", ".4f"))]
    columns.append(("of capacity", cell("share_of_capacity", ".3f")))
    # A search solves an ensemble's rate for the target, so its BLER would only repeat that.
    if shows_bler := not searched or DECODED in methods:
        columns += [("BLER", _bler), with_interval("BLER", "bler", "#.3g")[1]]
    print_table(rows, [*keys, *columns, ("cuts per block", cell("cuts_per_block", ".4g"))])

    click.echo("\nThe limits for a codeword whose energy is all there from the start:\n")
    limits = list({(row["power"], row["symbols"], row["target_bler"]): row for row in rows}.values())
    columns = [
        ("achievability", cell("achievability", ".4f")),
        ("normal approximation", cell("normal_approximation", ".4f")),
        ("converse", cell("converse", ".4f")),
        ("capacity", cell("capacity", ".4f")),
    ]
    target = swept(limits, ["target_bler"]) if searched else [("at BLER", cell("target_bler"))]
    print_table(limits, [*swept(limits, ["power", "symbols"]), *target, *columns])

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
        "Where errors are too rare for these trials, only the interval holds.": (
            shows_bler and any(map(_too_rare, rows))
        ),
        "A rate of 0 means that nothing met the target.": any(row["rate"] == 0 for row in rows),
    }
    click.echo("\n" + "\n".join(note for note, applies in notes.items() if applies))

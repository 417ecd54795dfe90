"""linksim run"""

from dataclasses import fields
from typing import Any

import click

from ..campaign import run_all
from ..families import IDEAL
from ..policies import POLICIES
from ..results import Losses
from ..scenario import Scenario, read_scenario_file
from .options import flags, given
from .tables import Row, cell, interval, print_json, print_settings, print_table, swept

_HEADLINE = ("family", "harvest", "column", "mean", "runs", "blocks", "symbols")
_OF_THE_LINK = ("pilots", "target_bler", "gate", "estimator", "candidates")


@click.command("run")
@click.argument("scenario_file", required=False, metavar="[SCENARIO.toml]")
@flags(Scenario, policy="all five")
@click.option("--record", metavar="FILE.npz", help="Save the first run, symbol by symbol.")
def command(scenario_file: str | None, record: str | None, as_json: bool, quiet: bool, **texts: Any) -> None:
    """Simulate the link, and report goodput, error rates and losses.

    A comma list sweeps a setting, as in --mean 1,10,100. Flags override the scenario file.
    """
    settings = ({} if scenario_file is None else read_scenario_file(scenario_file)) | given(Scenario, texts)
    settings["policy"] = settings.pop("policy", list(POLICIES))  # last, so that policies stand together
    results = run_all(Scenario.sweep(**settings), record=record, progress=not quiet)
    rows = [result.to_dict() for result in results]
    if as_json:
        print_json(rows)
    else:
        _report(rows, list(settings))


def _share(row: Row) -> str:
    return f"{row['goodput'] / row['shannon_rate']:.1%}" if row["shannon_rate"] else "-"


def _report(rows: list[dict[str, Any]], named: list[str]) -> None:
    coded = any(row["family"] != IDEAL for row in rows)
    named = [name for name in named if name != "policy"]
    print_settings(rows, dict.fromkeys([*_HEADLINE, *(_OF_THE_LINK if coded else ()), *named, "seed"]))
    keys = [*swept(rows, named), ("policy", cell("policy"))]
    rates = [
        ("0.5log2(1+Q)", cell("shannon_rate", ".4f")),
        ("goodput", cell("goodput", ".4f")),
        ("95% interval", interval("goodput", ".4f")),
    ]
    errors = [
        ("share", _share),
        ("BLER", cell("bler", "#.3g")),
        ("95% interval", interval("bler", "#.3g")),
        ("BER", cell("ber", ".1e")),
    ]
    click.echo("Rates, in bits per symbol")
    print_table(rows, [*keys, *rates, *(errors if coded else ())])

    click.echo("\nLosses, from the upper bound down to the goodput")
    names = [field.name for field in fields(Losses)] if coded else ["policy"]
    flat = [row | {f"lost to {name}": loss for name, loss in row["losses"].items()} for row in rows]
    losses = [(name.replace("_", " "), cell(f"lost to {name}", "z.4f")) for name in names]
    print_table(flat, [*keys, ("upper bound", cell("upper_bound", ".4f")), *losses])

    click.echo("\nCounts, over all runs")
    counts = ["blocks_sent", "outages"]
    counts += ["block_errors", "wrong_codebook", "undetected_errors", "cut_symbols"] if coded else []
    print_table(rows, [*keys, *((name.replace("_", " "), cell(name, ",")) for name in counts)])

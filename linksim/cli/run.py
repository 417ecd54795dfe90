"""linksim run"""

import itertools
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import click

from ..base.errors import InputError, suggest
from ..campaign.plans import Plan
from ..campaign.running import run_all
from ..ladders.families import GAUSSIAN, IDEAL
from ..link.scenario import Scenario
from ..policies.rules import POLICIES
from ..results.result import Energy, Result, flat
from .campaigns import place_flags, place_given
from .options import flags, given
from .scenario_files import read_scenario_file
from .tables import Column, Row, cell, interval, print_json, print_settings, print_table, swept

_HEADLINE = ("family", "harvest", "column", "mean", "runs", "blocks", "symbols")
_OF_THE_LINK = ("pilots", "target_bler", "gate", "estimator", "candidates")
_WHEN_IN_USE = {
    "csi": lambda row: row["fading"] != "none",
    "header": lambda row: row["header"],
    "rounds": lambda row: row["harq"] != "none",
}
_LOSSES = (
    "policy",
    "pilots",
    "finite_length",
    "backoff",
    "code",
    "fading",
    "wrong_codebook",
    "cut_symbols",
    "noise",
)
_ENDINGS = {"runs": "the cap on runs", "until_width": "the interval's width", "until_errors": "the errors"}


@click.command("run")
@click.argument("scenario_file", required=False, metavar="[SCENARIO.toml]")
@flags(Scenario, policy="all five")
@place_flags(Plan)
@click.option("--differences", is_flag=True, help="Compare every pair of policies, in --json too.")
@click.option("--record", metavar="FILE.npz", help="Save the first run, symbol by symbol.")
def command(
    scenario_file: str | None, record: str | None, differences: bool, as_json: bool, quiet: bool, **texts: Any
) -> None:
    """Simulate the link, and report goodput, error rates and losses.

    A comma list sweeps a setting, as in --mean 1,10,100. Flags override the scenario file.
    """
    settings = {} if scenario_file is None else _read(scenario_file)
    plan = {name: settings.pop(name) for name in Plan.model_fields if name in settings}
    plan |= place_given(texts, Plan)
    settings |= given(Scenario, texts)
    settings["policy"] = settings.pop("policy", list(POLICIES))  # last, so that policies stand together
    results = run_all(Scenario.sweep(**settings), record=record, progress=not quiet, **plan)
    rows = [result.to_dict() for result in results]
    if not as_json:
        keys = _report(rows, list(settings), Plan(**plan).may_stop_early)
        _report_differences(results, keys, differences)
        return
    if differences:
        for row, result in zip(rows, results, strict=True):
            row["differences"] = [asdict(difference) for difference in result.differences]
    print_json(rows)


def _read(scenario_file: str) -> dict[str, Any]:
    settings = read_scenario_file(scenario_file)
    for name in settings.keys() - Scenario.model_fields.keys() - Plan.model_fields.keys():
        if hint := suggest(name, [*Scenario.model_fields, *Plan.model_fields]):
            raise InputError(f"there is no setting {name!r}.{hint}")
    if isinstance(out := settings.get("out"), str) and out.strip():
        settings["out"] = Path(scenario_file).parent / out
    return settings


def _share(row: Row) -> str:
    return f"{row['goodput'] / row['shannon_rate']:.1%}" if row["shannon_rate"] else "-"


def _report(rows: list[dict[str, Any]], named: list[str], stops_early: bool) -> list[tuple[str, Column]]:
    """Print the tables, and give the columns that tell apart the points of one policy."""
    coded = any(row["family"] != IDEAL for row in rows)
    ensembles = [row for row in rows if row["family"] == GAUSSIAN]
    named = [name for name in named if name != "policy" and not (stops_early and name == "runs")]
    named += ["codebook"] if ensembles and "codebook" not in named else []
    named += [name for name in _WHEN_IN_USE if name not in named and any(map(_WHEN_IN_USE[name], rows))]
    print_settings(rows, dict.fromkeys([*_HEADLINE, *(_OF_THE_LINK if coded else ()), *named, "seed"]))
    keys = [*swept(rows, named), ("policy", cell("policy"))]
    rates = [
        (
            "0.5log2(1+gQ)" if any(row["fading"] != "none" for row in rows) else "0.5log2(1+Q)",
            cell("shannon_rate", ".4f"),
        ),
        ("goodput", cell("goodput", ".4f")),
        ("95% interval", interval("goodput", ".4f")),
    ]
    errors = [
        ("share", _share),
        ("BLER", cell("bler", "#.3g")),
        ("95% interval", interval("bler", "#.3g")),
        ("BER", cell("ber", ".1e")),
    ]
    if ensembles:
        click.echo(
            "The gaussian family is an ensemble of random codes: no bits are decoded, so BER has no value."
        )
        causal = any(row["codebook"] == "causal" for row in ensembles)
        bound = "With the causal codebook the figures are bounds: BLER from above, goodput from below.\n"
        click.echo(bound if causal else "")
    click.echo("Rates, in bits per symbol")
    print_table(
        rows,
        [
            *keys,
            *rates,
            *(errors if coded else errors[:3] if any(row["block_errors"] for row in rows) else ()),
        ],
    )

    click.echo("\nLosses, from the upper bound down to the goodput")
    usual = {*_LOSSES} - {"backoff", "fading"} if coded else {"policy"}
    names = [name for name in _LOSSES if name in usual or any(row["losses"][name] for row in rows)]
    losses = [(name.replace("_", " "), cell(f"loss_{name}", "z.4f")) for name in names]
    print_table([flat(row) for row in rows], [*keys, ("upper bound", cell("upper_bound", ".4f")), *losses])

    click.echo("\nAge of information and delay, in blocks, and the share of payloads lost")
    timing = [
        ("age", ".3f"),
        *[("delay", ".3f")] * any(row["harq"] != "none" for row in rows),
        ("lost_payloads", "#.3g"),
    ]
    pairs = [
        [(name.replace("_", " "), cell(name, style)), ("95% interval", interval(name, style))]
        for name, style in timing
    ]
    print_table(rows, [*keys, *itertools.chain(*pairs)])

    _report_energy(rows, keys)

    click.echo("\nCounts, over all runs")
    counts = ["blocks_sent", "outages"]
    counts += ["block_errors", "wrong_codebook", "undetected_errors", "cut_symbols"] if coded else []
    counts += ["faded_blocks"] if any(row["faded_blocks"] for row in rows) else []
    columns = [(name.replace("_", " "), cell(name, ",")) for name in counts]
    if stops_early:
        columns += [("runs", cell("runs", ",")), ("ended by", lambda row: _ENDINGS[row["ended_by"]])]
    print_table(rows, [*keys, *columns])
    return keys[:-1]


def _report_energy(rows: list[dict[str, Any]], keys: list[tuple[str, Column]]) -> None:
    """Only where there is more to tell than what a perfect battery has left."""
    physical = any(row["bandwidth_hz"] for row in rows)
    if physical or any(
        row["capacity"] is not None or row["energy"]["initial"] or row["energy"]["lost"] for row in rows
    ):
        click.echo("\nEnergy per symbol: initial + harvested = sent + stored + overflowed + lost")
        columns = [(part.name, cell(f"energy_{part.name}", "#.5g")) for part in fields(Energy)]
        if physical:
            columns += [("bit/s", cell("bits_per_second", ".5g")), ("J/bit", cell("joules_per_bit", ".4g"))]
        print_table([flat(row) for row in rows], [*keys, *columns])


def _report_differences(results: list[Result], keys: list[tuple[str, Column]], every_pair: bool) -> None:
    """Each policy against the next best, or against all that it beats."""
    rows = []
    for _, neighbours in itertools.groupby(results, lambda one: [key(one.settings) for title, key in keys]):
        for result in sorted(neighbours, key=lambda one: -one.goodput):
            policy = result.settings["policy"]
            beaten = [pair for pair in result.differences if (pair.difference, policy) > (0, pair.against)]
            beaten.sort(key=lambda pair: pair.difference)
            rows += [result.settings | asdict(pair) for pair in (beaten if every_pair else beaten[:1])]
    if rows:
        click.echo("\nDifferences in goodput, paired run by run")
        pair = [("policy", cell("policy")), ("against", cell("against"))]
        gain = [("difference", cell("difference", "z.4f")), ("95% interval", interval("difference", "z.4f"))]
        print_table(rows, [*keys, *pair, *gain])

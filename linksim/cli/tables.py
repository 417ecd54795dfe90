"""Output: aligned tables for people, and JSON for programs."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import click

from ..ladders.families import POLAR

Row = Mapping[str, Any]
Column = Callable[[Row], str]


def print_json(rows: Iterable[Row]) -> None:
    click.echo(json.dumps(list(rows), indent=2, allow_nan=False))


def cell(key: str, style: str = "") -> Column:
    """One value of a row, or a dash where there is none."""
    return lambda row: "-" if row[key] is None else format(row[key], style or _style(row[key]))


def _style(value: Any) -> str:
    return "g" if isinstance(value, float) else ""


def interval(key: str, style: str) -> Column:
    low, high = cell(f"{key}_low", style), cell(f"{key}_high", style)
    return lambda row: "-" if row[f"{key}_low"] is None else f"{low(row)} to {high(row)}"


def swept(rows: Sequence[Row], names: Iterable[str]) -> list[tuple[str, Column]]:
    """A column for each of these settings that differs between the rows."""
    return [(name, cell(name)) for name in names if any(row[name] != rows[0][name] for row in rows)]


def in_use(rows: Sequence[Row], names: Iterable[str]) -> list[str]:
    """Less the settings that play no part in any row."""
    idle = {"list_size"} if all(row.get("family", row.get("code")) != POLAR for row in rows) else set()
    idle |= {"fading"} if all(row.get("fading") == "none" for row in rows) else set()
    return [name for name in names if name not in idle]


def print_settings(rows: Sequence[Row], names: Iterable[str]) -> None:
    """The settings that all rows share, wrapped between settings."""
    lines = [""]
    for name in names:
        if rows[0][name] is not None and not swept(rows, [name]):
            item = f"{name} {cell(name)(rows[0])}, "
            if lines[-1] and len(lines[-1] + item) > 100:
                lines.append("")
            lines[-1] += item
    click.echo("\n".join(line.rstrip() for line in lines).rstrip(",") + "\n")


def print_table(rows: Sequence[Row], columns: Sequence[tuple[str, Column]]) -> None:
    texts = [[title, *(column(row) for row in rows)] for title, column in columns]
    widths = [max(map(len, column)) for column in texts]
    for line in zip(*texts, strict=True):
        click.echo("  ".join(text.rjust(width) for text, width in zip(line, widths, strict=True)))

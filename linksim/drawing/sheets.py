"""Which points of a folder share a figure, which share a line in it, and what runs along its axis."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..base.errors import InputError, suggest
from ..results.keys import digest
from ..results.summaries import Summary

MAX_LINES = 8
_OF_THE_LADDER = ("family", "codebook", "symbols", "pilots", "target_bler")

Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Sheet:
    """The points of one set of figures. Along a line, only `x` and what follows from it differ."""

    x: str
    series: str | None  # the setting that tells the lines apart
    lines: dict[Any, list[Row]]
    shared: dict[str, Any]  # the settings that tell this sheet from the others

    @property
    def rows(self) -> list[Row]:
        return [row for line in self.lines.values() for row in line]

    @property
    def numeric(self) -> bool:
        return _numeric(self.rows, self.x)


def _numeric(rows: Iterable[Row], name: str) -> bool:
    return all(type(row[name]) in (int, float) for row in rows)


def _grouped(rows: Iterable[Row], names: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] for name in names)].append(row)
    return groups


def _rows(summaries: Sequence[Summary]) -> tuple[list[Row], list[str]]:
    """The records, and the settings in them. What differs under one name is told apart by a mark."""
    names = list(dict.fromkeys(name for one in summaries for name in one.settings if name != "runs"))
    rows = [dict.fromkeys(names) | one.record for one in summaries]
    for name in names:
        contents = defaultdict(set)
        marks = [one.point.identity.get(name) for one in summaries]
        for row, mark in zip(rows, marks, strict=True):
            row[name] = str(row[name]) if isinstance(row[name], list) else row[name]
            if isinstance(mark, dict):
                contents[row[name]].add(digest(mark))
        for row, mark in zip(rows, marks, strict=True):
            if len(contents[row[name]]) > 1:
                row[name] = f"{row[name]} #{digest(mark)[:6]}"
    for row, summary in zip(rows, summaries, strict=True):
        row["ladder"] = summary.point.identity["ladder"]
    for alike in _grouped(rows, _OF_THE_LADDER).values():
        ladders = list(dict.fromkeys(row["ladder"] for row in alike))
        for row in alike:
            row["ladder"] = ladders.index(row["ladder"]) + 1
    return rows, [*names, "ladder", "simulation"]


def _free(rows: Sequence[Row], names: Sequence[str]) -> list[str]:
    """The settings that differ, less those that only follow another, as ħ follows L."""
    free = [name for name in names if len(_grouped(rows, [name])) > 1]
    for follower, leader in (("save_blocks", "blocks"), ("blocks", "harvest"), ("mean", "harvest")):
        if {follower, leader} <= set(free):
            others = [name for name in free if name != follower]
            by_leader = len(_grouped(rows, [leader, follower])) == len(_grouped(rows, [leader]))
            if by_leader and len(_grouped(rows, others)) == len(_grouped(rows, free)):
                free = others
    return free


def _known(name: str, names: Sequence[str], role: str) -> str:
    if (setting := name.replace("-", "_")) not in names:
        raise InputError(f"{role} is {name!r}, but must name a setting.{suggest(name, names)}")
    return setting


def _matches(value: Any, wanted: Any) -> bool:
    try:
        return str(value) == str(wanted) or float(value) == float(wanted)
    except (TypeError, ValueError):
        return False


def arrange(summaries: Sequence[Summary], x: str | None, only: Mapping[str, Any]) -> list[Sheet]:
    """By default `x` is the number with the most values, and each policy has a line."""
    rows, names = _rows(summaries)
    for given, wanted in only.items():
        name = _known(given, names, "only")
        there = ", ".join(str(value) for (value,) in list(_grouped(rows, [name]))[:20])
        if not (rows := [row for row in rows if _matches(row[name], wanted)]):
            raise InputError(f"only asks for {name} {wanted}, but the points have {there}.")
    free = _free(rows, names)
    counts = {name: len(_grouped(rows, [name])) for name in free}
    if x is None:
        axes = [name for name in free if name not in ("seed", "ladder", "simulation")]
        numbers = [name for name in axes if _numeric(rows, name)]
        x = max(
            numbers or [name for name in axes if name != "policy"] or ["policy"],
            key=lambda name: counts.get(name, 1),
        )
    x = _known(x, names, "x")
    others = sorted((name for name in free if name != x), key=lambda name: name != "policy")
    series = next((name for name in others if counts[name] <= MAX_LINES), None)
    others = [name for name in others if name != series]
    sheets = []
    for values, group in _grouped(rows, others).items():
        if _numeric(group, x):
            group.sort(key=lambda row: row[x])
        by_line = _grouped(group, [series] if series else [])
        order = _grouped(rows, [series] if series else [])  # so that the sheets agree in their colours
        lines = {key[0] if key else None: by_line.get(key, []) for key in order}
        sheets.append(Sheet(x, series, lines, dict(zip(others, values, strict=True))))
    return sheets

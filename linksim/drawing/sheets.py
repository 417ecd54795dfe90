"""Which points of a folder share a figure, which share a line in it, and what runs along its axis."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from ..base.errors import InputError, LinksimWarning, suggest
from ..results.keys import Identity, digest
from .layouts import FOLLOWERS, LAYOUTS, Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_LINES, MAX_SHEETS = 8, 12
LINE = "line"  # in place of a setting: the name of a row's line
_OF_THE_LADDER = ("family", "codebook", "symbols", "pilots", "target_bler")

Row: TypeAlias = dict[str, Any]


class Entry(NamedTuple):
    """A point to draw. Its `identity`, if it is known, tells apart two things of one name."""

    record: Row
    identity: Identity


@dataclass(frozen=True)
class Sheet:
    """The points of one set of figures. Along a line, only `x` and what follows from it differ."""

    x: str
    series: str | None  # the setting that tells the lines apart
    lines: dict[Any, list[Row]]
    shared: dict[str, Any]  # the settings that tell this sheet from the others

    @property
    def study(self) -> str:
        return _study(self.rows[0])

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


def _study(row: Row) -> str:
    return str(row.get("study", "run"))


def _rows(entries: Sequence[Entry], layout: Layout) -> tuple[list[Row], list[str]]:
    """The records, and the settings in them. What differs under one name is told apart by a mark."""
    names = [name for name in (*layout.settings, LINE) if any(name in one.record for one in entries)]
    rows = [dict.fromkeys([*names, "simulation"]) | one.record for one in entries]
    for name in names:
        contents = defaultdict(set)
        marks = [one.identity.get(name) for one in entries]
        for row, mark in zip(rows, marks, strict=True):
            row[name] = str(row[name]) if isinstance(row[name], list) else row[name]
            if isinstance(mark, dict):
                contents[row[name]].add(digest(mark))
        for row, mark in zip(rows, marks, strict=True):
            if len(contents[row[name]]) > 1:
                row[name] = f"{row[name]} #{digest(mark)[:6]}"
    for row, entry in zip(rows, entries, strict=True):
        row["ladder"] = entry.identity.get("ladder")
    for alike in _grouped(
        rows, [name for name in (*_OF_THE_LADDER, "list_size", "header") if name in names]
    ).values():
        ladders = list(dict.fromkeys(row["ladder"] for row in alike))
        for row in alike:
            row["ladder"] = ladders.index(row["ladder"]) + 1
    return rows, [*names, "ladder", "simulation"]


def _free(rows: Sequence[Row], names: Sequence[str]) -> list[str]:
    """The settings that differ, less those that only follow another, as ħ follows L."""
    free = [name for name in names if len(_grouped(rows, [name])) > 1]
    for follower, leader in FOLLOWERS:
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


def arrange(entries: Sequence[Entry], x: str | None, only: Mapping[str, Any]) -> list[Sheet]:
    """Each command has sheets of its own. An `x` or `only` leaves out the commands that it does not fit."""
    kinds = defaultdict(list)
    for entry in entries:
        kinds[_study(entry.record), entry.record.get("asked_rate") is None].append(entry)
    sheets, failures = [], []
    for (study, _), own in kinds.items():
        try:
            sheets += _arrange(own, study, x, only)
        except InputError as error:
            failures.append(error)
    if not sheets:
        raise failures[0]
    return sheets


def _arrange(entries: Sequence[Entry], study: str, x: str | None, only: Mapping[str, Any]) -> list[Sheet]:
    """By default `x` is the number with the most values, and each policy has a line."""
    layout = LAYOUTS[study]
    rows, names = _rows(entries, layout)
    for given, wanted in only.items():
        name = _known(given, names, "only")
        there = ", ".join(str(value) for (value,) in list(_grouped(rows, [name]))[:20])
        if not (rows := [row for row in rows if _matches(row[name], wanted)]):
            raise InputError(f"only asks for {name} {wanted}, but the points have {there}.")
    free = _free(rows, names)
    counts = {name: len(_grouped(rows, [name])) for name in free}
    if x is None:
        axes = [name for name in free if name not in ("seed", "ladder", "simulation", LINE)]
        numbers = [name for name in axes if _numeric(rows, name)]
        usual = [name for name in layout.axis if name in numbers]
        if study == "curve":  # the one that was given, whose values are round
            usual.sort(key=lambda name: sum(len(str(row[name])) for row in rows))
        fallback = [layout.axis[-1] if layout.axis else "policy"]
        x = max(
            usual[:1] or numbers or [name for name in axes if name != "policy"] or fallback,
            key=lambda name: counts.get(name, 1),
        )
    x = _known("asked_rate" if (study, x) == ("lemma1", "rate") else x, names, "x")
    others = sorted((name for name in free if name != x), key=lambda name: name != "policy")
    if x in ("snr_db", "ebn0_db"):  # each follows from the other
        others = [name for name in others if name not in ("snr_db", "ebn0_db")]
    series: str | None
    if study == "run" and LINE not in names:
        series = next((name for name in others if counts[name] <= MAX_LINES), None)
        others = [name for name in others if name != series]
    else:
        series, others = LINE, _name_lines(rows, x, others, ("power",) if x == "asked_rate" else layout.apart)
    sheets = []
    for values, group in _grouped(rows, others).items():
        if _numeric(group, x):
            group.sort(key=lambda row: row[x])
        by_line = _grouped(group, [series] if series else [])
        order = _grouped(rows, [series] if series else [])  # so that the sheets agree in their colours
        lines = {key[0] if key else None: by_line.get(key, []) for key in order}
        sheets.append(Sheet(x, series, lines, dict(zip(others, values, strict=True))))
    return sheets


def _name_lines(rows: list[Row], x: str, others: list[str], apart: Sequence[str]) -> list[str]:
    """Name each row's line by what sets it apart, and give the settings that part sheets."""
    parting = [name for name in others if name in apart]
    naming = [name for name in others if name not in apart and name != LINE]
    if LINE in rows[0]:  # the user's names stand, if they leave one point at each place
        naming = naming if len(_grouped(rows, [LINE, x, *parting])) < len(rows) else []
    while len(naming) > 1 and len(_grouped(rows, naming)) > MAX_LINES:
        parting.append(naming.pop(0))
    for row in rows:
        parts = [
            f"{name} {row[name]:g}" if isinstance(row[name], float) else f"{name} {row[name]}"
            for name in naming
            if row[name] is not None
        ]
        row[LINE] = ", ".join([row[LINE], *parts] if LINE in row else parts)
    return parting


def draw_sheets(sheets: Sequence[Sheet], axes: "list[Axes] | None" = None) -> "Iterator[tuple[str, Figure]]":
    """Each figure with its name. Given `axes`, as many as there are of those."""
    from . import studies, sweeps
    from .style import style

    if axes is None and len(sheets) > MAX_SHEETS:
        warnings.warn(
            f"the points make {len(sheets):,} sets of figures, of which the first {MAX_SHEETS} are drawn. "
            f"Pick others with: linksim plot DIR --only {next(iter(sheets[-1].shared), 'SETTING')}=VALUE",
            LinksimWarning,
            1,
        )
    numbers, left = Counter[str](), list(axes or [])
    for sheet in sheets if axes else sheets[:MAX_SHEETS]:
        numbers[sheet.study] += 1
        for name, draw in studies.FIGURES.get(sheet.study, sweeps.FIGURES).items():
            if axes and not left:
                return
            with nullcontext() if axes else style():
                figure = draw(sheet, left[0] if axes else None)
            if figure:
                name, left = name if numbers[sheet.study] == 1 else f"{name}-{numbers[sheet.study]}", left[1:]
                if not axes:
                    figure.set_label(name)
                yield name, figure

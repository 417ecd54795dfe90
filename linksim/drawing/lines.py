"""The parts of a figure that has a line for each series of a sheet."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from ..ladders.families import GAUSSIAN
from .layouts import LAYOUTS
from .sheets import LINE, Row, Sheet
from .style import COLOURS, MARKERS, axis_label, new_figure, words

_MOST_TICKS = 12
_OWN = "linksim"  # marks axes that have room for a legend beside them


def caption(sheet: Sheet) -> dict[str, Any]:
    first, rows = sheet.rows[0], sheet.rows
    names = [*LAYOUTS[sheet.study].headline, *(["codebook"] if first.get("family") == GAUSSIAN else [])]
    names += [
        name
        for name in ("fading", "csi", "harq")
        if first.get(name.replace("csi", "fading"), "none") != "none"
    ]
    same = {
        name: first[name]
        for name in names
        if first.get(name) is not None and all(row[name] == first[name] for row in rows)
    }
    return same | sheet.shared


def x_label(sheet: Sheet) -> str:
    return axis_label(sheet.x, physical=any(row.get("bandwidth_hz") for row in sheet.rows))


def x_values(sheet: Sheet) -> list[Any]:
    values = list(dict.fromkeys(row[sheet.x] for row in sheet.rows))
    return sorted(values) if sheet.numeric else values


def column(rows: list[Row], name: str) -> Any:
    return np.array([row[name] for row in rows], float)  # None becomes NaN, which is not drawn


def line_name(sheet: Sheet, value: Any) -> str:
    if sheet.series is None:
        return ""
    return words(value, 60) if sheet.series in ("policy", LINE) else f"{sheet.series} {words(value)}"


def lines(sheet: Sheet) -> Iterator[tuple[str, list[Row], Any, dict[str, Any]]]:
    """The name, the points, their places along the axis, and the look of each line."""
    values = {value: place for place, value in enumerate(x_values(sheet))}
    for index, (value, rows) in enumerate(sheet.lines.items()):
        if not rows:
            continue
        aside = 0.7 * ((index + 0.5) / len(sheet.lines) - 0.5)
        x = column(rows, sheet.x) if sheet.numeric else np.array([values[r[sheet.x]] + aside for r in rows])
        look = {
            "color": COLOURS[index % len(COLOURS)],
            "marker": MARKERS[(index + index // len(COLOURS)) % len(MARKERS)],
            "linestyle": "-" if sheet.numeric else "",
        }
        yield line_name(sheet, value), rows, x, look


def name_ticks(axes: Axes, values: list[Any], room: int) -> None:
    """One place for each value. `room` is the number of letters that fit along the axis."""
    step = -(-len(values) // min(_MOST_TICKS, max(room // 3, 2)))
    labels = [words(value) for value in values[::step]]
    crowded = len(labels) * (max(map(len, labels)) + 1) > room
    axes.set_xticks(range(0, len(values), step), labels)
    if crowded:
        axes.tick_params(axis="x", rotation=90 if room < 30 else 25)
    margin = 0.6 if len(values) > 1 else 1.2
    axes.set_xlim(-margin, len(values) - 1 + margin)
    axes.grid(False, axis="x")


def new_axes(sheet: Sheet, y_label: str, given: Axes | None) -> tuple[Figure, Axes]:
    axes = new_figure(caption(sheet)).add_subplot(label=_OWN) if given is None else given
    axes.set(xlabel=x_label(sheet), ylabel=y_label)
    figure: Figure = axes.figure.figure
    values = x_values(sheet)
    if not sheet.numeric:
        name_ticks(axes, values, 60)
    elif (
        not sheet.x.endswith("_db")
        and values[0] > 0
        and values[-1] >= 20 * values[0]
        and np.median(values) < 0.3 * values[-1]
    ):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure, axes


def legend(axes: Axes, entries: list[tuple[str, Any]]) -> None:
    named = [(name, handle) for name, handle in entries if name]
    handles, names = [handle for _, handle in named], [name for name, _ in named]
    if named and axes.get_label() == _OWN:
        axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    elif named:
        axes.legend(handles, names, fontsize="small")


def with_intervals(axes: Axes, x: Any, rows: list[Row], name: str, look: dict[str, Any], y: Any) -> Line2D:
    spans = np.abs([y - column(rows, f"{name}_low"), column(rows, f"{name}_high") - y])
    known = np.isfinite(spans).all(axis=0)
    if known.any():
        axes.errorbar(
            x[known], y[known], spans[:, known], fmt="none", ecolor=look["color"], capsize=2.5, lw=1
        )
    return axes.plot(x, y, **look)[0]


def error_rates(
    axes: Axes, sheet: Sheet, name: str, seen: Callable[[Row], bool] = lambda row: True, joined: bool = True
) -> list[tuple[str, Any]]:
    """On a log axis, where a point without errors has no place, and shows its upper limit instead."""
    axes.set_yscale("log")
    entries, limits = [], False
    for label, rows, x, look in lines(sheet):
        rates, highs = column(rows, name), column(rows, f"{name}_high")
        shown = (rates > 0) & np.array([seen(row) for row in rows])
        look = look if joined else look | {"linestyle": ""}
        line = with_intervals(axes, x, rows, name, look, np.where(shown, rates, np.nan))
        if (clean := ~shown & (highs > 0)).any():
            limits = True
            axes.plot(x[clean], highs[clean], "v", color=look["color"], fillstyle="none")
        if (shown | clean).any():
            entries.append((label, line))
    if limits:
        limit = Line2D([], [], color="#666666", marker="v", fillstyle="none", linestyle="")
        entries.append(("no errors:\nupper limit", limit))
    whole_decades(axes)
    return entries


def whole_decades(axes: Axes, *including: float) -> None:
    low, high = min(axes.get_ylim() + including), max(axes.get_ylim() + including)
    axes.set_ylim(10 ** np.floor(np.log10(low)), min(10 ** np.ceil(np.log10(high)), 1.2))

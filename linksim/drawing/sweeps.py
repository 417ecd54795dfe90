"""The figures of a sweep: goodput, block error rate and losses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from ..ladders.families import GAUSSIAN, IDEAL
from .sheets import Row, Sheet
from .style import COLOURS, MARKERS, RATE, axis_label, new_figure, words

_HEADLINE = ("family", "harvest", "mean", "policy", "blocks", "symbols", "runs")
_HATCHES = ("", "///", "", "...", "", "\\\\\\", "", "xxx")
_MOST_TICKS = 12


def _caption(sheet: Sheet) -> dict[str, Any]:
    first, rows = sheet.rows[0], sheet.rows
    names = [*_HEADLINE, *(["codebook"] if first["family"] == GAUSSIAN else [])]
    same = {name: first[name] for name in names if all(row[name] == first[name] for row in rows)}
    return same | sheet.shared


def _x_label(sheet: Sheet) -> str:
    return axis_label(sheet.x, physical=any(row.get("bandwidth_hz") for row in sheet.rows))


def _values(sheet: Sheet) -> list[Any]:
    values = list(dict.fromkeys(row[sheet.x] for row in sheet.rows))
    return sorted(values) if sheet.numeric else values


def _column(rows: list[Row], name: str) -> Any:
    return np.array([row[name] for row in rows], float)  # None becomes NaN, which is not drawn


def _line_name(sheet: Sheet, value: Any) -> str:
    if sheet.series is None:
        return ""
    return words(value) if sheet.series == "policy" else f"{sheet.series} {words(value)}"


def _lines(sheet: Sheet) -> Iterator[tuple[str, list[Row], Any, dict[str, Any]]]:
    """The name, the points, their places along the axis, and the look of each line."""
    values = {value: place for place, value in enumerate(_values(sheet))}
    for index, (value, rows) in enumerate(sheet.lines.items()):
        if not rows:
            continue
        aside = 0.7 * ((index + 0.5) / len(sheet.lines) - 0.5)
        x = _column(rows, sheet.x) if sheet.numeric else np.array([values[r[sheet.x]] + aside for r in rows])
        look = {"color": COLOURS[index], "marker": MARKERS[index], "linestyle": "-" if sheet.numeric else ""}
        yield _line_name(sheet, value), rows, x, look


def _name_ticks(axes: Axes, values: list[Any], room: int) -> None:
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


def _new_axes(sheet: Sheet, y_label: str) -> tuple[Figure, Axes]:
    figure = new_figure(_caption(sheet))
    axes = figure.add_subplot(xlabel=_x_label(sheet), ylabel=y_label)
    values = _values(sheet)
    if not sheet.numeric:
        _name_ticks(axes, values, 60)
    elif values[0] > 0 and values[-1] >= 20 * values[0] and np.median(values) < 0.3 * values[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure, axes


def _legend(axes: Axes, entries: list[tuple[str, Any]]) -> None:
    named = [(name, handle) for name, handle in entries if name]
    handles, names = [handle for _, handle in named], [name for name, _ in named]
    axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def _with_intervals(axes: Axes, x: Any, rows: list[Row], name: str, look: dict[str, Any], y: Any) -> Line2D:
    spans = np.abs([y - _column(rows, f"{name}_low"), _column(rows, f"{name}_high") - y])
    known = np.isfinite(spans).all(axis=0)
    if known.any():
        axes.errorbar(
            x[known], y[known], spans[:, known], fmt="none", ecolor=look["color"], capsize=2.5, lw=1
        )
    return axes.plot(x, y, **look)[0]


def goodput_figure(sheet: Sheet) -> Figure:
    """Goodput with its intervals, beside the paper's formula at the same powers and the upper bound."""
    figure, axes = _new_axes(sheet, f"Goodput ({RATE})")
    joined = sheet.numeric and len(_values(sheet)) > 1
    formula: dict[str, Any] = {"linestyle": "--"} if joined else {"linestyle": "", "marker": "x"}
    bound: dict[str, Any] = (
        {"linestyle": ":"} if joined else {"linestyle": "", "marker": "_", "markersize": 14}
    )
    entries, bounds = [], set()
    for name, rows, x, look in _lines(sheet):
        axes.plot(x, _column(rows, "shannon_rate"), color=look["color"], linewidth=0.9, **formula)
        if (curve := (*x, *_column(rows, "upper_bound"))) not in bounds:  # policies share theirs
            bounds.add(curve)
            axes.plot(x, _column(rows, "upper_bound"), color="black", **bound)
        entries.append((name, _with_intervals(axes, x, rows, "goodput", look, _column(rows, "goodput"))))
    plain: dict[str, Any] = {"color": "#666666" if sheet.series else COLOURS[0]}
    measured = axes.errorbar([np.nan], [np.nan], [1], marker="o", capsize=2.5, lw=1, linestyle="", **plain)
    keys: list[tuple[str, Any]] = [
        ("goodput,\n95% interval", measured),
        ("½ log$_2$(1 + Q)", Line2D([], [], linewidth=0.9, **plain, **formula)),
        ("upper bound", Line2D([], [], color="black", **bound)),
    ]
    _legend(axes, [*entries, *keys])
    return figure


def bler_figure(sheet: Sheet) -> Figure | None:
    """A point without errors has no place on a log axis, so it shows its upper limit. None for `ideal`."""
    if not any(row["family"] != IDEAL and row["blocks_sent"] for row in sheet.rows):
        return None
    figure, axes = _new_axes(sheet, "BLER (errors per block sent), 95% interval")
    axes.set_yscale("log")
    entries, limits = [], False
    for name, rows, x, look in _lines(sheet):
        coded = np.array([row["family"] != IDEAL and row["blocks_sent"] > 0 for row in rows])
        bler = _column(rows, "bler")
        line = _with_intervals(axes, x, rows, "bler", look, np.where(coded & (bler > 0), bler, np.nan))
        if (clean := coded & (bler == 0)).any():
            limits = True
            axes.plot(x[clean], _column(rows, "bler_high")[clean], "v", color=look["color"], fillstyle="none")
        if coded.any():
            entries.append((name, line))
    if len(targets := {row["target_bler"] for row in sheet.rows}) == 1:
        entries.append(("target", axes.axhline(targets.pop(), color="black", linestyle=":")))
    if limits:
        limit = Line2D([], [], color="#666666", marker="v", fillstyle="none", linestyle="")
        entries.append(("no errors:\nupper limit", limit))
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), min(10 ** np.ceil(np.log10(high)), 1.2))
    _legend(axes, entries)
    return figure


def losses_figure(sheet: Sheet) -> Figure:
    """A bar for each point, as high as the way from its goodput to the bound. A gain hangs below 0."""
    lines = {value: rows for value, rows in sheet.lines.items() if rows}
    values = _values(sheet)
    places = {value: place for place, value in enumerate(values)}
    columns = len(lines) if len(lines) * max(len(values), 4) <= 25 else min(len(lines), 3)
    tiers = -(-len(lines) // columns)
    figure = new_figure(_caption(sheet), 2.3 + 1.6 * tiers)
    grid = figure.subplots(tiers, columns, sharey=True, squeeze=False)
    causes = [name for name in sheet.rows[0] if name.startswith("loss_")]
    bars = {}
    for axes, (value, rows) in zip(grid.flat, lines.items(), strict=False):
        above, below = np.zeros((2, len(rows)))
        for index, cause in enumerate(causes):
            loss = _column(rows, cause)
            if cause == causes[0] or any(row["family"] != IDEAL or row[cause] for row in sheet.rows):
                bars[cause.removeprefix("loss_").replace("_", " ")] = axes.bar(
                    [places[row[sheet.x]] for row in rows],
                    loss,
                    0.75,
                    np.where(loss < 0, below, above),
                    color=COLOURS[index % len(COLOURS)],
                    hatch=_HATCHES[index % len(_HATCHES)],
                    edgecolor="white",
                    linewidth=0,
                )
            above, below = above + loss.clip(min=0), below + loss.clip(max=0)
        axes.use_sticky_edges = False
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_title(_line_name(sheet, value))
        _name_ticks(axes, values, 65 // columns)
    for axes in grid.flat[len(lines) :]:
        axes.remove()
    figure.supxlabel(_x_label(sheet), fontsize="medium")
    figure.supylabel(f"Loss from the upper bound ({RATE})", fontsize="medium")
    figure.legend([*bars.values()][::-1], [*bars][::-1], loc="outside right center", title="Lost to")
    return figure

"""The figures of a sweep: goodput, block error rate and losses."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..ladders.families import IDEAL
from .lines import (
    caption,
    column,
    error_rates,
    legend,
    line_name,
    lines,
    name_ticks,
    new_axes,
    whole_decades,
    with_intervals,
    x_label,
    x_values,
)
from .sheets import Row, Sheet
from .style import COLOURS, RATE, new_figure, words

_HATCHES = ("", "///", "", "...", "", "\\\\\\", "", "xxx", "ooo")


def goodput_figure(sheet: Sheet, given: Axes | None = None) -> Figure:
    """Goodput with its intervals, beside the paper's formula at the same powers and the upper bound."""
    figure, axes = new_axes(sheet, f"Goodput ({RATE})", given)
    joined = sheet.numeric and len(x_values(sheet)) > 1
    formula: dict[str, Any] = {"linestyle": "--"} if joined else {"linestyle": "", "marker": "x"}
    bound: dict[str, Any] = (
        {"linestyle": ":"} if joined else {"linestyle": "", "marker": "_", "markersize": 14}
    )
    entries, bounds = [], set()
    for name, rows, x, look in lines(sheet):
        axes.plot(x, column(rows, "shannon_rate"), color=look["color"], linewidth=0.9, **formula)
        if (curve := (*x, *column(rows, "upper_bound"))) not in bounds:  # policies share theirs
            bounds.add(curve)
            axes.plot(x, column(rows, "upper_bound"), color="black", **bound)
        entries.append((name, with_intervals(axes, x, rows, "goodput", look, column(rows, "goodput"))))
    plain: dict[str, Any] = {"color": "#666666" if sheet.series else COLOURS[0]}
    measured = axes.errorbar([np.nan], [np.nan], [1], marker="o", capsize=2.5, lw=1, linestyle="", **plain)
    snr = "gQ" if any(row["fading"] != "none" for row in sheet.rows) else "Q"
    keys: list[tuple[str, Any]] = [
        ("goodput,\n95% interval", measured),
        (f"½ log$_2$(1 + {snr})", Line2D([], [], linewidth=0.9, **plain, **formula)),
        ("upper bound", Line2D([], [], color="black", **bound)),
    ]
    legend(axes, [*entries, *keys])
    return figure


def bler_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    """None for `ideal` where it cannot lose a block."""
    if not any(row["bler_high"] for row in sheet.rows):
        return None
    figure, axes = new_axes(sheet, "BLER (errors per block sent), 95% interval", given)
    entries = error_rates(axes, sheet, "bler")
    if len(targets := {row["target_bler"] for row in sheet.rows if row["family"] != IDEAL}) == 1:
        entries.append(("target", axes.axhline(target := targets.pop(), color="black", linestyle=":")))
        whole_decades(axes, 0.9 * target, 1.1 * target)
    legend(axes, entries)
    return figure


def losses_figure(sheet: Sheet, given: Axes | None = None) -> Figure:
    """A bar for each point, as high as the way from its goodput to the bound. A gain hangs below 0."""
    series = {value: rows for value, rows in sheet.lines.items() if rows}
    values, label = x_values(sheet), f"Loss from the upper bound ({RATE})"
    if given is not None:  # all in one panel
        rows = [row for line in series.values() for row in line]
        names = [
            f"{line_name(sheet, value)} {words(row[sheet.x])}" for value in series for row in series[value]
        ]
        bars = _stacks(given, sheet, rows, list(range(len(rows))))
        given.set_xticks(range(len(rows)), names, rotation=90)
        given.set(xlabel=x_label(sheet), ylabel=label)
        legend(given, [*bars.items()][::-1])
        return given.figure.figure
    columns = len(series) if len(series) * max(len(values), 4) <= 25 else min(len(series), 3)
    tiers = -(-len(series) // columns)
    figure = new_figure(caption(sheet), 2.3 + 1.6 * tiers)
    grid = figure.subplots(tiers, columns, sharey=True, squeeze=False)
    for axes, (value, rows) in zip(grid.flat, series.items(), strict=False):
        bars = _stacks(axes, sheet, rows, [values.index(row[sheet.x]) for row in rows])
        axes.set_title(line_name(sheet, value))
        name_ticks(axes, values, 65 // columns)
    for axes in grid.flat[len(series) :]:
        axes.remove()
    figure.supxlabel(x_label(sheet), fontsize="medium")
    figure.supylabel(label, fontsize="medium")
    figure.legend([*bars.values()][::-1], [*bars][::-1], loc="outside right center", title="Lost to")
    return figure


def _stacks(axes: Axes, sheet: Sheet, rows: list[Row], places: list[int]) -> dict[str, Any]:
    """The bars of each cause that plays a part in the sheet."""
    above, below, bars = np.zeros(len(rows)), np.zeros(len(rows)), {}
    coded = any(row["family"] != IDEAL for row in sheet.rows)
    for index, cause in enumerate(name for name in sheet.rows[0] if name.startswith("loss_")):
        loss = column(rows, cause)
        if (
            index == 0
            or any(row[cause] for row in sheet.rows)
            or (coded and cause not in ("loss_backoff", "loss_fading"))
        ):
            look = {"color": COLOURS[index % len(COLOURS)], "hatch": _HATCHES[index % len(_HATCHES)]}
            bars[cause.removeprefix("loss_").replace("_", " ")] = axes.bar(
                places,
                loss,
                0.75,
                np.where(loss < 0, below, above),
                edgecolor="white",
                linewidth=0,
                **look,  # type: ignore[arg-type]
            )
        above, below = above + loss.clip(min=0), below + loss.clip(max=0)
    axes.use_sticky_edges = False
    axes.axhline(0, color="black", linewidth=0.6)
    return bars


def age_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    """The age of information. None for runs that were stored without it."""
    return _timing(sheet, "age", "Age of information (blocks)", given)


def delay_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    """Without retransmissions it is always 1."""
    return (
        _timing(sheet, "delay", "Delay of a delivered payload (blocks)", given) if _repeats(sheet) else None
    )


def lost_payloads_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    """Without retransmissions it is the BLER."""
    if not _repeats(sheet):
        return None
    figure, axes = new_axes(sheet, "Payloads lost (share), 95% interval", given)
    legend(axes, error_rates(axes, sheet, "lost_payloads"))
    return figure


def _repeats(sheet: Sheet) -> bool:
    return any(row.get("harq", "none") != "none" for row in sheet.rows)


def _timing(sheet: Sheet, name: str, label: str, given: Axes | None) -> Figure | None:
    if all(row.get(name) is None for row in sheet.rows):
        return None
    figure, axes = new_axes(sheet, f"{label}, 95% interval", given)
    legend(
        axes,
        [
            (title, with_intervals(axes, x, rows, name, look, column(rows, name)))
            for title, rows, x, look in lines(sheet)
        ],
    )
    if np.nanmax(column(sheet.rows, name)) > 20:
        axes.set_yscale("log")
    return figure


FIGURES = {
    "goodput": goodput_figure,
    "bler": bler_figure,
    "losses": losses_figure,
    "age": age_figure,
    "delay": delay_figure,
    "lost_payloads": lost_payloads_figure,
}

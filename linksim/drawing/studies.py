"""The figures of the studies, each beside its theory: Lemma 1, the pilots, and a code's curve."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import optimize

from ..theory.bounds import POWERS, SYMBOLS, converse
from .groups import FigureGroup, Row
from .lines import column, legend, lines, new_axes, plot_error_rates, plot_means, plot_with_intervals
from .style import RATE

_THEORY: dict[str, Any] = {"color": "black", "linewidth": 0.9}


def _plot_bound(axes: Axes, group: FigureGroup, name: str, line: str) -> Line2D:
    """Plot a theoretical bound, which is the same for all the lines of the group."""
    points = {
        x: row[name] for _, rows, places, _ in lines(group) for x, row in zip(places, rows, strict=True)
    }
    values = np.array([points[x] for x in sorted(points)], float)
    if np.all(values == values[0]):
        return axes.axhline(values[0], linestyle=line, **_THEORY)
    return axes.plot(sorted(points), values, line, **_THEORY)[0]


def lemma_rate_figure(group: FigureGroup, given: Axes | None = None) -> Figure | None:
    """The largest rate that met the target, between the bounds."""
    if group.rows[0]["asked_rate"] is not None:
        return None
    figure, axes = new_axes(group, f"Rate ({RATE})", given)
    entries = plot_means(axes, group, "rate")
    limits = (("capacity", "-"), ("converse", "--"), ("achievability", ":"))
    legend(axes, entries + [(name, _plot_bound(axes, group, name, line)) for name, line in limits])
    return figure


def lemma_bler_figure(group: FigureGroup, given: Axes | None = None) -> Figure | None:
    """At a given rate. An ensemble's mean is left out where its errors were too rare to be drawn."""
    if group.rows[0]["asked_rate"] is None:
        return None
    figure, axes = new_axes(group, "BLER, 95% interval", given)
    entries = plot_error_rates(axes, group, "bler", lambda row: (row["bler"] or 0) * row["trials"] >= 0.5)
    entries = [(name.replace("no errors", "errors too rare"), line) for name, line in entries]
    if group.x == "asked_rate":
        entries.append(("capacity", axes.axvline(group.rows[0]["capacity"], **_THEORY)))
    legend(axes, entries)
    return figure


def lemma_cuts_figure(group: FigureGroup, given: Axes | None = None) -> Figure | None:
    if group.x == "asked_rate" or not any(row["cut_symbols"] for row in group.rows):
        return None
    figure, axes = new_axes(group, "Symbols short of energy, per block", given)
    axes.set_yscale("log")
    entries = []
    for name, rows, x, style in lines(group):
        cuts = column(rows, "cuts_per_block")
        line = plot_with_intervals(axes, x, rows, "cuts_per_block", style, np.where(cuts > 0, cuts, np.nan))
        entries.append((name if np.any(cuts > 0) else f"{name}: none", line))
    legend(axes, entries)
    return figure


def _plot_theory(axes: Axes, group: FigureGroup, name: str) -> tuple[str, Line2D]:
    for _, rows, x, style in lines(group):
        theory = column(rows, f"{name}_theory")
        mark: dict[str, Any] = (
            {} if style["linestyle"] and len(rows) > 1 else {"marker": "_", "markersize": 12, "linestyle": ""}
        )
        axes.plot(x, np.where(theory > 0, theory, np.nan), color=style["color"], linewidth=0.9, **mark)
    return "theory", Line2D([], [], color="#666666", linewidth=0.9)


def estimate_figure(group: FigureGroup, given: Axes | None = None) -> Figure | None:
    if not any(row["mse"] for row in group.rows):
        return None
    figure, axes = new_axes(group, "MSE of the power's estimate, 95% interval", given)
    axes.set_yscale("log")
    entries: list[tuple[str, Any]] = []
    for name, rows, x, style in lines(group):
        mse, width = column(rows, "mse"), 1.96 * column(rows, "mse_error")
        mse = np.where(mse > 0, mse, np.nan)
        bars = axes.errorbar(x, mse, width, capsize=2.5, color=style["color"], fmt=style["marker"])
        entries.append((name or "measured", bars))
    entries.append(_plot_theory(axes, group, "mse"))
    if all(row["cramer_rao"] for row in group.rows) and group.x in ("pilots", "power"):
        entries.append(("Cramér–Rao bound,\npilots alone", _plot_bound(axes, group, "cramer_rao", ":")))
    legend(axes, entries)
    return figure


def wrong_codebook_figure(group: FigureGroup, given: Axes | None = None) -> Figure | None:
    name = "wrong_codebook_rate"
    if all(row[name] is None for row in group.rows):
        return None
    figure, axes = new_axes(group, "Wrong-codebook rate, 95% interval", given)
    entries = plot_error_rates(axes, group, name, joined=False)
    entries = [(label or "measured", line) for label, line in entries]
    legend(axes, [*entries, _plot_theory(axes, group, name)])
    return figure


def pilot_goodput_figure(group: FigureGroup, given: Axes | None = None) -> Figure:
    figure, axes = new_axes(group, f"Goodput ({RATE}), 95% interval", given)
    legend(axes, plot_means(axes, group, "goodput"))
    return figure


@lru_cache(maxsize=256)
def least_snr_db(bits: int, symbols: int, bler: float) -> float:
    """The least SNR at which the meta-converse lets a code of this size reach this BLER, or else NaN."""

    def spare(snr_db: float) -> float:
        return symbols * float(converse(10 ** (snr_db / 10), symbols, bler)) - bits

    shannon_db = 10 * math.log10(math.expm1(2 * math.log(2) * bits / symbols))
    low, high = max(shannon_db - 20, 10 * math.log10(POWERS[0]) + 1), min(shannon_db + 25, 119)
    return optimize.brentq(spare, low, high, xtol=0.005) if spare(low) < 0 < spare(high) else math.nan


def _plot_converses(axes: Axes, group: FigureGroup) -> list[tuple[str, Line2D]]:
    """Plot the meta-converse for each size of code. It holds only without fading."""
    sizes: dict[tuple[int, int], tuple[Row, str]] = {}
    for _, rows, _, style in lines(group):
        if rows[0].get("fading", "none") == "none" and rows[0]["symbols"] >= SYMBOLS[0]:
            sizes.setdefault((rows[0]["k"], rows[0]["symbols"]), (rows[0], style["color"]))
    blers = np.geomspace(max(axes.get_ylim()[0], 1e-12), 0.3, 12)
    for size, (row, colour) in sizes.items():
        x = np.array([least_snr_db(*size, bler) for bler in blers]) + row[group.x] - row["snr_db"]
        axes.plot(x, blers, "--", color=colour if len(sizes) > 1 else "black", linewidth=0.9)
    return (
        [("finite-length limit\n(meta-converse)", Line2D([], [], linestyle="--", **_THEORY))] if sizes else []
    )


def curve_bler_figure(group: FigureGroup, given: Axes | None = None) -> Figure:
    figure, axes = new_axes(group, "BLER, 95% interval", given)
    entries = [(name or "measured", line) for name, line in plot_error_rates(axes, group, "bler")]
    legend(axes, entries + (_plot_converses(axes, group) if group.x in ("snr_db", "ebn0_db") else []))
    return figure


def curve_ber_figure(group: FigureGroup, given: Axes | None = None) -> Figure:
    figure, axes = new_axes(group, "BER, 95% interval", given)
    legend(axes, plot_error_rates(axes, group, "ber"))
    return figure


def ladder_figure(group: FigureGroup, given: Axes | None = None) -> Figure:
    figure, axes = new_axes(group, "Distance from capacity (dB)", given)
    entries = [
        (name, axes.plot(x, column(rows, "gap_db"), markersize=3, **style)[0])
        for name, rows, x, style in lines(group)
    ]
    axes.set_ylim(bottom=0)
    legend(axes, entries)
    return figure


FIGURES: dict[str, dict[str, Callable[[FigureGroup, Axes | None], Figure | None]]] = {
    "lemma1": {
        "lemma1_rate": lemma_rate_figure,
        "lemma1_bler": lemma_bler_figure,
        "lemma1_cuts": lemma_cuts_figure,
    },
    "pilots": {
        "pilots_mse": estimate_figure,
        "pilots_wrong_codebook": wrong_codebook_figure,
        "pilots_goodput": pilot_goodput_figure,
    },
    "curve": {"curve_bler": curve_bler_figure, "curve_ber": curve_ber_figure},
    "ladder": {"ladder": ladder_figure},
}

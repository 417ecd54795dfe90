"""The figures of `linksim lemma1`, each beside its bounds."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .groups import FigureGroup
from .lines import (
    column,
    legend,
    lines,
    new_axes,
    plot_bound,
    plot_error_rates,
    plot_means,
    plot_with_intervals,
)
from .style import RATE, THEORY


def lemma_rate_figure(group: FigureGroup, given: Axes | None = None) -> Figure | None:
    """The largest rate that met the target, between the bounds."""
    if group.rows[0]["asked_rate"] is not None:
        return None
    figure, axes = new_axes(group, f"Rate ({RATE})", given)
    entries = plot_means(axes, group, "rate")
    limits = (("capacity", "-"), ("converse", "--"), ("achievability", ":"))
    legend(axes, entries + [(name, plot_bound(axes, group, name, line)) for name, line in limits])
    return figure


def lemma_bler_figure(group: FigureGroup, given: Axes | None = None) -> Figure | None:
    """At a given rate. An ensemble's mean is left out where its errors were too rare to be drawn."""
    if group.rows[0]["asked_rate"] is None:
        return None
    figure, axes = new_axes(group, "BLER, 95% interval", given)
    entries = plot_error_rates(axes, group, "bler", lambda row: (row["bler"] or 0) * row["trials"] >= 0.5)
    entries = [(name.replace("no errors", "errors too rare"), line) for name, line in entries]
    if group.x == "asked_rate":
        entries.append(("capacity", axes.axvline(group.rows[0]["capacity"], **THEORY)))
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


FIGURES: dict[str, Callable[[FigureGroup, Axes | None], Figure | None]] = {
    "lemma1_rate": lemma_rate_figure,
    "lemma1_bler": lemma_bler_figure,
    "lemma1_cuts": lemma_cuts_figure,
}

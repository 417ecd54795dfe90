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
from .lines import column, error_rates, legend, lines, new_axes, with_intervals
from .sheets import Row, Sheet
from .style import RATE

_THEORY: dict[str, Any] = {"color": "black", "linewidth": 0.9}


def _limit(axes: Axes, sheet: Sheet, name: str, line: str) -> Line2D:
    """One that the sheet's lines share."""
    points = {
        x: row[name] for _, rows, places, _ in lines(sheet) for x, row in zip(places, rows, strict=True)
    }
    values = np.array([points[x] for x in sorted(points)], float)
    if np.all(values == values[0]):
        return axes.axhline(values[0], linestyle=line, **_THEORY)
    return axes.plot(sorted(points), values, line, **_THEORY)[0]


def lemma_rate_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    """The largest rate that met the target, between the bounds."""
    if sheet.rows[0]["asked_rate"] is not None:
        return None
    figure, axes = new_axes(sheet, f"Rate ({RATE})", given)
    entries = [
        (name, with_intervals(axes, x, rows, "rate", look, column(rows, "rate")))
        for name, rows, x, look in lines(sheet)
    ]
    limits = (("capacity", "-"), ("converse", "--"), ("achievability", ":"))
    legend(axes, entries + [(name, _limit(axes, sheet, name, line)) for name, line in limits])
    return figure


def lemma_bler_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    """At a given rate. An ensemble's mean is left out where its errors were too rare to be drawn."""
    if sheet.rows[0]["asked_rate"] is None:
        return None
    figure, axes = new_axes(sheet, "BLER, 95% interval", given)
    entries = error_rates(axes, sheet, "bler", lambda row: (row["bler"] or 0) * row["trials"] >= 0.5)
    entries = [(name.replace("no errors", "errors too rare"), line) for name, line in entries]
    if sheet.x == "asked_rate":
        entries.append(("capacity", axes.axvline(sheet.rows[0]["capacity"], **_THEORY)))
    legend(axes, entries)
    return figure


def lemma_cuts_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    if sheet.x == "asked_rate" or not any(row["cut_symbols"] for row in sheet.rows):
        return None
    figure, axes = new_axes(sheet, "Symbols short of energy, per block", given)
    axes.set_yscale("log")
    entries = []
    for name, rows, x, look in lines(sheet):
        cuts = column(rows, "cuts_per_block")
        line = with_intervals(axes, x, rows, "cuts_per_block", look, np.where(cuts > 0, cuts, np.nan))
        entries.append((name if np.any(cuts > 0) else f"{name}: none", line))
    legend(axes, entries)
    return figure


def _with_theory(axes: Axes, sheet: Sheet, name: str) -> tuple[str, Line2D]:
    for _, rows, x, look in lines(sheet):
        theory = column(rows, f"{name}_theory")
        mark: dict[str, Any] = (
            {} if look["linestyle"] and len(rows) > 1 else {"marker": "_", "markersize": 12, "linestyle": ""}
        )
        axes.plot(x, np.where(theory > 0, theory, np.nan), color=look["color"], linewidth=0.9, **mark)
    return "theory", Line2D([], [], color="#666666", linewidth=0.9)


def estimate_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    if not any(row["mse"] for row in sheet.rows):
        return None
    figure, axes = new_axes(sheet, "MSE of the power's estimate, 95% interval", given)
    axes.set_yscale("log")
    entries: list[tuple[str, Any]] = []
    for name, rows, x, look in lines(sheet):
        mse, width = column(rows, "mse"), 1.96 * column(rows, "mse_error")
        mse = np.where(mse > 0, mse, np.nan)
        bars = axes.errorbar(x, mse, width, capsize=2.5, color=look["color"], fmt=look["marker"])
        entries.append((name or "measured", bars))
    entries.append(_with_theory(axes, sheet, "mse"))
    if all(row["cramer_rao"] for row in sheet.rows) and sheet.x in ("pilots", "power"):
        entries.append(("Cramér–Rao bound,\npilots alone", _limit(axes, sheet, "cramer_rao", ":")))
    legend(axes, entries)
    return figure


def wrong_codebook_figure(sheet: Sheet, given: Axes | None = None) -> Figure | None:
    name = "wrong_codebook_rate"
    if all(row[name] is None for row in sheet.rows):
        return None
    figure, axes = new_axes(sheet, "Wrong-codebook rate, 95% interval", given)
    entries = error_rates(axes, sheet, name, joined=False)
    entries = [(label or "measured", line) for label, line in entries]
    legend(axes, [*entries, _with_theory(axes, sheet, name)])
    return figure


def pilot_goodput_figure(sheet: Sheet, given: Axes | None = None) -> Figure:
    figure, axes = new_axes(sheet, f"Goodput ({RATE}), 95% interval", given)
    entries = [
        (name, with_intervals(axes, x, rows, "goodput", look, column(rows, "goodput")))
        for name, rows, x, look in lines(sheet)
    ]
    legend(axes, entries)
    return figure


@lru_cache(maxsize=256)
def least_snr_db(bits: int, symbols: int, bler: float) -> float:
    """Below it, the meta-converse allows no code of this size this error rate. NaN if it allows any."""

    def spare(snr_db: float) -> float:
        return symbols * float(converse(10 ** (snr_db / 10), symbols, bler)) - bits

    shannon_db = 10 * math.log10(math.expm1(2 * math.log(2) * bits / symbols))
    low, high = max(shannon_db - 20, 10 * math.log10(POWERS[0]) + 1), min(shannon_db + 25, 119)
    return optimize.brentq(spare, low, high, xtol=0.005) if spare(low) < 0 < spare(high) else math.nan


def _converses(axes: Axes, sheet: Sheet) -> list[tuple[str, Line2D]]:
    """For each size of code without fading."""
    sizes: dict[tuple[int, int], tuple[Row, str]] = {}
    for _, rows, _, look in lines(sheet):
        if rows[0].get("fading", "none") == "none" and rows[0]["symbols"] >= SYMBOLS[0]:
            sizes.setdefault((rows[0]["k"], rows[0]["symbols"]), (rows[0], look["color"]))
    blers = np.geomspace(max(axes.get_ylim()[0], 1e-12), 0.3, 12)
    for size, (row, colour) in sizes.items():
        x = np.array([least_snr_db(*size, bler) for bler in blers]) + row[sheet.x] - row["snr_db"]
        axes.plot(x, blers, "--", color=colour if len(sizes) > 1 else "black", linewidth=0.9)
    return (
        [("finite-length limit\n(meta-converse)", Line2D([], [], linestyle="--", **_THEORY))] if sizes else []
    )


def curve_bler_figure(sheet: Sheet, given: Axes | None = None) -> Figure:
    figure, axes = new_axes(sheet, "BLER, 95% interval", given)
    entries = [(name or "measured", line) for name, line in error_rates(axes, sheet, "bler")]
    legend(axes, entries + (_converses(axes, sheet) if sheet.x in ("snr_db", "ebn0_db") else []))
    return figure


def curve_ber_figure(sheet: Sheet, given: Axes | None = None) -> Figure:
    figure, axes = new_axes(sheet, "BER, 95% interval", given)
    legend(axes, error_rates(axes, sheet, "ber"))
    return figure


def ladder_figure(sheet: Sheet, given: Axes | None = None) -> Figure:
    figure, axes = new_axes(sheet, "Distance from capacity (dB)", given)
    entries = [
        (name, axes.plot(x, column(rows, "gap_db"), markersize=3, **look)[0])
        for name, rows, x, look in lines(sheet)
    ]
    axes.set_ylim(bottom=0)
    legend(axes, entries)
    return figure


FIGURES: dict[str, dict[str, Callable[[Sheet, Axes | None], Figure | None]]] = {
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

"""Draw the figures of docs/lemma1.md, and print the numbers behind them.

python experiments/lemma1.py [--quick]
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from common import BLUE, GREEN, ORANGE, PURPLE, RED, SKY, Experiment
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linksim import LemmaPoint, achievability, capacity, converse, lemma1

POWER, TARGET = 10.0, 0.01
CAPACITY = float(capacity(POWER))
RATE_LABEL, LENGTH_LABEL = "rate (bits per real symbol)", "block length n (symbols)"


class Scheme(NamedTuple):
    label: str
    colour: str
    marker: str
    settings: Callable[[int], dict[str, Any]]  # for a block length


UNGATED = Scheme("shell, no gate", SKY, "o", lambda n: {"gate": "off"})
CLIP = Scheme("shell, clip", GREEN, "^", lambda n: {"gate": "clip"})
MUTE = Scheme("shell, mute (best effort)", RED, "v", lambda n: {"gate": "mute"})
CAUSAL = Scheme("causal (a lower bound)", BLUE, "s", lambda n: {"codebook": "causal"})
# A shell word runs ahead of the harvest by about sqrt(n) symbols' worth, so both remedies scale with that.
SAVE = Scheme(
    "shell, mute, save 2√n symbols",
    ORANGE,
    "D",
    lambda n: {"gate": "mute", "save_symbols": round(2 * math.sqrt(n))},
)
BACKOFF = Scheme(
    "shell, mute, back off by 4/√n", PURPLE, "P", lambda n: {"gate": "mute", "backoff": 4 / math.sqrt(n)}
)
ENSEMBLES = [UNGATED, CAUSAL, CLIP, SAVE, BACKOFF, MUTE]
REAL_CODES = [
    Scheme("shaped, clip", "black", "*", lambda n: {"family": "shaped"}),
    Scheme("ldpc, clip", "dimgray", "x", lambda n: {"family": "ldpc"}),
]


class Sizes(NamedTuple):
    trials: int
    code_trials: int
    lengths: list[int]
    code_lengths: list[int]
    step_lengths: list[int]
    overdrawn_length: int


FULL = Sizes(
    2000, 1000, [2**k for k in range(7, 18)], [2**k for k in range(8, 17, 2)], [128, 2048, 131072], 16384
)
QUICK = Sizes(400, 100, [64, 128], [128], [32, 64, 128], 64)

Curves = dict[Scheme, list[LemmaPoint]]


def measure(scheme: Scheme, symbols: int, trials: int, **settings: Any) -> list[LemmaPoint]:
    points = lemma1(power=POWER, symbols=symbols, trials=trials, **scheme.settings(symbols), **settings)
    for point in points:
        print(
            f"{scheme.label:30} n {symbols:6}  overdraw {point.overdraw:4}  rate {point.rate:.4f}  "
            f"of capacity {point.share_of_capacity:.4f}  BLER {point.bler}  cuts {point.cuts_per_block}",
            flush=True,
        )
    return points


def values(points: Sequence[LemmaPoint], key: str) -> Any:
    """A key of each point, with NaN, which is not drawn, where it has none."""
    return np.array([getattr(point, key) for point in points], float)


def draw(axes: Axes, x: Any, points: Sequence[LemmaPoint], key: str, scheme: Scheme) -> None:
    """A curve in its 95% band."""
    line = "--" if scheme in REAL_CODES else "-"
    style: dict[str, Any] = {
        "color": scheme.colour,
        "marker": scheme.marker,
        "markersize": 4,
        "linewidth": 1.2,
    }
    axes.plot(x, values(points, key), line, label=scheme.label, **style)
    low, high = values(points, f"{key}_low"), values(points, f"{key}_high")
    axes.fill_between(x, low, high, color=scheme.colour, alpha=0.2, linewidth=0)


def blank(title: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    return figure, axes


def rate_against_length(curves: Curves, sizes: Sizes) -> Figure:
    figure, axes = blank(f"Q = E = {POWER:g}, an empty battery, BLER {TARGET}", LENGTH_LABEL, RATE_LABEL)
    axes.axhline(CAPACITY, color="black", linewidth=1, label="capacity")
    for bound, line in [(converse, "-."), (achievability, ":")]:
        rates = [bound(POWER, symbols, TARGET) for symbols in sizes.lengths]
        axes.plot(sizes.lengths, rates, line, color="black", linewidth=1, label=bound.__name__, zorder=3)
    for scheme, points in curves.items():
        draw(axes, values(points, "symbols"), points, "rate", scheme)
    axes.set_xscale("log", base=2)
    axes.legend(loc="lower right", fontsize=8, ncols=2)
    return figure


def cuts_against_length(curves: Curves) -> Figure:
    figure, axes = blank(f"Q = E = {POWER:g}, an empty battery", LENGTH_LABEL, "cut symbols per block")
    never = []
    for scheme, points in curves.items():
        if not any(point.cut_symbols for point in points):
            never.append(scheme.label.split(",")[0].split()[0])
        elif scheme is not UNGATED:
            draw(axes, values(points, "symbols"), points, "cuts_per_block", scheme)
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    figure.legend(
        loc="outside right center", fontsize=8, title=f"never cut: {', '.join(never)}", title_fontsize=8
    )
    return figure


def step_at_capacity(sizes: Sizes) -> Figure:
    title = f"causal codebooks, Q = E = {POWER:g}, an empty battery"
    figure, axes = blank(title, RATE_LABEL, "block error rate (an upper bound)")
    rates = CAPACITY * np.union1d(np.linspace(0.8, 1.15, 71), np.linspace(0.9905, 1.0095, 20))
    for symbols, colour, line in zip(
        sizes.step_lengths, [ORANGE, GREEN, BLUE], [":", "--", "-"], strict=True
    ):
        points = lemma1(power=POWER, symbols=symbols, codebook="causal", rate=rates, trials=sizes.trials)
        x, low, high = (values(points, key) for key in ("rate", "bler_low", "bler_high"))
        axes.plot(x, values(points, "bler"), line, color=colour, label=f"n = {symbols:,}")
        axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.axvline(CAPACITY, color="black", linewidth=0.8, label="capacity")
    axes.legend(loc="upper left")
    return figure


def beyond_the_lemma(sizes: Sizes) -> Figure:
    symbols, overdraws = sizes.overdrawn_length, [0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1]
    title = f"E = {POWER:g}, an empty battery, n = {symbols:,}, BLER {TARGET}"
    figure, axes = blank(title, "power asked for, as a multiple of E + B/n", RATE_LABEL)
    axes.axhline(CAPACITY, color="black", linewidth=1, label="capacity at E + B/n")
    for scheme in [UNGATED._replace(label="shell, no gate (spends energy that is not there)"), CLIP, MUTE]:
        points = measure(scheme, symbols, sizes.trials, overdraw=overdraws)
        draw(axes, values(points, "codeword_power") / POWER, points, "rate", scheme)
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower left", fontsize=8)
    return figure


def figures(study: Experiment) -> None:
    sizes = QUICK if study.quick else FULL
    curves = {
        scheme: [point for symbols in lengths for point in measure(scheme, symbols, trials)]
        for schemes, lengths, trials in [
            (ENSEMBLES, sizes.lengths, sizes.trials),
            (REAL_CODES, sizes.code_lengths, sizes.code_trials),
        ]
        for scheme in schemes
    }
    study.save(rate_against_length(curves, sizes), "lemma1_rate")
    study.save(cuts_against_length(curves), "lemma1_cuts")
    study.save(step_at_capacity(sizes), "lemma1_step")
    study.save(beyond_the_lemma(sizes), "lemma1_beyond")


if __name__ == "__main__":
    Experiment(__doc__).run(figures)

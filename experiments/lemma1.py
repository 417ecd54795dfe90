"""Draw the figures of docs/lemma1.md, and print the numbers behind them.

python experiments/lemma1.py [--quick]
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from common import Experiment

import linksim

# The settings at each n. A shell word runs ahead of the harvest by about √n symbols, as do the remedies.
SCHEMES: dict[str, Callable[[int], dict[str, Any]]] = {
    "no gate": lambda n: {"gate": "off"},
    "causal (a lower bound)": lambda n: {"codebook": "causal"},
    "clip": lambda n: {},
    "clip, random harvest": lambda n: {"harvest": "exponential"},
    "mute, save 2√n symbols": lambda n: {"gate": "mute", "save_symbols": round(2 * math.sqrt(n))},
    "mute, back off by 4/√n": lambda n: {"gate": "mute", "backoff": 4 / math.sqrt(n)},
    "mute (best effort)": lambda n: {"gate": "mute"},
    "shaped, clip": lambda n: {"family": "shaped", "trials": 1000},
}


def lengths(study: Experiment) -> None:
    sizes, trials = [64, 128] if study.quick else [4**k for k in range(4, 9)], study.size(2000, 400)
    curves = {
        name: [linksim.lemma1(symbols=n, **dict[str, Any](trials=trials) | settings(n))[0] for n in sizes]
        for name, settings in SCHEMES.items()
    }
    for name, points in curves.items():
        print(f"{name:<26}", *(f"{point.share_of_capacity:.3f}" for point in points))
    for figure in linksim.figures(curves):
        study.save(figure, str(figure.get_label()))


def step(study: Experiment) -> None:
    rates = linksim.capacity(10) * np.linspace(0.9, 1.04, study.size(57, 8))
    symbols = [32, 64] if study.quick else [128, 2048, 32768]
    points = linksim.lemma1(symbols=symbols, codebook="causal", rate=rates, trials=study.size(2000, 100))
    study.save(linksim.figures(points)[0], "lemma1_step")


def beyond(study: Experiment) -> None:
    size = {"symbols": study.size(16384, 64), "trials": study.size(2000, 400)}
    points = linksim.lemma1(gate=["off", "clip", "mute"], overdraw=[0, 0.1, 0.2, 0.5, 1], **size)  # type: ignore[arg-type]
    print(*(f"{point.gate} {point.overdraw:g}: {point.share_of_capacity:.3f}" for point in points), sep="\n")
    study.save(linksim.figures(points)[0], "lemma1_beyond")


if __name__ == "__main__":
    Experiment(__doc__).run(lengths, step, beyond)

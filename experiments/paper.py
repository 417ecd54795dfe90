"""The paper's three figures: its ideal curves from 1,000 runs, and under them what real codes deliver.

python experiments/paper.py [--quick] [figures] [low_means]
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from common import COLOURS, Experiment
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import linksim
from linksim import Scenario

POLICIES = ["naive", "sat", "bet", "apa", "opm"]
MEAN_LABEL = "mean harvest (SNR, linear)"
IDEAL_RUNS = 1000
MEASURED_BLOCKS, LOW_MEAN_BLOCKS = (
    50_000,
    10_000,
)  # at each point, or the ideal curve's runs if those are fewer


def draw(study: Experiment, axes: Axes, swept: str, values: Sequence[float], low: bool, **fixed: Any) -> None:
    """At `low` means the curves lie close, so they are drawn as shares of the upper bound."""
    measured_blocks = LOW_MEAN_BLOCKS if low else MEASURED_BLOCKS
    print(f"\n{fixed}: ideal, and measured, against {swept}")
    for colour, policy in zip(COLOURS, POLICIES, strict=False):
        points = Scenario.sweep(policy=policy, **fixed, **{swept: values})
        ideal = linksim.run_all(
            point.replace(family="ideal", runs=study.size(IDEAL_RUNS, 2)) for point in points
        )
        measured = linksim.run_all(
            point.replace(runs=study.size(min(IDEAL_RUNS, measured_blocks // (point.blocks or 1)), 2))
            for point in points
        )
        units = np.array([result.upper_bound if low else 1.0 for result in ideal])
        axes.semilogx(values, [result.goodput for result in ideal] / units, color=colour, label=policy)
        axes.errorbar(
            values,
            [result.goodput for result in measured] / units,
            [(result.goodput_high or 0) - result.goodput for result in measured] / units,
            fmt="o--",
            color=colour,
            markersize=3,
            linewidth=1,
        )
        print(
            f"  {policy:<6}",
            *(f"{a.goodput:.4f}/{b.goodput:.4f}" for a, b in zip(ideal, measured, strict=True)),
        )
    axes.semilogx(values, [result.upper_bound for result in ideal] / units, "k:", label="upper bound")
    print("  bound ", *(f"{result.upper_bound:<13.4f}" for result in ideal))
    axes.set_xticks(values, map(str, values))
    axes.minorticks_off()
    axes.grid(alpha=0.3)


def figures(study: Experiment) -> None:
    means = [10] if study.quick else [1, 2, 5, 10, 20, 50, 100]
    lengths = [10] if study.quick else [10, 20, 50, 100, 200, 500, 1000, 2000]
    for name, title, label, swept, values, fixed in [
        ("paper_mean_50", "L = 50", MEAN_LABEL, "mean", means, {"blocks": 50}),
        ("paper_mean_500", "L = 500", MEAN_LABEL, "mean", means, {"blocks": study.size(500, 20)}),
        ("paper_blocks", "Mean harvest 10", "L (blocks)", "blocks", lengths, {"mean": 10}),
    ]:
        figure = Figure(figsize=(6.4, 4.2), layout="constrained")
        axes = figure.subplots()
        draw(study, axes, swept, values, low=False, **fixed)
        axes.set(xlabel=label, ylabel="bits per symbol")
        axes.set_title(f"{title}. Solid: ½log₂(1+Q). Dashed: delivered, with 95% intervals", fontsize=10)
        axes.legend(frameon=False)
        study.save(figure, name)


def low_means(study: Experiment) -> None:
    means = [1.0] if study.quick else [0.1, 0.2, 0.5, 1]
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for axes, blocks in zip(figure.subplots(1, 2, sharey=True), (50, study.size(500, 20)), strict=True):
        draw(study, axes, "mean", means, low=True, blocks=blocks, family="polar")
        axes.set(xlabel=MEAN_LABEL, ylabel="share of the upper bound", title=f"L = {blocks}")
    axes.legend(frameon=False, loc="lower right", ncols=3)
    figure.suptitle("Solid: ½log₂(1+Q). Dashed: delivered by polar, with 95% intervals", fontsize=10)
    study.save(figure, "paper_low_means")


if __name__ == "__main__":
    Experiment(__doc__).run(figures, low_means)

"""Draw goodput against block length at three targets, beside the normal approximation, for docs/families.md.

python experiments/reliability.py [--quick]
"""

import warnings

from common import BLUE, GREEN, RED, Experiment
from matplotlib.figure import Figure

import linksim

TARGETS = {1e-2: ("10⁻²", BLUE), 1e-3: ("10⁻³", GREEN), 1e-5: ("10⁻⁵", RED)}
LENGTHS = [64, 128, 256, 512, 1024, 2048, 4096]
SNR_DB = 9.75  # a threshold of every ladder, so that no power is left over


def goodput(study: Experiment) -> None:
    """The harvest is steady, and the receiver knows the power, so that only the code's length costs."""
    lengths, power = LENGTHS[: study.size(len(LENGTHS), 1)], 10 ** (SNR_DB / 10)
    base = linksim.Scenario(
        thresholds="fitted",
        harvest="constant",
        mean=1.0001 * power,
        policy="naive",
        estimator="genie",
        pilots=0,
        blocks=study.size(500, 10),
        runs=2,
    )
    warnings.filterwarnings("ignore", "with naive at a mean")  # advice on intervals, which are not drawn
    figure = Figure((9, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, family in zip(panels, ("shaped", "polar"), strict=True):
        for target, (label, colour) in TARGETS.items():
            points = (base.replace(family=family, symbols=n, target_bler=target) for n in lengths)
            found = [result.goodput for result in linksim.run_all(points, workers=1)]
            limits = [(1 - target) * linksim.normal_approximation(power, n, target) for n in lengths]
            axes.plot(lengths, found, "o-", color=colour, markersize=4, label=f"target BLER {label}")
            axes.plot(lengths, limits, "--", color=colour, linewidth=1)
            print(f"{family}, target {target:g}: goodput", *(f"{value:.3f}" for value in found))
        axes.plot([], [], "k--", linewidth=1, label="normal approximation")
        axes.axhline(linksim.capacity(power), color="black", linewidth=1, label="capacity")
        axes.set(title=family, xscale="log", xlabel="n (real symbols)")
        axes.set_xticks(lengths, map(str, lengths))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="goodput (bits per real symbol)")
    panels[1].legend(loc="lower right")
    figure.suptitle(f"Fitted ladders at Q = {SNR_DB} dB, with a steady harvest and a known power")
    study.save(figure, "reliability")


if __name__ == "__main__":
    Experiment(__doc__).run(goodput)

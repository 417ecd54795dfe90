"""The pilot study of docs/pilots.md: two figures, and the page's tables on stdout.

python experiments/pilots.py [--quick]

The data symbols stay at 2016 and the block grows with its pilots, so that one ladder serves throughout.
"""

import itertools
import warnings
from typing import Any

import numpy as np
from common import Experiment
from matplotlib.figure import Figure

import linksim
from linksim import Scenario

PAPER: dict[str, Any] = {"estimator": "pilot", "candidates": 1}
RECEIVERS: dict[str, dict[str, Any]] = {
    "genie": {"estimator": "genie"},
    "aided, 3 candidates": {"estimator": "aided"},
    "pilot, 3 candidates": {"estimator": "pilot"},
    "pilot, 1 candidate (the paper's)": PAPER,
    "energy, 1 candidate": {"estimator": "energy", "candidates": 1},
}


def simulate(study: Experiment, pilots: int = 32, runs: int = 4, **settings: Any) -> linksim.Result:
    size: dict[str, Any] = {"runs": 2, "blocks": 5} if study.quick else {"runs": runs}
    return linksim.run(Scenario(pilots=pilots, symbols=2016 + pilots, **size, **settings), progress=False)


def mse_figure(study: Experiment) -> None:
    lengths = [1, 256] if study.quick else [1, 4, 16, 64, 256]
    estimators, trials = ["pilot", "energy", "aided"], study.size(3000, 5)
    points = linksim.pilots(power=[0.1, 1, 10, 100], pilots=lengths, estimator=estimators, trials=trials)
    figure = Figure(figsize=(10, 4), layout="constrained")
    linksim.figures(points, figure.subplots(1, 2), only={"power": 10})
    figure.suptitle("Q = 10, one candidate")
    study.save(figure, "pilots_mse")
    scores = [standard_scores(point) for point in points]
    print(f"Measured less theory over {len(scores)} points, in standard errors (bias, MSE, wrong codebook)")
    print(
        "  rms",
        np.sqrt(np.mean(np.square(scores), axis=0)).round(2),
        "largest",
        np.abs(scores).max(axis=0).round(2),
    )


def standard_scores(point: linksim.PilotPoint) -> list[float]:
    row = point.to_dict()
    chance = row["wrong_codebook_rate_theory"]
    row["wrong_codebook_rate_error"] = np.sqrt(max(chance * (1 - chance), 1 / row["trials"]) / row["trials"])
    return [
        (row[key] - row[f"{key}_theory"]) / row[f"{key}_error"]
        for key in ("bias", "mse", "wrong_codebook_rate")
    ]


def goodput_figure(study: Experiment) -> None:
    lengths = [4, 64] if study.quick else [1, 4, 16, 64, 128, 256, 512, 1024]
    curves = {
        name: [simulate(study, n, 10, **receiver) for n in lengths] for name, receiver in RECEIVERS.items()
    }
    study.save(linksim.figures(curves, x="pilots")[0], "pilots_goodput")


def remedies(study: Experiment) -> None:
    cases: dict[str, dict[str, Any]] = {
        "the paper's receiver": PAPER,
        "told the amplitude": PAPER | {"told": "amplitude"},
        "told the codebook": PAPER | {"told": "codebook"},
        "256 pilots": PAPER | {"pilots": 256},
        "rungs 2 dB apart": PAPER | {"rung_spacing": 2},
        "the same, sent at the rung": PAPER | {"rung_spacing": 2, "send_at": "rung"},
        "3 candidates": PAPER | {"candidates": 3},
        "aided": {},
        "aided, blind": {"pilots": 0},
        "genie": {"estimator": "genie"},
    }
    print("\nRemedies: goodput with naive, and with apa")
    for name, settings in cases.items():
        results = [simulate(study, runs=10, policy=policy, **settings) for policy in ("naive", "apa")]
        print(f"  {name:<28}", *(f"{result.goodput:.3f}" for result in results))


def tuned_paper_receiver(study: Experiment) -> None:
    grid = (
        [(32, 2)]
        if study.quick
        else list(itertools.product([4, 16, 32, 64, 128, 256], [1, 1.5, 2, 3, 4, 6, 10]))
    )
    print("\nThe paper's receiver, tuned on seed 1 and measured on seed 0: pilots, spacing, goodput")
    for policy, send_at in itertools.product(["naive", "apa"], ["policy", "rung"]):
        fixed = PAPER | {"policy": policy, "send_at": send_at}
        trial = [
            simulate(study, pilots, 2, rung_spacing=spacing, seed=1, **fixed).goodput
            for pilots, spacing in grid
        ]
        pilots, spacing = grid[int(np.argmax(trial))]
        result = simulate(study, pilots, 10, rung_spacing=spacing, **fixed)
        print(f"  {policy:<6} sent at the {send_at:<7}{pilots:>4} {spacing:>4} dB  {result.goodput:.3f}")


def aided_against_genie(study: Experiment) -> None:
    print("\nnaive: aided over genie, and the aided receiver's undetected errors")
    for family, mean in itertools.product(["shaped", "ldpc"], [10, 300]):
        settings: dict[str, Any] = {"policy": "naive", "family": family, "mean": mean}
        aided, genie = (simulate(study, runs=20, estimator=name, **settings) for name in ("aided", "genie"))
        print(f"  {family:<7} mean {mean:<4}{aided.goodput / genie.goodput:.4f}")
    for family in ("shaped", "ldpc"):  # at a low mean, where wrong candidates are tried most
        result = simulate(study, runs=450, policy="naive", family=family, mean=1)
        print(
            f"  {family:<7} mean 1   {result.undetected_errors} undetected in {result.blocks_sent:,} blocks"
        )


def silence(study: Experiment) -> None:
    print("\nFalse alarms at Q = 0 and missed blocks at Q = 0.1, each with its theory")
    for estimator in ("pilot", "energy", "aided"):
        silent, weak = linksim.pilots(power=[0, 0.1], estimator=estimator, trials=study.size(10_000, 5))
        rates = (
            silent.false_alarm_rate,
            silent.false_alarm_rate_theory,
            weak.missed_rate,
            weak.missed_rate_theory,
        )
        print(f"  {estimator:<7}", *(f"{rate:.3f}" for rate in rates))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*wrong codebook")  # which is what this study is about
    Experiment(__doc__).run(
        mse_figure, goodput_figure, remedies, tuned_paper_receiver, aided_against_genie, silence
    )

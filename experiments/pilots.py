"""The pilot study of docs/pilots.md: three figures, and the page's tables on stdout.

python experiments/pilots.py [--quick]

The data symbols stay at 2016 and the block grows with its pilots, so that one ladder serves throughout.
"""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import COLOURS, Experiment
from matplotlib.colors import LogNorm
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
    figure = Figure(figsize=(10, 3), layout="constrained")
    scores = []
    for axes, power in zip(figure.subplots(1, 4), [0.1, 1, 10, 100], strict=True):
        for colour, estimator in zip(COLOURS, ["pilot", "energy", "aided"], strict=False):
            points = linksim.pilots(
                power=power, pilots=lengths, estimator=estimator, trials=study.size(3000, 5)
            )
            axes.loglog(lengths, [point.mse_theory for point in points], color=colour)
            axes.loglog(lengths, [point.mse for point in points], "o", color=colour, label=estimator)
            scores += [standard_scores(point) for point in points]
        axes.loglog(lengths, [point.cramer_rao for point in points], "k:", label="Cramér–Rao, pilots alone")
        axes.set(title=f"Q = {power:g}", xlabel="pilots (symbols)")
    figure.axes[0].set_ylabel("MSE of Q (noise power²)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    study.save(figure, "pilots_mse")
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


def rung_map(study: Experiment) -> None:
    thresholds = np.array([rung.snr_db for rung in linksim.ladder()])
    harvest = 10 ** np.linspace(-1.024, 2.024, study.size(12_000, 20))
    edges = np.arange(-10.25, 20.5, 0.5) - 1e-6  # so that each threshold is inside its cell
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    for axes, estimator in zip(figure.subplots(1, 2, sharey=True), ["pilot", "aided"], strict=True):
        with tempfile.TemporaryDirectory() as folder:
            scenario = Scenario(policy="naive", harvest=harvest, estimator=estimator, candidates=1, runs=1)
            linksim.run(scenario, record=Path(folder) / "run.npz", progress=False)
            with np.load(Path(folder) / "run.npz") as record:
                sent, chosen = record["rung"], record["first_choice"]
        heard = chosen >= 0
        counts = np.histogram2d(thresholds[chosen[heard]], thresholds[sent[heard]], [edges, edges])[0]
        shares = counts / np.histogram(thresholds[sent], edges)[0].clip(1)
        mesh = axes.pcolormesh(edges, edges, shares, norm=LogNorm(0.01, 1), cmap="viridis_r")
        axes.set(title=f"{estimator} estimator, 32 pilots", xlabel="rung sent (dB)")
    figure.axes[0].set_ylabel("rung chosen first (dB)")
    figure.colorbar(mesh, ax=figure.axes, label="share of the rung's blocks")
    study.save(figure, "pilots_rungs")


def goodput_figure(study: Experiment) -> None:
    lengths = [4, 64] if study.quick else [1, 4, 16, 64, 128, 256, 512, 1024]
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    print("\nThe best pilot length, and its goodput")
    for axes, policy in zip(figure.subplots(1, 2, sharey=True), ["naive", "apa"], strict=True):
        for colour, (name, receiver) in zip(COLOURS, RECEIVERS.items(), strict=False):
            goodputs = [simulate(study, length, 2, policy=policy, **receiver).goodput for length in lengths]
            best = int(np.argmax(goodputs))
            axes.semilogx(
                lengths, goodputs, ".--" if name == "genie" else ".-", color=colour, label=name, base=2
            )
            axes.plot(lengths[best], goodputs[best], "*", color=colour, markersize=13)
            print(f"  {policy:<6}{name:<34}{lengths[best]:>5}  {goodputs[best]:.3f}")
        axes.set(title=f"{policy}; a star marks the best length", xlabel="pilots before 2016 data symbols")
        axes.set_xticks([1, 4, 16, 64, 256, 1024], ["1", "4", "16", "64", "256", "1024"])
    figure.axes[0].set_ylabel("goodput (bits per symbol)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    study.save(figure, "pilots_goodput")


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
    Experiment(__doc__).run(
        mse_figure, rung_map, goodput_figure, remedies, tuned_paper_receiver, aided_against_genie, silence
    )

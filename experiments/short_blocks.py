"""Draw the figure of docs/sionna.md, which compares the families at n = 256, and print its numbers.

python experiments/short_blocks.py [--quick]
"""

import numpy as np
from common import BLUE, GREEN, ORANGE, RED, SKY, Experiment
from matplotlib.figure import Figure

import linksim
from linksim import achievability, capacity, converse

SYMBOLS, PILOTS, TARGET = 256, 16, 0.01
DATA = SYMBOLS - PILOTS
LOWEST_DB, HIGHEST_DB = -6.25, 25.75
TABLE_DB = (-0.25, 9.75, 21.75)

STYLES = {
    "gaussian": (SKY, "."),
    "sionna-polar": (RED, "^"),
    "shaped": (GREEN, "D"),
    "ldpc": (BLUE, "o"),
    "sionna-turbo": (ORANGE, "s"),
}


def rates(name: str, points_db: list[float]) -> dict[float, float]:
    """Of the family's rungs at these thresholds. Sionna's are shipped, and the others are measured now."""
    rungs = linksim.ladder(family=name, symbols=SYMBOLS, pilots=PILOTS, target_bler=TARGET)
    return {rung.snr_db: rung.payload_bits / DATA for rung in rungs if rung.snr_db in points_db}


def families(study: Experiment) -> None:
    points_db = [9.75] if study.quick else np.arange(LOWEST_DB, HIGHEST_DB + 1, 2).tolist()
    axis_db = np.linspace(LOWEST_DB - 6, HIGHEST_DB + 1, 10 if study.quick else 75)
    powers = 10 ** (axis_db / 10)
    limit = converse(powers, DATA, TARGET)

    figure = Figure((10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)

    def draw(snr_db: list[float], rate: list[float], **style: object) -> list[float]:
        """Also gives the power that is spent beyond what the converse asks for the same rate, in dB."""
        gaps: list[float] = (snr_db - np.interp(rate, limit, axis_db, np.nan, np.nan)).tolist()
        left.plot(snr_db, rate, linewidth=1, markersize=4, **style)
        right.plot(snr_db, gaps, linewidth=1, markersize=4, **style)
        return gaps

    for label, rate, line in [
        ("capacity", capacity(powers), ":"),
        ("converse", limit, "-"),
        ("achievability", achievability(powers, DATA, TARGET), "--"),
    ]:
        draw(axis_db.tolist(), rate.tolist(), label=label, color="black", linestyle=line)
    print("family: payload bits (dB from the converse) at", ", ".join(f"{db} dB" for db in TABLE_DB))
    for name, (colour, marker) in STYLES.items():
        if study.quick and not name.startswith("sionna"):  # whose ladders are shipped
            continue
        found = rates(name, points_db)
        gaps = draw(list(found), list(found.values()), label=name, color=colour, marker=marker)
        shown = [(found[db], gap) for db, gap in zip(found, gaps, strict=True) if db in TABLE_DB]
        print(f"{name}:", ", ".join(f"{rate * DATA:.0f} ({gap:.1f})" for rate, gap in shown))
    for axes in (left, right):
        axes.set(xlabel="power Q (dB)", xlim=(LOWEST_DB - 1, HIGHEST_DB + 1))
        axes.grid(alpha=0.3)
    left.set(ylabel="payload (bits per data symbol)", ylim=(0, None))
    right.set(ylabel="power beyond the converse (dB)", ylim=(-1.5, 4.5))
    left.legend(fontsize="small")
    figure.suptitle(f"n = {SYMBOLS} with {PILOTS} pilots, BLER {TARGET}, known power, no gate")
    study.save(figure, "short_blocks")


if __name__ == "__main__":
    Experiment(__doc__).run(families)

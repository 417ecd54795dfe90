"""Test fitted ladders on fresh blocks, at random lengths and targets, and compare them with measured ones.

python experiments/check_fit.py [--quick] [--rungs COUNT] [common] [long] [rare] [cost]
"""

import math

import numpy as np
from common import Experiment

from linksim.ladders.families import open_family
from linksim.ladders.fitted.choice import choose_codes
from linksim.ladders.ladder_file import LadderFile
from linksim.ladders.search import measure_rung
from linksim.ladders.trials import count_errors

FAMILIES = ("shaped", "ldpc", "polar", "gaussian")
SEED = 2029  # the fit's measurements have others
MOST_SYMBOLS_A_RUNG = 6e7  # so the lowest targets are tried only up to some length

COST_SNRS_DB = sorted([9.75, 20.25, *(1.75 + 2.5 * i for i in range(12))])

RARE = [  # family, symbols and dB
    ("ldpc", 230, -0.25),
    ("shaped", 120, 7.75),
    ("polar", 100, 3.25),
    ("ldpc", 400, -2.25),
    ("shaped", 160, 6.75),
    ("polar", 150, 1.25),
    ("ldpc", 80, 6.25),
    ("shaped", 90, 11.25),
    ("ldpc", 130, 9.75),
    ("shaped", 700, -0.25),
    ("gaussian", 80, 3.25),
    ("shaped", 2016, -0.25),
]


def send(name: str, symbols: int, target: float, snr_db: float, number: int) -> float | None:
    """A rung's BLER over its target, in 20 / target blocks, or None if there is no such rung."""
    family = open_family(name, target_bler=target)
    for _, bits, format in choose_codes(name, family, symbols, target, [snr_db]):
        seed, blocks = np.random.SeedSequence([SEED, FAMILIES.index(name), number]), math.ceil(20 / target)
        errors = count_errors(
            family.code(symbols, bits, format), 10 ** (snr_db / 10), seed, blocks
        ).block_errors
        print(
            f"  {name}, n = {symbols}, target {target:.2g}, {snr_db} dB, {bits} bits: {errors} errors",
            flush=True,
        )
        return errors / blocks / target
    return None


def summarise(label: str, ratios: list[float]) -> None:
    print(
        f"{label}: {len(ratios)} rungs, {sum(ratio <= 2 for ratio in ratios)} within twice the target. "
        f"BLER over target: mean {np.mean(ratios):.2f}, worst {max(ratios):.2f}",
        flush=True,
    )


def common(study: Experiment) -> None:
    """Targets from 0.1 to 0.001. One rung in three is drawn from the weak ones."""
    for name in FAMILIES:
        rng, ratios = np.random.default_rng([SEED, FAMILIES.index(name)]), list[float]()
        while len(ratios) < int(study.options["rungs"] or study.size(100, 1)):
            symbols = round(64 * (64 if name == "polar" else 256) ** rng.random())
            target = max(10 ** rng.uniform(-3.2, -1), 1e-3)
            grid_db = LadderFile.blank(open_family(name), symbols, target).grid_db
            snr_db = float(rng.choice([db for db in grid_db if db < 2 or len(ratios) % 3]))
            if 20 / target * symbols <= MOST_SYMBOLS_A_RUNG / study.size(1, 100):
                ratio = send(name, symbols, target, snr_db, len(ratios))
                ratios += [] if ratio is None else [ratio]
        summarise(name, ratios)


def long(study: Experiment) -> None:
    """Long polar codes on PAM, whose waterfalls are the shallowest beside the normal approximation."""
    cases = [(2100 + 270 * i, 2.25 + 3.5 * i) for i in range(study.size(8, 1))]
    ratios = [send("polar", n, 0.1 if study.quick else 3e-3, db, 10**6 + n) for n, db in cases]
    summarise("long polar codes", [ratio for ratio in ratios if ratio is not None])


def rare(study: Experiment) -> None:
    target, cases = 0.1 if study.quick else 1e-5, RARE[: int(study.options["rungs"] or len(RARE))]
    ratios = [send(name, n, target, db, 2 * 10**6 + number) for number, (name, n, db) in enumerate(cases)]
    summarise(f"target {target:g}", [ratio for ratio in ratios if ratio is not None])


def cost(study: Experiment) -> None:
    """The dB more that a fitted ladder needs for the payload of a measured rung, between its own rungs."""
    for name in FAMILIES:
        for symbols, target in (
            [(100, 0.1)] if study.quick else [(100, 1e-3), (300, 1e-3), (100, 0.01), (300, 0.01)]
        ):
            family, extra = open_family(name), []
            for snr_db in [9.75] if study.quick else COST_SNRS_DB:
                rung = measure_rung(family, symbols, target, snr_db, lambda _: None)
                near = choose_codes(name, family, symbols, target, [snr_db + 0.5 * i for i in range(-2, 5)])
                assert rung
                needed = np.interp(
                    rung.payload_bits, [one.payload_bits for one in near], [one.snr_db for one in near]
                )
                extra.append(needed - snr_db)
            print(
                f"{name}, n = {symbols}, target {target}: {np.mean(extra):.2f} dB more",
                np.round(extra, 2),
                flush=True,
            )


if __name__ == "__main__":
    Experiment(__doc__, rungs="how many to send, of each family or at the rare target").run(
        common, long, rare, cost
    )

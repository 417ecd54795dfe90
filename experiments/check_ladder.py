"""Send every shipped rung at its threshold, its worst power, on other seeds than measured it.

python experiments/check_ladder.py [--quick] [thresholds] [polar]
"""

from typing import Any

from common import Experiment

import linksim


def check(study: Experiment, family: str, symbols: int = 2048, pilots: int = 32) -> None:
    blocks = study.size(10_000, 10)
    sizes: dict[str, Any] = {"family": family, "symbols": symbols, "pilots": pilots}
    base = linksim.Scenario(
        policy="naive", harvest="constant", gate="off", estimator="genie", blocks=blocks, runs=1, **sizes
    )
    ladder = linksim.ladder(**sizes)
    results = linksim.run_all(base.replace(mean=rung.power, seed=seed) for seed, rung in enumerate(ladder))
    errors = [result.block_errors for result in results]
    worst = errors.index(max(errors))
    print(
        f"{family}, n = {symbols}: {len(ladder)} rungs, {blocks:,} blocks each. "
        f"Mean BLER {sum(errors) / len(errors) / blocks:.4f}, "
        f"worst {results[worst].bler:.4f} (up to {results[worst].bler_high:.4f}) "
        f"at {ladder[worst].snr_db} dB"
    )


def thresholds(study: Experiment) -> None:
    for family in ("shaped", "ldpc", "gaussian"):
        check(study, family)


def polar(study: Experiment) -> None:
    for symbols, pilots in [(128, 8)] if study.quick else [(128, 8), (256, 16), (2048, 32)]:
        check(study, "polar", symbols, pilots)


if __name__ == "__main__":
    Experiment(__doc__).run(thresholds, polar)

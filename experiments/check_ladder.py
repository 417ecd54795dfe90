"""Send every shipped rung at its threshold, its worst power, on other seeds than measured it.

python experiments/check_ladder.py [--quick]
"""

from common import Experiment

import linksim


def thresholds(study: Experiment) -> None:
    blocks = study.size(10_000, 10)
    base = linksim.Scenario(
        policy="naive", harvest="constant", gate="off", estimator="genie", blocks=blocks, runs=1
    )
    for family in ("shaped", "ldpc", "gaussian"):
        ladder = linksim.ladder(family=family)
        results = linksim.run_all(
            base.replace(family=family, mean=rung.power, seed=seed) for seed, rung in enumerate(ladder)
        )
        errors = [result.block_errors for result in results]
        worst = errors.index(max(errors))
        print(
            f"{family}: {len(ladder)} rungs, {blocks:,} blocks each. "
            f"Mean BLER {sum(errors) / len(errors) / blocks:.4f}, "
            f"worst {results[worst].bler:.4f} (up to {results[worst].bler_high:.4f}) "
            f"at {ladder[worst].snr_db} dB"
        )


if __name__ == "__main__":
    Experiment(__doc__).run(thresholds)

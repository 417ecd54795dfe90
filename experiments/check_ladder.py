"""Send every shipped rung at its threshold, its worst power, on other seeds than measured it.

python experiments/check_ladder.py [--quick] [FAMILY ...]
"""

import argparse

import linksim


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=["ldpc", "shaped", "gaussian"])
    parser.add_argument("--quick", action="store_true", help="only show that the check works")
    arguments = parser.parse_args()
    blocks = 10 if arguments.quick else 10_000
    for family in arguments.families:
        ladder = linksim.ladder(family=family)
        base = linksim.Scenario(
            family=family,
            policy="naive",
            harvest="constant",
            gate="off",
            estimator="genie",
            blocks=blocks,
            runs=1,
        )
        results = linksim.run_all(
            base.replace(mean=rung.power, seed=seed) for seed, rung in enumerate(ladder)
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
    main()

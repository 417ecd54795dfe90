"""The transmitter sees only the past of a series of gains, and a point's counts depend on no other point."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import linksim
from linksim import Scenario
from linksim.channels.fading import FadingLaw
from linksim.policies.rules import ALL_POLICIES


def slow_gains(count, seed=1):
    return FadingLaw("rayleigh", correlation=0.99).draw(np.random.default_rng(seed), count).gains[1:]


@pytest.mark.parametrize("policy", [name for name in ALL_POLICIES if name != "opm"])
@pytest.mark.parametrize("family", ["ideal", "shaped"])
def test_shuffling_later_gains_changes_nothing_before_them(recorded, family, policy):
    gains, cut = slow_gains(90), 37
    shuffled = np.append(gains[:cut], np.random.default_rng(0).permutation(gains[cut:]))
    chosen = {"family": family, "policy": policy, "csi": "last", "capacity": 40}
    one, other = (recorded(**chosen, fading=series)[1] for series in (gains, shuffled))
    for name in ("power", "delivered_bits"):
        assert np.array_equal(one[name][:cut], other[name][:cut])
    assert one["delivered_bits"][:cut].any()
    assert not np.array_equal(one["delivered_bits"], other["delivered_bits"])


def test_what_is_learned_from_a_series_comes_near_to_knowing_its_law():
    def goodput(**chosen):
        return linksim.run(Scenario(family="ideal", harvest="constant", **chosen), workers=1).goodput

    gains = slow_gains(5000)
    share = goodput(fading=gains, csi="last", runs=1) / goodput(fading=gains, runs=1)
    law = {"fading": "rayleigh", "fading_correlation": 0.99, "blocks": 5000}
    assert share > 0.97 * goodput(**law, csi="last") / goodput(**law)


def test_a_sweep_on_workers_from_an_empty_cache_gives_each_point_its_own_counts(tmp_path):
    def goodputs(*flags):
        command = "run --family ldpc --symbols 120 --pilots 0 --target-bler 0.2 --estimator genie --blocks 30"
        environment = os.environ | {"LINKSIM_CACHE": str(tmp_path)}
        words = [sys.executable, "-m", "linksim", *command.split(), "--runs", "8", "--json", *flags]
        done = subprocess.run(words, env=environment, capture_output=True, check=True)
        return [row["goodput"] for row in json.loads(done.stdout)]

    sweep = "--mean", "1,100", "--policy", "apa,optimal"
    assert goodputs(*sweep, "--workers", "2") == goodputs(*sweep, "--workers", "1")

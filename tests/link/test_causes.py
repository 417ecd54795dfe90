"""Each loss goes under its cause, a failing link says why, and the advice that it gives works."""

import warnings

import numpy as np
import pytest

import linksim
from linksim import Scenario
from linksim.theory.intervals import binomial_interval

CAUSES = ("underpowered", "fading", "wrong_codebook", "cut_symbols", "estimation", "noise")
FEW_PILOTS = {"fading": "rayleigh", "symbols": 2018, "pilots": 2, "candidates": "auto"}


def run(**settings):
    """The result, and what it warns of the link."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = linksim.run(Scenario(**{"blocks": 150, "runs": 2} | settings), workers=1, progress=False)
    said = [str(warning.message) for warning in caught]
    return result, " ".join(text for text in said if "are lost" in text or "nothing is sent" in text)


def largest(result):
    return max(CAUSES, key=lambda cause: getattr(result.losses, cause))


@pytest.mark.parametrize("family", ["shaped", "gaussian"])
def test_what_the_genie_would_have_decoded_is_lost_to_estimation(family):
    plain, genie = (run(**FEW_PILOTS, family=family, estimator=name)[0] for name in ("pilot", "genie"))
    assert genie.losses.estimation == 0
    assert plain.losses.estimation > 0.2
    assert plain.losses.noise <= genie.losses.noise + 0.01
    lost = plain.losses.estimation + plain.losses.wrong_codebook
    lost += plain.losses.cut_symbols - genie.losses.cut_symbols  # which come before estimation
    assert lost == pytest.approx(genie.goodput - plain.goodput, abs=0.015)


@pytest.mark.parametrize(("family", "harq"), [("shaped", "chase"), ("ldpc", "incremental"), ("ldpc", "arq")])
def test_with_repeats_too_estimation_is_told_from_noise(family, harq):
    chosen = {"symbols": 2050, "estimator": "pilot", "harq": harq, "family": family, "runs": 1}
    losses = run(**FEW_PILOTS | chosen)[0].losses
    assert losses.estimation > 10 * losses.noise
    assert losses.estimation > 0.1


def test_a_fade_is_booked_the_same_whether_it_was_known_or_not():
    known, unknown = (run(fading="rayleigh", rate=1, csi=csi)[0] for csi in ("current", "none"))
    assert known.losses.fading == pytest.approx(unknown.losses.fading, rel=0.01)
    assert known.losses.fading > 20 * known.losses.noise
    assert known.faded_blocks == 0 < unknown.faded_blocks


def test_ideal_losses_match_a_count_by_hand():
    """Rate 1 needs an SNR of 3. Of the four blocks, one is underpowered, and one fades."""
    series = {"harvest": [2.0, 2, 8, 8], "fading": [1, 2, 0.25, 1], "blocks": 4, "runs": 1}
    for csi in ("current", "none"):
        result = run(**series, family="ideal", policy="naive", rate=1, csi=csi)[0]
        assert result.goodput == pytest.approx(0.5)
        assert result.losses.underpowered == pytest.approx(0.25)
        assert result.losses.fading == pytest.approx(0.25)
        assert result.losses.noise == 0


def greedy(state):
    return 3 * state.available


def spends_all(state):
    return state.available


@pytest.mark.parametrize(
    ("failing", "cause", "words", "followed"),
    [
        ({"family": "ideal", "rate": 2}, "underpowered", "lower --rate", {"rate": 1}),
        ({"rate": 2}, "underpowered", "or none", {"rate": None}),
        ({"fading": "rayleigh", "rate": 0.1, "mean": 0.5}, "fading", "Leave out --rate", {"rate": None}),
        ({"fading": "rayleigh", "rate": 1}, "fading", "--policy optimal", {"policy": "optimal"}),
        (FEW_PILOTS | {"estimator": "pilot"}, "estimation", "--estimator aided", {"estimator": "aided"}),
        (FEW_PILOTS, "estimation", "More --pilots", {"symbols": 2048, "pilots": 32}),
        ({"estimator": "pilot"}, "wrong_codebook", "--candidates auto", {"candidates": "auto"}),
        ({"header": 32, "mean": 0.11}, "wrong_codebook", "longer --header", {"header": 128, "symbols": 2144}),
        ({"efficiency": 0.5, "policy": "naive"}, "wrong_codebook", "--buffer", {"buffer": 10}),
        (
            {"family": "ldpc", "policy": "naive", "gate": "mute"},
            None,
            "--family shaped",
            {"family": "shaped"},
        ),
        ({"policy": greedy}, None, "state.available", {"policy": spends_all}),
    ],
)
def test_a_failing_link_names_its_largest_cause_and_the_advice_works(failing, cause, words, followed):
    before, said = run(**failing)
    assert words in said
    assert cause in (None, largest(before))
    assert run(**failing | followed)[0].bler < 0.6 * before.bler


@pytest.mark.parametrize(
    ("silent", "words", "followed"),
    [
        ({"storage": "store-first", "capacity": 5, "policy": "bet"}, "--policy apa", {"policy": "apa"}),
        (
            {"storage": "store-first", "capacity": 5, "policy": "bet"},
            "--power-fraction",
            {"power_fraction": 0.4},
        ),
        ({"policy": "sat", "save_blocks": 150}, "--save-blocks", {"save_blocks": 10}),
        ({"harvest": [0.0] * 150, "policy": "opm"}, "--initial-charge", {"initial_charge": 1000}),
        (
            {"harvest": "constant", "policy": "naive", "circuit_power": 11},
            "--circuit-power",
            {"circuit_power": 1},
        ),
        ({"policy": "optimal", "rate": 2, "mean": 0.01}, "larger --mean", {"mean": 10}),
        ({"policy": lambda state: 0.0}, "above 0", {"policy": spends_all}),
    ],
)
@pytest.mark.parametrize("family", ["ideal", "shaped"])
def test_a_link_that_sends_nothing_says_why_and_the_advice_works(family, silent, words, followed):
    before, said = run(family=family, **silent)
    assert before.goodput == 0
    assert words in said
    assert run(family=family, **silent | followed)[0].goodput > 0.3


@pytest.mark.parametrize("family", ["ideal", "shaped"])
def test_fades_that_could_not_be_known_need_no_warning(family):
    result, said = run(family=family, fading="rayleigh", csi="none")
    assert result.bler > 0.2
    assert said == ""


@pytest.mark.parametrize("estimator", ["pilot", "aided"])
def test_silence_does_not_pass_for_data(recorded, estimator):
    short = {"family": "polar", "symbols": 128, "pilots": 8, "policy": "naive", "estimator": estimator}
    result, record = recorded(**short, harvest="bernoulli", probability=0.2, mean=4, blocks=3000)
    silent = record["rung"] == -1
    assert silent.sum() > 2300
    assert np.sum(record["accepted_rung"][silent] != -1) <= 2
    assert result.bler < 0.02


def test_the_weakest_rung_still_meets_twice_its_target():
    ladder = linksim.ladder(family="polar", symbols=128, pilots=8)
    short = {"family": "polar", "symbols": 128, "pilots": 8, "policy": "naive", "estimator": "genie"}
    result = run(**short, harvest="constant", mean=ladder[0].power * 1.0001, blocks=3000)[0]
    assert binomial_interval(result.block_errors, result.blocks_sent)[1] < 0.02


def test_a_fixed_rate_is_the_same_at_every_mean_and_spacing():
    fixed = {"harvest": "constant", "rate": 1, "blocks": 20}
    goodputs = {run(**fixed, rung_spacing=3, mean=mean)[0].goodput for mean in (10, 12, 14)}
    assert goodputs == {run(**fixed)[0].goodput}

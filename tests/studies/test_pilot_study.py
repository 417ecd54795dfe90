import json
import warnings

import numpy as np
import pytest
from scipy import stats

import linksim
from linksim import Scenario
from linksim.link.link import Link

TRIALS = 600


def assert_rate(measured, theory, trials):
    assert stats.binomtest(round(measured * trials), trials, min(max(theory, 1e-12), 1)).pvalue > 1e-4


def assert_matches_theory(point, trials):
    assert abs(point.bias - point.bias_theory) < 4 * point.bias_error
    assert abs(point.mse - point.mse_theory) < 4.5 * max(
        point.mse_error, point.mse_theory * np.sqrt(2 / trials)
    )
    for name in ("wrong_codebook_rate", "missed_rate", "false_alarm_rate"):
        if getattr(point, name) is not None:
            assert_rate(getattr(point, name), getattr(point, f"{name}_theory"), trials)


@pytest.mark.parametrize("estimator", ["pilot", "energy"])
@pytest.mark.parametrize(("power", "pilots"), [(0.1, 1), (0.1, 256), (1, 16), (10, 32), (100, 1), (100, 256)])
def test_measurements_match_closed_forms(estimator, power, pilots):
    (point,) = linksim.pilots(family="ldpc", estimator=estimator, power=power, pilots=pilots, trials=TRIALS)
    assert_matches_theory(point, TRIALS)
    # The same, from SciPy's laws and the ladder's thresholds.
    thresholds = [rung.power for rung in linksim.ladder(family="ldpc")]
    rung = np.searchsorted(thresholds, power) - 1
    edges = np.array([thresholds[rung] / (1 if rung else 2), thresholds[rung + 1]])
    if estimator == "pilot":
        variance, below = (
            4 * power / pilots + 2 / pilots**2,
            stats.ncx2.cdf(pilots * edges + 1, 1, pilots * power),
        )
    else:
        variance, below = (
            (4 * power + 2) / pilots,
            stats.ncx2.cdf(pilots * (edges + 1), pilots, pilots * power),
        )
    assert (point.bias_theory, point.mse_theory) == (0, pytest.approx(variance))
    assert point.wrong_codebook_rate_theory == pytest.approx(1 - np.diff(below)[0])
    assert point.cramer_rao == pytest.approx(4 * power / pilots)


@pytest.mark.parametrize(
    "settings",
    [
        {"estimator": "aided", "power": 0.1, "candidates": 3},
        {"estimator": "aided", "power": 0.3, "pilots": 0, "candidates": 2},
        {"estimator": "aided", "power": 9.6, "family": "ldpc"},
        {"estimator": "aided", "power": 9.6},
        {"estimator": "aided", "power": 0},
        {"estimator": "aided", "power": 0, "pilots": 0},
        {"estimator": "pilot", "power": 0},
        {"estimator": "energy", "power": 0.01},
        {"estimator": "pilot", "power": 2, "candidates": 4},
        {"estimator": "pilot", "power": 2, "rung_spacing": 2},
        {"estimator": "pilot", "power": 2, "rung_spacing": 2, "send_at": "rung"},
    ],
    ids=str,
)
def test_silence_and_the_remedies_match_theory(settings):
    (point,) = linksim.pilots(**{"family": "shaped"} | settings, trials=2000)
    assert_matches_theory(point, 2000)
    assert 0.01 < (point.wrong_codebook_rate or point.false_alarm_rate) < 0.7


def test_the_two_effects_apart():
    neither, codebook, amplitude = linksim.pilots(
        family="ldpc", power=300, pilots=2, told=["nothing", "codebook", "amplitude"], trials=TRIALS
    )
    (genie,) = linksim.pilots(family="ldpc", power=300, pilots=2, estimator="genie", trials=TRIALS)
    assert neither.wrong_codebook_rate == amplitude.wrong_codebook_rate > 0.3
    assert codebook.wrong_codebook_rate == genie.wrong_codebook_rate == genie.mse == 0
    assert codebook.mse == neither.mse
    assert neither.goodput < min(codebook.goodput, amplitude.goodput)
    assert max(codebook.goodput_high, amplitude.goodput_high) < genie.goodput_low


def test_sending_at_the_rung_keeps_the_rest(recorded):
    _, record = recorded(family="shaped", policy="naive", send_at="rung", rung_spacing=3, blocks=40)
    levels = Link(Scenario(family="shaped", send_at="rung", rung_spacing=3)).rates.ladder.thresholds
    sent = np.where(record["rung"] < 0, 0, levels[record["rung"]])
    assert np.mean(record["x"] ** 2, axis=1) == pytest.approx(sent)
    assert record["battery"][-1] == pytest.approx(2048 * np.sum(record["harvest"] - sent))


@pytest.mark.parametrize(("send_at", "threshold"), [("policy", 8.75), ("rung", 9.75)])
def test_wider_rungs_are_placed_around_p(send_at, threshold):
    thresholds = [rung.snr_db for rung in Link(Scenario(rung_spacing=2, send_at=send_at)).rates.ladder]
    assert set(np.diff(thresholds)) == {2}
    assert threshold in thresholds
    assert thresholds[0] < -8.25 < 34.25 < thresholds[-1]


@pytest.mark.parametrize("family", ["ldpc", "shaped"])
@pytest.mark.parametrize("mean", [10, 300])
def test_the_aided_receiver_is_nearly_the_genie(family, mean):
    aided, genie = linksim.run_all(
        Scenario.sweep(family=family, mean=mean, policy="naive", estimator=["aided", "genie"], runs=4)
    )
    assert aided.goodput >= 0.985 * genie.goodput


def test_the_command(cli):
    flags = ("pilots", "--power", "0,3", "--pilots", 8, "--estimator", "energy", "--trials", 50)
    silent, loud = json.loads(cli(*flags, "--json")[1])
    assert (silent["wrong_codebook_rate"], silent["goodput"], loud["cramer_rao"]) == (None, 0, 1.5)
    assert f"{loud['mse']:.4g}" in cli(*flags)[1]
    for bad in (
        ("--family", "ideal"),
        ("--pilots", 0),
        ("--power", -1),
        ("--symbols", 32),
        ("--estimator", "x"),
    ):
        assert cli("pilots", *bad)[0] == 2


@pytest.mark.parametrize(
    "settings",
    [
        {"estimator": "energy", "noise_error_db": 2, "pilot_boost_db": -3},
        {"estimator": "pilot", "noise_error_db": -2, "pilot_boost_db": 3, "pilots": 2, "fading": "rayleigh"},
        {"estimator": "energy", "noise_estimate": "block", "pilots": 2, "pilot_position": "end"},
        {"estimator": "aided", "noise_error_db": 0.2, "pilot_boost_db": 6, "margin_db": 1, "dither_db": 1},
    ],
    ids=str,
)
def test_a_wrong_noise_and_a_boost_match_theory(settings):
    (point,) = linksim.pilots(**settings, power=1, trials=TRIALS)
    assert abs(point.bias - point.bias_theory) < 4 * point.bias_error
    assert abs(point.mse - point.mse_theory) < 4 * point.mse_error
    if "fading" not in settings:
        assert_rate(point.wrong_codebook_rate, point.wrong_codebook_rate_theory, TRIALS)
    assert point.wrong_codebook_rate <= point.bler
    assert point.bler_low <= point.bler <= point.bler_high


def test_the_theory_of_a_boost_and_a_wrong_noise_is_the_closed_form():
    pilot, energy = linksim.pilots(
        estimator=["pilot", "energy"], pilot_boost_db=10, noise_error_db=1, trials=2
    )
    gain, error = 10 * 2048 / (2016 + 320), 1 - 10**0.1  # ρc, and 1 - σ²
    assert (pilot.bias_theory, energy.bias_theory) == pytest.approx((error / (32 * gain), error / gain))
    assert pilot.mse_theory == pytest.approx(40 / (32 * gain) + (2 + error**2) / (32 * gain) ** 2)
    assert pilot.cramer_rao == pytest.approx(40 / (32 * gain))


def test_a_tracked_noise_has_no_theory_and_its_error_is_in_the_standard_error():
    known, tracked = linksim.pilots(
        estimator="aided", power=1, noise_estimate=["assumed", "tracked"], trials=200
    )
    assert tracked.bias_theory is tracked.mse_theory is tracked.wrong_codebook_rate_theory is None
    assert tracked.bias_error > 2 * known.bias_error


def test_dither_removes_the_accident_of_the_grid():
    link = {"estimator": "aided", "power": ["10dB", "10.25dB"], "trials": 400}
    with pytest.warns(linksim.LinksimWarning, match="0.00 dB above its threshold.* --dither-db 0.5"):
        middle, edge = linksim.pilots(**link)
    assert (middle.above_threshold_db, middle.below_next_rung_db) == pytest.approx((0.25, 0.25))
    assert middle.wrong_codebook_rate < 0.01 < 0.4 < edge.wrong_codebook_rate
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dithered = linksim.pilots(**link, dither_db=0.5)
    for point in dithered:
        assert_rate(point.wrong_codebook_rate, middle.wrong_codebook_rate_over_rung, 400)
        assert point.above_threshold_db is None


def test_pieces_start_afresh_grow_and_take_their_own_gains(tmp_path):
    link = {"estimator": "aided", "noise_estimate": "tracked", "noise_error_db": 3, "dither_db": 1}
    link |= {"piece_blocks": 2, "workers": 1}
    linksim.pilots(**link, trials=5, out=tmp_path, plots=False)
    (grown,) = linksim.pilots(**link, trials=40, out=tmp_path, plots=False)
    assert [grown] == linksim.pilots(**link, trials=40)
    assert grown.bias < -0.5  # two blocks teach it nothing in time
    assert linksim.load(tmp_path)[0]["bler"] == grown.bler
    (point,) = linksim.pilots(
        fading=[0.0] * 6 + [1.0] * 2, estimator="genie", trials=8, piece_blocks=3, workers=1
    )
    assert point.sent_power == 2.5


def test_fitted_thresholds_serve_any_length():
    (point,) = linksim.pilots(thresholds="fitted", symbols=500, estimator="aided", candidates=3, trials=100)
    assert point.to_dict()["thresholds"] == "fitted"
    assert point.bler < 0.05 < point.goodput

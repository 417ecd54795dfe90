import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.channels.battery import GATES, Battery


def send(gate, word, power, harvest, charge=0.0):
    battery, sent = Battery(gate, charge), np.empty(len(word))
    short = battery.send(np.array(word, float), power, harvest, sent)
    return sent, short, battery.charge


@pytest.mark.parametrize(
    ("gate", "expected", "short", "charge"),
    [
        ("clip", [1, -np.sqrt(3), 1, np.sqrt(3)], 2, 0),
        ("mute", [1, 0, 1, 2], 1, 2),
        ("off", [1, -3, 1, 2], 3, -7),
    ],
)
def test_worked_example(gate, expected, short, charge):
    result = send(gate, [1, -3, 1, 2], power=1, harvest=2)
    assert result[0] == pytest.approx(expected)
    assert result[1:] == (short, pytest.approx(charge, abs=1e-8))


@given(
    gate=st.sampled_from(GATES),
    power=st.floats(0.01, 100),
    harvest=st.floats(0, 100),
    charge=st.floats(0, 500),
    seed=st.integers(0, 99),
)
def test_gate_agrees_with_plain_python(gate, power, harvest, charge, seed):
    word = np.random.default_rng(seed).standard_normal(100)
    sent, _, left = send(gate, word, power, harvest, charge)
    for x, actual in zip(np.sqrt(power) * word, sent, strict=True):
        charge += harvest
        if x * x > charge and gate != "off":
            x = np.sign(x) * np.sqrt(max(charge, 0)) if gate == "clip" else 0
        assert actual == pytest.approx(x, abs=1e-4)
        charge -= actual**2
    assert left == pytest.approx(charge, abs=1e-9)
    assert left >= 0 or gate == "off"


@given(
    power=st.floats(1e-6, 1e12),
    stored=st.sampled_from([0, 0.3, 1]),
    symbols=st.sampled_from([7, 2048, 2**20]),
)
def test_rounding_never_cuts_a_block_that_needs_exactly_what_is_there(power, stored, symbols):
    _, short, left = send("mute", np.ones(symbols), power, (1 - stored) * power, stored * power * symbols)
    assert short == 0
    assert 0 <= left < 1e-9 * power * symbols

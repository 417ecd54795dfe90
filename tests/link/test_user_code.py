import json

import numpy as np
import pytest

import linksim
from linksim import InputError, Scenario

BASE = Scenario(family="ldpc", blocks=30, runs=2)


def my_apa(state):
    return min(0.99 * state.mean, state.harvest + state.battery)


class Counting:
    seen = 0

    def __call__(self, state):
        self.seen += 1
        return float(self.seen)


def test_a_function_is_a_policy():
    mine, theirs = linksim.run(BASE.replace(policy=my_apa)), linksim.run(BASE)
    assert mine.goodput == theirs.goodput
    assert mine.to_dict()["policy"] == "my_apa"


@pytest.mark.parametrize("policy", [Counting, Counting()])
def test_no_run_remembers_another(policy):
    result = linksim.run(Scenario(family="ideal", policy=policy, harvest="constant", blocks=3, runs=4))
    assert result.goodput == pytest.approx(np.log2(2 * 3 * 4) / 6)


@pytest.mark.parametrize("family", ["ideal", "ldpc"])
def test_a_greedy_policy_meets_the_gate(family):
    result = linksim.run(BASE.replace(family=family, policy=lambda state: 3 * state.available))
    assert result.energy.sent <= result.energy.harvested * (1 + 1e-12)
    assert result.cut_symbols > 1000
    assert result.goodput <= result.shannon_rate <= result.upper_bound


@pytest.mark.parametrize("power", [np.nan, -1, np.inf, None, "3", [1.0], 1j])
def test_a_policy_that_returns_no_power_is_named(power):
    def reckless(state):
        return power if state.block == 4 else 1

    with pytest.raises(InputError, match=r"the policy reckless returned .* in block 4"):
        linksim.run(BASE.replace(policy=reckless))


def test_a_policy_from_a_file(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def half(state):\n    return state.harvest / 2\n\ndef bad(state):\n    1 / 0\n"
    )
    (tmp_path / "broken.py").write_text("def half(:\n")
    (tmp_path / "s.toml").write_text(
        'policy = "mine.py:half"\nfamily = "ideal"\nharvest = "constant"\nmean = 6\n'
    )
    assert json.loads(cli("run", tmp_path / "s.toml", "--json")[1])[0]["goodput"] == pytest.approx(1)
    for reference, words in [
        ("mine.py:hlaf", "Did you mean half?"),
        ("mine.py:bad", "ZeroDivisionError at mine.py, line 5"),
        ("broken.py:half", "SyntaxError"),
        ("none.py:half", "cannot be read"),
        ("mine.py", "FILE.py:NAME"),
    ]:
        status, _, err = cli("run", "--family", "ideal", "--policy", tmp_path / reference)
        assert status == 2
        assert words in err


def test_a_function_is_an_estimator():
    def mine(y, pilots, ladder):
        return np.mean(y[:, : len(pilots)] * pilots, axis=1) ** 2 - 1 / len(pilots)

    assert (
        linksim.run(BASE.replace(estimator=mine)).goodput
        == linksim.run(BASE.replace(estimator="pilot")).goodput
    )
    (point,) = linksim.pilots(family="ldpc", estimator=mine, trials=200)
    assert (point.mse, point.mse_theory) == (pytest.approx(1.25, rel=0.4), None)
    assert point.to_dict()["estimator"] == "mine"


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (lambda y, pilots, ladder: 3.0, "a number for each"),
        (lambda y, pilots, ladder: np.full(len(y), np.nan), "returned nan"),
        (lambda y, pilots, ladder: y.fill(0), "read-only"),
        (lambda y: y[:, 0], "TypeError"),
        (3, "estimator is 3"),
    ],
)
def test_a_bad_estimator_is_named(estimator, words):
    with pytest.raises(InputError, match=words):
        linksim.run(BASE.replace(estimator=estimator))

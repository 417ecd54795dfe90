"""What is said of the time that measuring a ladder takes."""

import io
import re

import pytest
import tqdm.std

import linksim
from linksim.ladders import forecast
from linksim.ladders.families import open_family


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(forecast, "monotonic", lambda: now[0])
    monkeypatch.setattr(tqdm.std, "time", lambda: now[0])
    return now


@pytest.mark.parametrize(("blocks", "offers"), [(300, True), (12_000, False)])
def test_the_announced_wait_is_that_of_the_bar(clock, capsys, blocks, offers):
    points, shown = [0.25, 9.75, 20.25, 30.25], io.StringIO()
    with tqdm.std.tqdm(total=len(points), file=shown, mininterval=0) as bar:
        wait = forecast.Forecast(bar, open_family("ldpc"), 500, 0.01, points, True, " Try this.")
        for step, seconds in enumerate([40, 1, 1, 1]):  # the compiler comes first
            clock[0] += seconds
            wait.sent(points[step], blocks * (step > 0) // 2)
        minutes, seconds = map(int, re.findall(r"(\d+):(\d+) to go", shown.getvalue())[-1])
    said = capsys.readouterr().err
    assert f"roughly {forecast.in_words(60 * minutes + seconds)} more" in said
    assert ("Try this." in said) == offers


@pytest.mark.parametrize(("target", "offers"), [(0.1, True), (0.3, False)])
def test_fitted_is_offered_only_where_it_can_serve(monkeypatch, tmp_path, capsys, target, offers):
    monkeypatch.setenv("LINKSIM_CACHE", str(tmp_path))
    for name in ("_SETTLED_SECONDS", "_WORTH_SAYING", "_WORTH_FITTING"):
        monkeypatch.setattr(forecast, name, 0)
    linksim.run(
        linksim.Scenario(family="gaussian", symbols=100, target_bler=target, mean=1, blocks=3, runs=2)
    )
    said = capsys.readouterr().err
    assert "takes roughly" in said
    assert ("--thresholds fitted" in said) == offers

"""The settings of `curve` that trade a decoder's speed against its errors."""

import json
import sqlite3
from contextlib import closing

import pytest

import linksim
from linksim import InputError
from linksim.codes.polar import code as polar
from linksim.results.store import _checksum

POLAR = {"code": "polar", "k": 64, "symbols": 128, "ebn0_db": 1.8, "blocks": 4000, "workers": 1}


def test_a_growing_list_seldom_grows_and_costs_few_errors(monkeypatch):
    (whole,) = linksim.curve(**POLAR)
    words, decode = {4: 0, 32: 0}, polar.decode

    def counting(layout, seen, rows, size, *rest):
        words[size] += len(rows)
        decode(layout, seen, rows, size, *rest)

    monkeypatch.setattr(polar, "decode", counting)
    (growing,) = linksim.curve(**POLAR, list_growth=True)
    (short,) = linksim.curve(**POLAR, list_size=4)
    assert (whole.list_growth, growing.list_growth) == (False, True)
    assert 50 < growing.block_errors <= 1.15 * whole.block_errors < short.block_errors
    assert 0 < words[32] < 0.2 * POLAR["blocks"]


@pytest.mark.parametrize("matrix", [False, True])
def test_the_second_try_recovers_blocks_that_the_fast_decoder_gave_up(tmp_path, matrix):
    (path := tmp_path / "hamming.txt").write_text("1 1 0 1 1 0 0\n1 0 1 1 0 1 0\n0 1 1 1 0 0 1\n")
    code = {"code": path} if matrix else {"k": 100, "symbols": 200}
    once, twice = linksim.curve(**code, ebn0_db=3, blocks=2000, iterations=1, second_try=[False, True])
    assert (once.second_try, twice.second_try) == (False, True)
    assert twice.block_errors < once.block_errors


def test_only_the_fast_decoder_alone_is_said_to_be_near_its_floor():
    point = {"k": 20, "symbols": 40, "snr_db": 20, "blocks": 40_000, "workers": 1}
    with pytest.warns(linksim.LinksimWarning, match="--second-try"):
        assert linksim.curve(**point)[0].near_floor
    assert not linksim.curve(**point, second_try=True)[0].near_floor


@pytest.mark.parametrize(
    "settings",
    [
        {"second_try": True, "code": "polar"},
        {"second_try": True, "decoder": "float"},
        {"list_growth": True},
        {"list_growth": True, "code": "polar", "list_size": 4},
    ],
)
def test_a_switch_that_cannot_apply_is_refused(settings):
    with pytest.raises(InputError, match=f"{next(iter(settings))} is True, which needs"):
        linksim.curve(snr_db=0, **settings)


def test_a_row_that_was_stored_before_these_settings_loads_and_merges(tmp_path):
    point = {"code": "uncoded", "snr_db": 9, "blocks": 10, "plots": False}
    for name in ("old", "new"):
        expected = linksim.curve(**point, out=tmp_path / name)
    with closing(sqlite3.connect(tmp_path / "old" / "results.sqlite")) as file, file:
        *head, text, _ = file.execute("SELECT * FROM runs").fetchone()
        later = ("piece_blocks", "second_try", "list_growth")
        text = json.dumps({name: value for name, value in json.loads(text).items() if name not in later})
        file.execute("UPDATE runs SET counts = ?, checksum = ?", (text, _checksum(*head, text)))
    assert linksim.load(tmp_path / "old") == linksim.load(tmp_path / "new")
    assert linksim.curve(**point, out=tmp_path / "old") == expected
    assert linksim.merge([tmp_path / "new"], out=tmp_path / "old", plots=False) == 0


def test_a_list_size_may_be_typed_as_text(cli):
    flags = "--code polar --k 64 --symbols 128 --list-size 4,8 --ebn0-db 2 --blocks 20 --workers 1 --json"
    status, out, _ = cli("curve", *flags.split())
    assert status == 0
    assert '"list_size": 4' in out and '"list_size": 8' in out

"""What a results folder holds, as records and as CSV files."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..link.tally import Tally
from ..theory.intervals import Spread
from .differences import Contender, paired_differences
from .keys import key_of, with_defaults
from .result import figures, flat
from .spreadsheets import write_csv
from .store import Store, StoredPoint

SUMMARY, DIFFERENCES = "summary.csv", "differences.csv"
_MARKS = {SUMMARY: b"goodput_low", DIFFERENCES: b"difference_low"}  # of a header written here


@dataclass(frozen=True)
class Summary:
    """All the runs that a folder has of one point."""

    point: StoredPoint
    settings: dict[str, Any]
    record: dict[str, Any]  # the settings, the figures, and where they came from


def summarise(store: Store) -> list[Summary]:
    summaries = []
    for point in store.points():
        total, goodputs, versions = Tally(), Spread(), set()
        for run in store.runs(point.id):
            tally = run.tally
            total += tally
            goodputs.add(tally.delivered_bits / tally.symbols)
            versions.add(run.version)
        if goodputs.count:
            settings: dict[str, Any] = with_defaults(point.settings) | {"runs": goodputs.count}
            origin = {
                "ended_by": point.ended_by if goodputs.count == point.ended_at else "interruption",
                "version": " and ".join(sorted(versions)),
                "simulation": point.identity["simulation"],
                "key": label(point),
            }
            record = settings | flat(figures(settings, total, goodputs)) | origin
            summaries.append(Summary(point, settings, record))
    return summaries


def label(point: StoredPoint) -> str:
    return f"k{key_of(point.identity)[:12]}"  # the letter keeps it from being read as a number


def load(folder: str | os.PathLike[str], *, per_run: bool = False) -> list[dict[str, Any]]:
    """The rows of a folder's summary.csv, for `pandas.DataFrame`. `per_run` gives each run's counts."""
    with Store(Path(folder)) as store:
        if not per_run:
            return [summary.record for summary in summarise(store)]
        records = []
        for point in store.points():
            settings = with_defaults(point.settings)
            del settings["runs"]
            origin = {"simulation": point.identity["simulation"], "key": label(point)}
            for run in store.runs(point.id):
                tally = run.tally
                counts = {name: count for name, count in vars(tally).items() if name not in settings}
                goodput = {"goodput": tally.delivered_bits / tally.symbols}
                records.append(
                    settings | {"run": run.run} | goodput | counts | {"version": run.version} | origin
                )
        return records


def check_summaries(folder: Path) -> None:
    """Refuse a folder in which a summary would take the place of a file of the user's."""
    for name, mark in _MARKS.items():
        with suppress(OSError), (folder / name).open("rb") as file:
            if (header := file.readline(2**16)) and mark not in header:
                raise InputError(
                    f"{folder / name} is not linksim's and would be lost. Move it, or use another folder."
                )


def write_summaries(store: Store, folder: Path) -> list[Summary]:
    """Write the CSV files, and again if another process added runs meanwhile."""
    for _ in range(3):  # one that is still adding will write them itself
        before = store.changes()
        summaries = summarise(store)
        if summaries:
            write_csv(folder / SUMMARY, [summary.record for summary in summaries])
        if differences := _differences(store, summaries):
            write_csv(folder / DIFFERENCES, differences)
        if store.changes() == before:
            break
    return summaries


def _differences(store: Store, summaries: Sequence[Summary]) -> list[dict[str, Any]]:
    by_key = {summary.record["key"]: summary for summary in summaries}
    most = 2**62
    contenders = [Contender(one.point.id, one.point.identity, key, most) for key, one in by_key.items()]
    return [
        by_key[contender.policy].settings
        | asdict(pair)
        | {"against": by_key[pair.against].settings["policy"]}
        | {"key": contender.policy, "against_key": pair.against}
        for contender, pairs in zip(contenders, paired_differences(store, contenders), strict=True)
        for pair in pairs
    ]

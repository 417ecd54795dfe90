"""Measuring the points that a survey lacks, on all cores."""

import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from ..base.machine import cores
from ..base.progress import progress_bar
from ..codes.protocols import Family
from .ladder_file import LadderFile, save_ladder_file
from .search import (
    ERRORS,
    effort_of,
    measure_fixed_rung,
    measure_rung,
)

# What a rung takes on one core, for each symbol of one full test. A block costs as much as some more symbols.
_SECONDS_PER_SYMBOL, _BLOCK_SYMBOLS = 7e-8, 400


def in_parts(family: Family) -> bool:
    """The others have few rungs, and may end low, which their user should hear of."""
    return not (effort_of(family) or getattr(family, "fixed_codes", False))


def complete(
    measured: LadderFile, family: Family, path: Path | None, progress: bool, up_to_db: float = math.inf
) -> None:
    """Measure what is missing. Each point is saved in `path` as it ends, so a stop loses little."""
    if not (missing := [snr_db for snr_db in measured.missing_db if snr_db <= up_to_db]):
        return
    stopped = threading.Event()

    def check(_: int) -> None:
        if stopped.is_set():
            raise InterruptedError

    def measure(snr_db: float) -> None:
        task = family, measured.symbols, measured.target_bler, snr_db, check
        if fixed:
            below = (rung.payload_bits for rung in measured.rungs if rung.snr_db < snr_db)
            rung = measure_fixed_rung(*task, above=max(below, default=0))
        else:
            rung = measure_rung(*task)
        with noting:
            if rung:
                measured.rungs.append(rung)
            else:
                measured.empty_db.append(snr_db)

    fixed, noting = getattr(family, "fixed_codes", False), threading.Lock()
    # Fixed codes go up the grid in order, Sionna uses the cores itself, and a user's code may keep state.
    threads = 1 if fixed or effort_of(family) or path is None else cores()
    if not fixed:  # mixed, since the high rungs are slower and the bar should not promise too much
        missing.sort(key=lambda snr_db: snr_db % 4)
    label = f"Measuring a ladder for {measured.symbols} data symbols" + (", once" if path else "")
    if progress and path and in_parts(family):
        _announce(measured, family, missing, threads)
    with ThreadPoolExecutor(threads) as pool, progress_bar(len(missing), label, "rungs", progress) as bar:
        try:
            for done in as_completed([pool.submit(measure, snr_db) for snr_db in missing]):
                done.result()
                with noting:
                    if path and not save_ladder_file(measured, path):
                        path = None
                bar.update()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)


def _announce(measured: LadderFile, family: Family, missing: list[float], threads: int) -> None:
    n, blocks = measured.symbols, ERRORS / measured.target_bler
    points = sum(any(family.payloads(n, one) for one in family.formats(n, 10 ** (db / 10))) for db in missing)
    seconds = (
        points
        * blocks
        * (n + _BLOCK_SYMBOLS)
        * _SECONDS_PER_SYMBOL
        * getattr(family, "slowness", 1)
        / threads
    )
    if seconds >= 5 and sys.stderr is not None:
        wait = f"{seconds / 60:.0f} minutes" if seconds >= 90 else f"{5 * round(seconds / 5)} seconds"
        print(
            f"linksim: measuring {points} rungs for {measured.symbols} data symbols, which takes roughly "
            f"{wait}. Later starts reuse them.",
            file=sys.stderr,
        )

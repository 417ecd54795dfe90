"""Joining results folders."""

import math
import os
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from ..base.errors import InputError
from ..drawing.plots import plot_summaries
from ..results.simulations import warn_of_older_runs
from ..results.store import Store, StoredRun
from ..results.summaries import check_summaries, label, write_summaries

_BATCH = 1000  # runs held at a time


def merge(
    folders: Iterable[str | os.PathLike[str]], *, out: str | os.PathLike[str], plots: bool = True
) -> int:
    """Add to the folder `out` the runs of `folders` that it lacks, all or none. Returns how many."""
    target = Path(out)
    sources = [Path(folders)] if isinstance(folders, str | os.PathLike) else list(map(Path, folders))
    for source in sources:
        with Store(source):  # is checked before anything is made
            pass
    check_summaries(target)
    with Store(target, create=True) as store:
        added = 0
        with store.transaction():
            for source in sources:
                if not source.samefile(target):
                    with Store(source) as other:
                        added += _take(store, other)
        warn_of_older_runs(store)
        summaries = write_summaries(store, target)
    if plots and summaries:
        plot_summaries(summaries, target)
    return added


def _take(store: Store, source: Store) -> int:
    added, points = 0, source.points()
    ids = store.enter([(point.identity, point.settings) for point in points])
    for point, id in zip(points, ids, strict=True):
        runs = source.runs(point.id)
        while batch := list(islice(runs, _BATCH)):
            held = {run.run: run for run in store.runs(id, batch[0].run, batch[-1].run + 1)}
            for run in batch:
                if run.run not in held:
                    store.add(id, run)
                    added += 1
                elif not _agree(run, held[run.run]):
                    raise InputError(
                        f"{source.folder} has other counts than an earlier folder for run {run.run} of the "
                        f"point {label(point)} (linksim {run.version} and {held[run.run].version}), though "
                        "its settings are the same. Nothing was merged."
                    )
            store.save()
        store.end(id, point.ended_by, point.ended_at)
    store.save()
    return added


def _agree(one: StoredRun, other: StoredRun) -> bool:
    """Machines may round a sum of logarithms differently. A count that is not stored is 0."""
    pairs = ((one.counts.get(name, 0), other.counts.get(name, 0)) for name in one.counts | other.counts)
    return all(
        a == b or (_is_number(a) and _is_number(b) and math.isclose(a, b, abs_tol=1e-6)) for a, b in pairs
    )


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)

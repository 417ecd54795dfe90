"""A point of a campaign: which of its runs to make next, and the sum of those that are made."""

from functools import cached_property
from itertools import islice

from ..link.link import Link
from ..link.tally import Tally
from ..results.keys import Content
from ..results.store import Store, StoredRun
from ..theory.intervals import Spread
from .jobs import Done, Parcel
from .plans import Plan

_MOST_RUNS = 1000  # in one job


class Point:
    """Runs may end in any order, but are added up, and tested against the stopping rule, in order.

    So neither a rounding nor the place where a point stops depends on the workers.
    """

    def __init__(self, link: Link, content: Content, id: int, store: Store, plan: Plan) -> None:
        self.link, self.content, self.id = link, content, id
        self._store, self._plan = store, plan
        self.total, self.goodputs = Tally(), Spread()
        self.ended_by: str | None = None
        self.planned = 0  # the runs before this one are made, or being made
        self.jobs = 0  # that are being done
        self.checked = False  # whether a job has tested the user's objects
        self.run_seconds: float | None = None
        self._early: dict[int, tuple[list[Tally], bool]] = {}  # by first run: the counts, and whether saved

    @cached_property
    def parcel(self) -> Parcel:
        return Parcel.pack(self.link, self.content)

    @property
    def unplanned(self) -> int:
        return 0 if self.ended_by else self.link.scenario.runs - self.planned

    @property
    def backlog(self) -> int:
        """Finished jobs that wait for an earlier one."""
        return len(self._early)

    def next_runs(self, seconds: float) -> range:
        """Runs to make, of about this much work. Empty if saved runs were taken up instead."""
        start, cap = self.planned, self.link.scenario.runs
        saved = list(islice(self._store.runs(self.id, start, cap), _MOST_RUNS))
        if tallies := [run.tally for place, run in enumerate(saved) if run.run == start + place]:
            self.planned += len(tallies)
            self._early[start] = tallies, True
            self._add_up()
            return range(0)
        size = 1 if self.run_seconds is None else int(seconds / max(self.run_seconds, 1e-6))
        size = min(size, _MOST_RUNS, start // 4 if self._plan.may_stop_early else _MOST_RUNS)
        self.planned = min(start + max(size, 1), saved[0].run if saved else cap)
        self.jobs += 1
        return range(start, self.planned)

    def finish(self, runs: range, done: Done) -> None:
        self.jobs -= 1
        self.run_seconds = done.seconds / len(runs)
        if self.ended_by:
            return
        # Under a stopping rule a run is saved only once it is known to count.
        if save_now := not self._plan.may_stop_early:
            for run, tally in zip(runs, done.tallies, strict=True):
                self._store.add(self.id, StoredRun.of(run, tally))
        self._early[runs.start] = done.tallies, save_now
        self._add_up()

    def _add_up(self) -> None:
        while self.goodputs.count in self._early:
            tallies, saved = self._early.pop(self.goodputs.count)
            for tally in tallies:
                if not saved:
                    self._store.add(self.id, StoredRun.of(self.goodputs.count, tally))
                self.total += tally
                self.goodputs.add(tally.delivered_bits / tally.symbols)
                self.ended_by = self._plan.ending(self.total, self.goodputs, self.link.scenario.runs)
                if self.ended_by:
                    self._store.end(self.id, self.ended_by, self.goodputs.count)
                    self._early.clear()
                    vars(self).pop("parcel", None)
                    return

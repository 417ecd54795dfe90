"""What a campaign shares out: the runs of a link, or the one measurement of a study's point."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from ..ladders.families import IDEAL
from ..link.link import Link
from ..results.store import counts_of

Advance: TypeAlias = Callable[[int], object]  # is told of blocks as they are done

SYMBOLS_A_SECOND = 25e6  # of the fastest codes. Slower ones show themselves as they run


class Work(Protocol):
    """Of one point. It is pickled for a worker, and each run depends on it and on the run's index alone."""

    runs: int
    blocks: int  # in a run
    usual_seconds: float  # a guess, for a run

    def make(self, run: int, advance: Advance) -> dict[str, Any]:
        """What is stored of the run: plain values by name."""


class LinkRuns:
    def __init__(self, link: Link) -> None:
        self._link, scenario = link, link.scenario
        self.runs, self.blocks = scenario.runs, link.blocks
        block_seconds = 1e-7 if scenario.family == IDEAL else scenario.symbols / SYMBOLS_A_SECOND
        self.usual_seconds = 3e-4 + link.blocks * block_seconds

    def make(self, run: int, advance: Advance) -> dict[str, Any]:
        return counts_of(self._link.simulate(run, lambda batch: advance(len(batch))))

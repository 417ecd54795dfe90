"""The sum of a point's runs, and how they spread."""

from dataclasses import dataclass, field

from ..link.tally import Tally
from ..theory.intervals import Spread


@dataclass
class Totals:
    tally: Tally = field(default_factory=Tally)
    goodputs: Spread = field(default_factory=Spread)

    @property
    def runs(self) -> int:
        return self.goodputs.count

    def add(self, run: Tally) -> None:
        self.tally += run
        self.goodputs.add(run.delivered_bits / run.symbols)

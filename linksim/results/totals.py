"""The sum of a point's runs, and how they spread."""

from dataclasses import dataclass, field

from ..link.scoring.tally import Tally
from ..theory.intervals import Ratio, Spread


@dataclass
class Totals:
    tally: Tally = field(default_factory=Tally)
    goodputs: Spread = field(default_factory=Spread)
    ages: Ratio = field(default_factory=Ratio)
    delays: Ratio = field(default_factory=Ratio)

    @property
    def runs(self) -> int:
        return self.goodputs.count

    def add(self, run: Tally) -> None:
        self.tally += run
        self.goodputs.add(run.delivered_bits / run.symbols)
        self.ages.add(run.age_sum, run.blocks)
        self.delays.add(run.delay_sum, run.payloads_delivered)

"""One run's realization of the harvest and the fading, which no policy can change."""

from typing import NamedTuple

from ..codes.protocols import Reals
from ..kernels.jit import bare
from ..kernels.records import Rows


class Realization(NamedTuple):
    """Arrays with a value for each block of a run. Without fading, those of the channel are None."""

    harvests: Reals
    gains: Reals | None = None
    phases: Reals | None = None
    known_gains: Reals | None = None  # to the transmitter
    planned: Reals | None = None  # the powers of an offline policy, which alone may know all this beforehand

    def until(self, stop: int) -> "Realization":
        return Realization(
            self.harvests[:stop], *(None if part is None else part[:stop] for part in self[1:])
        )

    def fill(self, blocks: Rows, start: int, power: float) -> None:
        """Write the values from block `start` on into these rows. A `power` of NaN is left to the policy."""
        _fill(blocks, start, power, *self)


@bare
def _fill(
    blocks: Rows,
    start: int,
    power: float,
    harvests: Reals,
    gains: Reals | None,
    phases: Reals | None,
    known_gains: Reals | None,
    planned: Reals | None,
) -> None:
    for row in range(len(blocks)):
        block, at = blocks[row], start + row
        block.harvest, block.power = harvests[at], power
        block.gain = 1.0 if gains is None else gains[at]
        block.phase = 0.0 if phases is None else phases[at]
        block.known_gain = 1.0 if known_gains is None else known_gains[at]
        block.planned = 0.0 if planned is None else planned[at]

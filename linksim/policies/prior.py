"""What a transmitter knows before its first block: its hardware, its codes, and the harvest's law."""

import math
from functools import cached_property

import numpy as np

from ..base.streams import generator
from ..channels.battery import Hardware
from ..channels.harvest import Series, Source
from ..codes.protocols import Reals
from .online import Choices, OnlinePlan

_SAMPLES, _LEVELS = 2**20, 64


class HarvestPrior:
    """In the model's units: `scale` is the SNR of one unit of the source."""

    def __init__(
        self, source: Source, scale: float, blocks: int, symbols: int, hardware: Hardware, charge: float
    ) -> None:
        self.mean, self.blocks, self.symbols = source.mean * scale, blocks, symbols
        self.hardware, self.charge = hardware, charge
        self.capacity = (hardware.capacity + hardware.buffer) / symbols
        self._source = source

    def _law(self) -> Reals:
        """A large, sorted sample of the harvest, with its mean made exact. It is no run's weather."""
        if isinstance(self._source, Series):
            sample = self._source.values
        else:
            sample = self._source.draw(generator(np.random.SeedSequence(0)), _SAMPLES)
        return np.sort(sample) * (self.mean / sample.mean()) if sample.any() else np.zeros(1)

    @cached_property
    def fraction(self) -> float:
        """The mean of min(E, capacity), over the capacity."""
        capacity = self.capacity
        return float(np.minimum(self._law(), capacity).mean()) / capacity if 0 < capacity < math.inf else 0.0

    def plan(self, choices: Choices) -> OnlinePlan:
        levels = slice_means(self._law(), _LEVELS)
        return OnlinePlan(choices, levels, self.blocks, self.symbols, self.hardware, self.charge)


def slice_means(law: Reals, count: int) -> Reals:
    """The means of equally likely slices of a sorted sample."""
    summed = np.interp(
        np.linspace(0, len(law), count + 1), np.arange(len(law) + 1), np.append(0, law).cumsum()
    )
    return np.asarray(np.diff(summed) * count / len(law))

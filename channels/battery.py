"""The battery, and the gate that holds the paper's inequality (1) at every symbol."""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import kernel

GATES = ("clip", "mute", "off")
_CLIP, _MUTE = GATES.index("clip"), GATES.index("mute")

# Amplitudes are rounded down by this factor. It outweighs the rounding of a million sums, so a block
# that needs exactly what is there is never cut.
_JUST_UNDER = 1 - 2.0**-33


class Battery:
    """Holds `charge`, in energy. With the gate off it can go into debt."""

    def __init__(self, gate: str, charge: float = 0.0) -> None:
        self.charge = charge
        self._gate = GATES.index(gate)

    def idle(self, harvest: float, symbols: int) -> None:
        """Harvest for some symbols, and send nothing."""
        self.charge += symbols * harvest

    def send(self, word: NDArray[np.float64], power: float, harvest: float, sent: NDArray[np.float64]) -> int:
        """Pass sqrt(power) × word through the gate into `sent`, harvesting at each symbol.

        Returns the number of symbols that needed more energy than there was.
        """
        self.charge, short = _send(
            word, math.sqrt(power) * _JUST_UNDER, harvest, self.charge, self._gate, sent
        )
        return short


@kernel
def _send(
    word: NDArray[np.float64],
    amplitude: float,
    harvest: float,
    charge: float,
    gate: int,
    sent: NDArray[np.float64],
) -> tuple[float, int]:
    if sent.size != word.size:
        raise ValueError("the word does not fit its place in the block")
    gained = 0.0  # kept apart from the charge, so that a full battery swallows no small sums
    short = 0
    for i in range(word.size):
        x = amplitude * word[i]
        after = gained + (harvest - x * x)
        if after < -charge:
            short += 1
            if gate == _CLIP:
                x = math.copysign(math.sqrt(charge + gained + harvest) * _JUST_UNDER, x)
            elif gate == _MUTE:
                x = 0.0
            if gate in (_CLIP, _MUTE):
                after = max(gained + (harvest - x * x), -charge)
        gained = after
        sent[i] = x
    return charge + gained, short

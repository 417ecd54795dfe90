"""The noise variance σ² as the receiver knows it: taken on trust, or learned from what it receives.

The true variance is 1, but nothing here is told so.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import special

from ...codes.protocols import Bits, Flags, Indices, Reals, Words
from ...ladders.ladder import Ladder
from .checks import codewords_of
from .detector import Decoder
from .estimators import TRUE_NOISE, NoiseEstimate, mean_product

# The payloads that were decoded with this rung in these rows, from a decoder that does not return them.
Payloads: TypeAlias = Callable[[int, Indices], Bits]

_FIRST_DEGREES = 16  # the assumed variance counts as so many samples, which allows for an error of 4 to 6 dB
_WORD_PERIOD = 16  # once the estimate is sure, the word of only one block in so many is encoded again
_FIRST_RENEWAL, _GROWTH, _ALWAYS_FROM = 2, 8, 1024  # blocks
_IMPLAUSIBLE = 1e-5  # the chance at which a residual is put down to pilots that the gate cut


def across(symbols: Reals) -> Reals:
    """Complex symbols, each of two real ones, times j."""
    return np.stack([-symbols[..., 1::2], symbols[..., ::2]], axis=-1).reshape(symbols.shape)


def residual(y: Reals, known: Reals, axes: int) -> Reals:
    """The energy in each row of y that no multiple of the `known` symbols explains.

    With two `axes` the multiple is complex. Over n symbols, the residual is σ² χ² of n - `axes` degrees.

    >>> residual(np.array([[3.0, -1.0]]), np.array([1.0, -1.0]), axes=1).tolist()
    [2.0]
    """
    energy = np.einsum("...i,...i->...", known, known) / y.shape[1]
    for direction in (known, across(known)) if axes == 2 else (known,):
        y = y - (mean_product(y, direction) / energy)[:, None] * direction
    return np.asarray(mean_product(y, y) * y.shape[1])


def with_noise(decode: Decoder, noise: NoiseEstimate) -> Decoder:
    """A decoder that demaps with this variance. A code's own decoder takes the variance to be 1."""
    if noise is TRUE_NOISE:
        return decode

    def scaled(
        rung: int, rows: Indices, words: Words, power: Reals, early: bool
    ) -> tuple[Bits | None, Flags]:
        variance, received = noise.of_rows(rows), words.gathered()
        received *= 1 / np.sqrt(variance)[:, None]
        return decode(rung, rows, Words.of(received), power / variance, early)

    return scaled


class AssumedNoise:
    """`assumed`: the receiver trusts one variance. The subclasses learn it."""

    def __init__(self, variance: float) -> None:
        self._assumed = TRUE_NOISE if variance == 1 else NoiseEstimate(variance)

    def stretches(self, blocks: int) -> Iterator[Indices] | None:
        """The rows of the coming batch that have to be received in turn, or None if all may go at once."""
        return None

    def estimate(self, y: Reals) -> NoiseEstimate:
        """The variance with which to receive these blocks. Their pilots come first."""
        return self._assumed

    def watching(self, decode: Decoder, payloads: Payloads | None) -> Decoder:
        """The decoder for the same blocks, which may note what it finds."""
        return decode

    def learn(self) -> None:
        """The blocks have been received."""


class BlockNoise(AssumedNoise):
    """`block`: the variance of what is left of each block's pilots, once the channel is taken out."""

    def __init__(self, pilots: Reals, axes: int) -> None:
        self._pilots, self._axes = pilots, axes

    def estimate(self, y: Reals) -> NoiseEstimate:
        degrees = len(self._pilots) - self._axes
        left = residual(y[:, : len(self._pilots)], self._pilots, self._axes)
        return NoiseEstimate(np.maximum(left / degrees, 1e-6), np.full(len(y), float(degrees)))


class TrackedNoise(AssumedNoise):
    """`tracked`: the variance of the residuals of pilots and decoded words, over each run so far.

    The estimate is renewed before blocks 2, 16, 128, 1024 and so on, however the blocks come in batches. Each
    renewal splits a batch, so it is put off until block 1024 once the estimate rests on `sure_words` words.

    Blocks that look silent teach it only through their pilots. To a receiver that assumes too much noise,
    weak blocks look silent too, and their energy would confirm its mistake.
    """

    def __init__(
        self, assumed: float, pilots: Reals, axes: int, ladder: Ladder, runs: int, sure_words: int
    ) -> None:
        self._start, self._pilots, self._axes, self._ladder, self._runs = assumed, pilots, axes, ladder, runs
        self._block, self._renewal = 0, _FIRST_RENEWAL
        self._sure_degrees = sure_words * ladder.symbols
        # For each run, of the pilots and of the words: the sum of the residuals, and of their degrees.
        self._residuals, self._degrees = np.zeros((2, runs)), np.zeros((2, runs))
        self._take(self._pooled())

    def stretches(self, blocks: int) -> Iterator[Indices] | None:
        rows = np.arange(blocks).reshape(self._runs, -1)
        return self._stretches(rows) if self._block + rows.shape[1] > self._renewal else None

    def _stretches(self, rows: Indices) -> Iterator[Indices]:
        """Where one ends depends on what the one before has taught."""
        while rows.size:
            count = self._renewal - self._block
            yield rows[:, :count].ravel()
            rows = rows[:, count:]

    def estimate(self, y: Reals) -> NoiseEstimate:
        count, pilots = len(y) // self._runs, len(self._pilots)
        self._new_residuals, self._new_degrees = np.zeros((2, len(y))), np.zeros((2, len(y)))
        if pilots > self._axes:
            left = residual(y[:, :pilots], self._pilots, self._axes)
            self._new_residuals[0] = np.minimum(left, self._most_residual.repeat(count))
            self._new_degrees[0] = pilots - self._axes
        self._decoded: list[tuple[Indices, Reals, Reals, Reals]] = []
        blocks = np.tile(self._block + np.arange(count), self._runs)
        self._is_wanted = (blocks % _WORD_PERIOD == 0) | self._is_unsure.repeat(count)
        return NoiseEstimate(self._now.variance.repeat(count), self._now.degrees.repeat(count))

    def watching(self, decode: Decoder, payloads: Payloads | None) -> Decoder:
        def noting(
            rung: int, rows: Indices, words: Words, power: Reals, early: bool
        ) -> tuple[Bits | None, Flags]:
            found, valid = decode(rung, rows, words, power, early)
            if (wanted := valid & self._is_wanted[rows]).any():
                bits = payloads(rung, rows[wanted]) if payloads else found[wanted]  # type: ignore[index]
                x = codewords_of(self._ladder, rung, bits)
                self._decoded.append((rows[wanted], words.picked(wanted).gathered(), x, power[wanted]))
            return found, valid

        return noting

    def _note_words(self, rows: Indices, y: Reals, x: Reals, power: Reals) -> None:
        """A wrong word that passed the check would count all the signal as noise, but it fits y badly."""
        fits = mean_product(y, x) > np.sqrt(power) * mean_product(x, x) / 2
        self._new_residuals[1, rows[fits]] = residual(y, x, self._axes)[fits]
        self._new_degrees[1, rows[fits]] = y.shape[1] - self._axes

    def learn(self) -> None:
        if self._decoded:
            self._note_words(*map(np.concatenate, zip(*self._decoded, strict=True)))
        count = self._new_degrees.shape[1] // self._runs
        runs = np.arange(self._runs).repeat(count)
        for total, new in ((self._residuals, self._new_residuals), (self._degrees, self._new_degrees)):
            for source in range(2):
                np.add.at(total[source], runs, new[source])  # block by block, so that batches round alike
        self._block += count
        if self._block < self._renewal:
            return
        renews = self._is_unsure | (self._block >= _ALWAYS_FROM)
        self._take(NoiseEstimate(*np.where(renews, self._pooled(), self._now)))
        self._renewal = max(self._renewal * _GROWTH, 0 if self._is_unsure.any() else _ALWAYS_FROM)

    def _take(self, estimate: NoiseEstimate) -> None:
        self._now, (variance, degrees) = estimate, estimate
        self._is_unsure = degrees < self._sure_degrees
        highest = variance * degrees / special.chdtri(degrees, 0.999)
        self._most_residual = highest * special.chdtri(max(len(self._pilots) - self._axes, 1), _IMPLAUSIBLE)

    def _pooled(self) -> NoiseEstimate:
        """Pilots that the gate cut look noisy. So they are left out where they clearly exceed the words."""
        counted = np.maximum(self._degrees, 1)
        of_pilots, of_words = self._residuals / counted
        are_cut = (self._degrees[1] > 0) & (
            of_pilots > of_words * (1 + 4 * np.sqrt((2 / counted).sum(axis=0)))
        )
        used = np.array([~are_cut, np.ones(self._runs, bool)])
        residuals, degrees = (self._residuals * used).sum(axis=0), (self._degrees * used).sum(axis=0)
        lacking = np.maximum(_FIRST_DEGREES - degrees, 0)  # samples, for which the assumed variance stands in
        degrees = degrees + lacking
        return NoiseEstimate((residuals + lacking * self._start) / degrees, degrees)

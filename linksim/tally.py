"""Counts that add, and the referee who makes them by comparing the two ends of the link."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .codes.base import Bits, Flags, Indices
from .codes.jit import bare
from .errors import InputError
from .ladders import SILENT, Ladder
from .receiver import Heard
from .transmitter import Sent

_UNTRIED = -1
_ONES = np.bitwise_count(np.arange(256)).astype(np.int64)


@dataclass
class Tally:
    """Sums over blocks. Those that end in `_bits` count payload, or what a formula allows of it."""

    symbols: int = 0
    upper_bound_bits: float = 0.0
    shannon_bits: float = 0.0
    data_bits: float = 0.0  # the same, without the pilots
    finite_length_bits: float = 0.0
    sent_bits: float = 0.0
    wrong_codebook_bits: float = 0.0
    cut_bits: float = 0.0
    noise_bits: float = 0.0
    delivered_bits: float = 0.0
    compared_bits: int = 0
    bit_errors: int = 0
    blocks: int = 0
    blocks_sent: int = 0
    block_errors: int = 0
    undetected_errors: int = 0
    wrong_codebook: int = 0
    missed_blocks: int = 0
    false_alarms: int = 0
    cut_symbols: int = 0
    outages: int = 0
    # Energy, in the harvest's own unit. The first two equal the other four.
    initial_energy: float = 0.0
    harvested_energy: float = 0.0
    sent_energy: float = 0.0
    stored_energy: float = 0.0
    overflowed_energy: float = 0.0
    lost_energy: float = 0.0

    def __iadd__(self, other: "Tally") -> Self:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)
        return self


def score(sent: Sent, heard: Heard, ladder: Ladder, gated: bool) -> tuple[Tally, Indices]:
    """The counts of a batch, and the bits that each block delivered."""
    tally = Tally()
    active = sent.rung != SILENT
    wrong_bits, passed = np.full(len(active), _UNTRIED), np.zeros(len(active), bool)
    for rung, rows, payloads, valid in heard.attempts:
        if (truth := sent.payloads.get(rung)) is None:
            continue
        size = ladder[rung].payload_bits
        # An ensemble decodes no bits, so it gets none wrong.
        decoded = (
            np.empty((len(rows), 0), np.uint8) if payloads is None else _packed(payloads, len(rows), size)
        )
        _compare(rung, size, rows, decoded, valid, sent.rung, sent.place, truth, wrong_bits, passed)
    tried, delivered = wrong_bits != _UNTRIED, passed & (wrong_bits == 0)
    bits = np.where(active, ladder.payload_bits[sent.rung], 0)
    tally.compared_bits = 0 if ladder.is_ensemble else int(bits[tried].sum())
    tally.bit_errors = int(wrong_bits[tried].sum())
    wrong_codebook = active & ~tried
    cut = tried & ~delivered & (sent.short_symbols > 0) & gated
    tally.sent_bits = int(bits.sum())
    tally.wrong_codebook_bits = int(bits[wrong_codebook].sum())
    tally.cut_bits = int(bits[cut].sum())
    tally.noise_bits = int(bits[tried & ~delivered & ~cut].sum())
    tally.delivered_bits = int(bits[delivered].sum())
    tally.blocks_sent = int(active.sum())
    tally.block_errors = int((active & ~delivered).sum())
    tally.undetected_errors = int(((heard.accepted != SILENT) & ~delivered).sum())
    tally.wrong_codebook = int(wrong_codebook.sum())
    tally.missed_blocks = int((active & (heard.first_choice == SILENT)).sum())
    tally.false_alarms = int((~active & (heard.first_choice != SILENT)).sum())
    tally.cut_symbols = int(sent.short_symbols.sum())
    return tally, bits * delivered


def _packed(payloads: Any, blocks: int, bits: int) -> Bits:
    """A user's code may give its bits as another type."""
    payloads = np.asarray(payloads)
    if payloads.shape != (blocks, bits):
        raise InputError(f"a code of {bits} bits decoded {blocks} blocks as shape {payloads.shape}.")
    return np.ascontiguousarray(
        np.packbits(payloads if payloads.dtype == np.uint8 else payloads != 0, axis=1)
    )


@bare
def _compare(
    rung: int,
    size: int,
    rows: Indices,
    decoded: Bits,
    valid: Flags,
    sent_rungs: Indices,
    places: Indices,
    truth: Bits,
    wrong_bits: Indices,
    passed: Flags,
) -> None:
    """Fill in the last two for the rows that were sent with this rung."""
    for index in range(len(rows)):
        row = rows[index]
        if sent_rungs[row] == rung:
            got, payload, wrong = decoded[index], truth[places[row]], 0
            for i in range(len(got)):
                wrong += _ONES[got[i] ^ payload[i]]
            if len(got):  # less the bits beyond the payload's end, where `got` has zeros
                wrong -= _ONES[payload[len(got) - 1] & ((1 << -size % 8) - 1)]
            wrong_bits[row], passed[row] = wrong, valid[index]

"""Counts that add, and the referee who makes them by comparing the two ends of the link."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .codes.base import Indices
from .ladders import SILENT, Ladder
from .receiver import Heard
from .transmitter import Sent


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
    tried, delivered = np.zeros((2, len(active)), bool)
    sent_rungs = sent.rung.tolist()
    for rung, rows, payloads, valid in heard.attempts:
        for index, (row, passed) in enumerate(zip(rows.tolist(), valid.tolist(), strict=True)):
            if sent_rungs[row] != rung:
                continue
            payload, intact = sent.payloads[row], True
            if payloads is not None and payload is not None:
                tally.compared_bits += len(payload)
                if not (intact := payloads[index].tobytes() == payload.tobytes()):
                    wrong_bits = int(np.count_nonzero(payloads[index] != payload))
                    tally.bit_errors += wrong_bits
                    intact = wrong_bits == 0  # a user's code may give the same bits as another type
            tried[row], delivered[row] = True, passed and intact
    bits = np.where(active, ladder.payload_bits[sent.rung], 0)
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

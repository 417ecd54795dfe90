"""The referee, who sees both ends of the link and counts what arrived."""

from typing import Any

import numpy as np

from ..base.errors import InputError
from ..codes.protocols import Bits, Flags, Indices, Reals
from ..kernels.jit import bare
from ..kernels.records import Rows
from ..ladders.ladder import SILENT, Ladder
from ..theory.bounds import shannon
from .blocks import Sent
from .receiving.receiver import Heard
from .tally import Counts

_UNTRIED = -1
_ONES = np.bitwise_count(np.arange(256)).astype(np.int64)


def score(sent: Sent, heard: Heard, ladder: Ladder, gated: bool, counts: Counts) -> None:
    """Add a batch to `counts`, and note in each block's row what it delivered."""
    blocks, sizes = sent.blocks, ladder.payload_bits
    wrong_bits, passed = np.full(len(blocks), _UNTRIED), np.zeros(len(blocks), bool)
    for rung, rows, payloads, valid in heard.attempts:
        size = sizes.item(rung)
        # An ensemble decodes no bits, so it gets none wrong.
        decoded = (
            np.empty((len(rows), 0), np.uint8) if payloads is None else _packed(payloads, len(rows), size)
        )
        _compare(rung, size, rows, decoded, valid, blocks, sent.payloads, wrong_bits, passed)
    rules = gated, not ladder.is_ensemble, 2 * ladder.thresholds.item(-1)
    _count(blocks, sizes, heard.first_choice, heard.accepted, wrong_bits, passed, *rules, counts)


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
    blocks: Rows,
    truth: Bits,
    wrong_bits: Indices,
    passed: Flags,
) -> None:
    """Fill in the last two for the rows that were sent with this rung."""
    for index in range(len(rows)):
        row = rows[index]
        if blocks[row].rung == rung:
            got, payload, wrong = decoded[index], truth[row], 0
            for i in range(len(got)):
                wrong += _ONES[got[i] ^ payload[i]]
            if len(got):  # less the bits beyond the payload's end, where `got` has zeros
                wrong -= _ONES[payload[len(got) - 1] & ((1 << -size % 8) - 1)]
            wrong_bits[row], passed[row] = wrong, valid[index]


@bare
def _count(
    blocks: Rows,
    sizes: Indices,
    first_choice: Indices,
    accepted: Indices,
    wrong_bits: Indices,
    passed: Flags,
    gated: bool,
    has_bits: bool,
    far_above: float,
    counts: Counts,
) -> None:
    for row in range(len(blocks)):
        block, tried = blocks[row], wrong_bits[row] != _UNTRIED
        delivered = passed[row] and wrong_bits[row] == 0
        counts.undetected_errors += accepted[row] != SILENT and not delivered
        if block.rung == SILENT:
            counts.false_alarms += first_choice[row] != SILENT
            counts.blocks_below_ladder += block.power > 0
            continue
        bits = sizes[block.rung]
        counts.blocks_sent += 1
        counts.sent_bits += bits
        counts.cut_symbols += block.short_symbols
        counts.missed_blocks += first_choice[row] == SILENT
        counts.block_errors += not delivered
        counts.cut_blocks += gated and block.short_symbols > 0 and not delivered
        counts.blocks_above_ladder += block.power > far_above
        if tried and has_bits:
            counts.compared_bits += bits
            counts.bit_errors += wrong_bits[row]
        if delivered:
            block.delivered_bits = bits
            counts.delivered_bits += bits
        elif not tried:
            counts.wrong_codebook += 1
            counts.wrong_codebook_bits += bits
        elif gated and block.short_symbols:
            counts.cut_bits += bits
        else:
            counts.noise_bits += bits


@bare
def score_formula(blocks: Rows, snr: Reals, symbols: int, counts: Counts) -> None:
    """The same for `ideal`, where a block loses only what the gate cut from its power."""
    for row in range(len(blocks)):
        block = blocks[row]
        block.delivered_bits = bits = symbols * shannon(snr[row])
        asked = symbols * shannon(block.power) if block.short_symbols else bits
        counts.blocks_sent += bits > 0
        counts.cut_symbols += block.short_symbols
        counts.sent_bits += asked
        counts.cut_bits += asked - bits
        counts.delivered_bits += bits

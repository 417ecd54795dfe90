"""Every exception to the rule that the receiver sees only y. Each is asked for by a setting."""

import numpy as np

from ...codes.protocols import Bits, Ensemble, Flags, Indices, Reals, Words
from ..blocks import Sent
from .estimators import Estimator
from .receiver import Decoder, Heard, Receiver

TOLD = ("nothing", "codebook", "amplitude")


def receive_with_help(
    receiver: Receiver, y: Reals, sent: Sent, estimator: Estimator | None, told: str, luck: Reals | None
) -> Heard:
    """Without an estimator the receiver is the genie. `luck` is a uniform number a block, for ensembles."""
    truth = sent.blocks["sent_power"].copy()
    estimate = truth if estimator is None else estimator(y, receiver.pilots, receiver.ladder)
    decode = receiver.decode if luck is None else _ensemble_decoder(receiver, sent, luck)
    # Told the codebook, it demaps with the bare estimate: the rung's bounds would hide the error.
    amplitude_from = {"amplitude": truth, "codebook": np.maximum(estimate, receiver.silence)}.get(told)

    def decoder(
        rung: int, rows: Indices, words: Words, power: Reals, hurried: bool
    ) -> tuple[Bits | None, Flags]:
        return decode(rung, rows, words, power if amplitude_from is None else amplitude_from[rows], hurried)

    heard = receiver.decide(y, truth if told == "codebook" else estimate, decoder)
    heard.estimate = estimate
    return heard


def _ensemble_decoder(receiver: Receiver, sent: Sent, luck: Reals) -> Decoder:
    """The right codebook fails with the ensemble's own probability. A wrong one fails, and is known to."""

    def decoder(rung: int, rows: Indices, words: Words, power: Reals, hurried: bool) -> tuple[None, Flags]:
        code, valid = receiver.ladder.code(rung), sent.blocks["rung"][rows] == rung
        assert isinstance(code, Ensemble)
        if valid.any():
            packed, bits = sent.payloads[rows[valid]], receiver.ladder[rung].payload_bits
            codewords = code.encode(np.unpackbits(packed, axis=1, count=bits))
            data = words._replace(starts=words.starts[valid]).gathered()
            valid[valid] = luck[rows[valid]] >= code.error_probability(codewords, data, power[valid])
        return None, valid

    return decoder

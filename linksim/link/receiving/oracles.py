"""Every exception to the rule that the receiver sees only y. Each is asked for by a setting."""

import numpy as np

from ...codes.protocols import Ensemble, Flags, Indices, Reals, Words
from ..blocks import Sent
from .detector import Decoder, RungDetector
from .receiver import SideInformation

TOLD = ("nothing", "codebook", "amplitude")


def tell(
    detector: RungDetector, sent: Sent, genie: bool, told: str, uniforms: Reals | None
) -> SideInformation:
    """The genie knows h and Q. `uniforms` is a uniform number a block, for ensembles."""
    truth = sent.blocks["gain"] * sent.blocks["sent_power"]

    def helped(plain: Decoder, estimate: Reals) -> Decoder:
        decode = plain if uniforms is None else _ensemble_decoder(detector, sent, uniforms)
        # Told the codebook, it demaps with the bare estimate: the rung's bounds would hide the error.
        powers = {"amplitude": truth, "codebook": np.maximum(estimate, detector.silence)}.get(told)
        if powers is None:
            return decode
        return lambda rung, rows, words, power, stop_early: decode(
            rung, rows, words, powers[rows], stop_early
        )

    phase, power = (sent.blocks["phase"].copy(), truth) if genie else (None, None)
    return SideInformation(phase, power, truth if told == "codebook" else None, helped)


def _ensemble_decoder(detector: RungDetector, sent: Sent, uniforms: Reals) -> Decoder:
    """The right codebook fails with the ensemble's own probability. A wrong one fails, and is known to."""

    def decoder(rung: int, rows: Indices, words: Words, power: Reals, stop_early: bool) -> tuple[None, Flags]:
        code, valid = detector.ladder.code(rung), sent.blocks["codebook"][rows] == rung
        assert isinstance(code, Ensemble)
        if valid.any():
            packed, bits = sent.payloads[rows[valid]], detector.ladder[rung].payload_bits
            codewords = code.encode(np.unpackbits(packed, axis=1, count=bits))
            data = words._replace(starts=words.starts[valid]).gathered()
            valid[valid] = uniforms[rows[valid]] >= code.error_probability(codewords, data, power[valid])
        return None, valid

    return decoder

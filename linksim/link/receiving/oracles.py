"""Every exception to the rule that the receiver sees only y. Each is asked for by a setting."""

from collections.abc import Sequence

import numpy as np

from ...base.streams import Purpose, Streams
from ...codes.protocols import Ensemble, Flags, Indices, Reals, Words
from ..blocks import Sent
from ..scenario import Scenario
from .detector import Decoder, RungDetector
from .estimators import GENIE
from .receiver import SideInformation


class Oracle:
    """Tells the receiver what the settings allow it to know of the transmitter and the channel.

    The `genie` estimator is told h and Q, and `told` gives away the rung or the amplitude. A random codebook
    (an ensemble) cannot be searched, so whether its block decodes is drawn from its error probability.
    """

    def __init__(self, settings: Scenario, detector: RungDetector, streams: Sequence[Streams]) -> None:
        self._is_genie, self._told, self._detector = settings.estimator == GENIE, settings.told, detector
        self._rngs = [one.generator(Purpose.ENSEMBLE) for one in streams if detector.ladder.is_ensemble]
        self.decode: Decoder = detector.decode  # for the latest blocks, with no help as to their power

    def side_information(self, sent: Sent) -> SideInformation:
        """For the next blocks. It is empty unless a setting asks for some."""
        if not (self._is_genie or self._rngs or self._told != "nothing"):
            return SideInformation()
        detector, snr = self._detector, sent.blocks["gain"] * sent.blocks["sent_power"]
        if self._rngs:
            uniforms = np.concatenate([rng.random(len(snr) // len(self._rngs)) for rng in self._rngs])
            self.decode = _ensemble_decoder(detector, sent, uniforms)
        decode = self.decode

        def helped(estimate: Reals) -> Decoder:
            # Told the codebook, it demaps with the bare estimate: the rung's bounds would hide the error.
            powers = {"amplitude": snr, "codebook": np.maximum(estimate, detector.silence)}.get(self._told)
            if powers is None:
                return decode
            return lambda rung, rows, words, power, early: decode(rung, rows, words, powers[rows], early)

        phase, power = (sent.blocks["phase"].copy(), snr) if self._is_genie else (None, None)
        return SideInformation(phase, power, snr if self._told == "codebook" else None, helped)


def _ensemble_decoder(detector: RungDetector, sent: Sent, uniforms: Reals) -> Decoder:
    """The right codebook fails with the ensemble's own probability. A wrong one fails, and is known to."""

    def decoder(rung: int, rows: Indices, words: Words, power: Reals, stop_early: bool) -> tuple[None, Flags]:
        code, valid = detector.ladder.code(rung), sent.blocks["codebook"][rows] == rung
        assert isinstance(code, Ensemble)
        if valid.any():
            packed, bits = sent.payloads[rows[valid]], detector.ladder[rung].payload_bits
            codewords = code.encode(np.unpackbits(packed, axis=1, count=bits))
            data = words.picked(valid).gathered()
            valid[valid] = uniforms[rows[valid]] >= code.error_probability(codewords, data, power[valid])
        return None, valid

    return decoder

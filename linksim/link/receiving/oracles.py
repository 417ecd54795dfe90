"""Every exception to the rule that the receiver sees only y. Each is asked for by a setting."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...base.streams import Purpose, Streams
from ...codes.protocols import Bits, Ensemble, Flags, Indices, Reals, Words
from ..blocks import Sent
from ..scenario import Scenario
from .detector import Decoder, RungDetector
from .estimators import GENIE
from .receiver import Receiver, SideInformation


class Oracle:
    """Tells the receiver what the settings allow it to know of the transmitter and the channel.

    The `genie` estimator is told h and Q, and `told` gives away the rung or the amplitude. A random codebook
    (an ensemble) cannot be searched, so whether its block decodes is drawn from its error probability.
    """

    def __init__(self, settings: Scenario, receiver: Receiver, streams: Sequence[Streams]) -> None:
        self._is_genie, self._told = settings.estimator == GENIE, settings.told
        self._detector = detector = receiver.detector
        self._data_power = receiver.frame.data_power
        self._rngs = [one.generator(Purpose.ENSEMBLE) for one in streams if detector.ladder.is_ensemble]
        self.decode: Decoder = detector.decode  # for the latest blocks, with no help as to their power

    def side_information(self, sent: Sent) -> SideInformation:
        """For the next blocks. It is empty unless a setting asks for some."""
        side = SideInformation()
        if not (self._is_genie or self._rngs or self._told != "nothing"):
            return side
        snr = sent.blocks["gain"] * sent.blocks["sent_power"]
        if self._rngs:
            uniforms = np.concatenate([rng.random(len(snr) // len(self._rngs)) for rng in self._rngs])
            self.decode = _ensemble_decoder(self._detector, sent, uniforms)
            side = side._replace(decode=self.decode, payloads=partial(_payloads, self._detector, sent))
        if self._is_genie:
            side = side._replace(phase=sent.blocks["phase"].copy(), power=snr)
        if self._told == "codebook":
            return side._replace(power_for_rung=snr * self._data_power)
        return side._replace(demaps_with=snr * self._data_power) if self._told == "amplitude" else side


def _payloads(detector: RungDetector, sent: Sent, rung: int, rows: Indices) -> Bits:
    return np.unpackbits(sent.payloads[rows], axis=1, count=detector.ladder[rung].payload_bits)


def _ensemble_decoder(detector: RungDetector, sent: Sent, uniforms: Reals) -> Decoder:
    """The right codebook fails with the ensemble's own probability. A wrong one fails, and is known to."""

    def decoder(rung: int, rows: Indices, words: Words, power: Reals, stop_early: bool) -> tuple[None, Flags]:
        code, valid = detector.ladder.code(rung), sent.blocks["payload_rung"][rows] == rung
        assert isinstance(code, Ensemble)
        if valid.any():
            codewords = code.encode(_payloads(detector, sent, rung, rows[valid]))
            data = words.picked(valid).gathered()
            valid[valid] = uniforms[rows[valid]] >= code.error_probability(codewords, data, power[valid])
        return None, valid

    return decoder

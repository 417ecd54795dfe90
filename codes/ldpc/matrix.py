"""Codes from a user's own parity-check matrices, on Gray PAM, and the family that they make."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..modulation.pam import ORDERS, Pam
from ..protocols import Bits, Flags, Format, Reals
from . import matrix_decoder
from .alist import ParityChecks
from .family import LdpcFamily, payload_crc
from .layered import ITERATIONS
from .matrix_encoder import MatrixEncoder


@lru_cache(maxsize=32)
def _prepared(matrix: ParityChecks) -> tuple[MatrixEncoder, matrix_decoder.Graph]:
    return MatrixEncoder(matrix), matrix_decoder.side_by_side(matrix.rows)


def data_bits(matrix: ParityChecks) -> int:
    """k: the columns less the rank."""
    return _prepared(matrix)[0].k


def _payload_bits(bits: int) -> int:
    """What a CRC leaves of these."""
    return bits - payload_crc(bits).length


class MatrixCode:
    """As many whole codewords as fit in `symbols`, under one CRC. Any room left repeats their first bits.

    The bits fill the planes of the symbols in order, so the first columns are the best protected, and
    every codeword has an equal share of each plane.
    """

    def __init__(
        self,
        matrix: ParityChecks,
        symbols: int,
        order: int,
        *,
        crc: bool = True,
        iterations: int = ITERATIONS,
    ) -> None:
        self._encoder, self._graph = _prepared(matrix)
        self._pam, self._iterations = Pam(order), iterations
        self.symbols, self.order, self.energy_variance = symbols, order, self._pam.energy_variance
        self._words = symbols * self._pam.bits // matrix.columns
        bits = self._words * self._encoder.k
        self._crc = payload_crc(bits) if crc else None
        self.payload_bits = _payload_bits(bits) if crc else bits
        if self.payload_bits < 1:
            raise ValueError(f"{symbols} symbols of order {order} carry no payload with this matrix")

    def encode(self, payload: Bits) -> Reals:
        """(blocks, payload_bits) to (blocks, symbols), of mean power 1."""
        blocks = len(payload)
        data = self._crc.attach(payload) if self._crc else payload
        words = self._encoder.encode(data.reshape(blocks * self._words, -1))
        bits = words.reshape(blocks, self._words, -1).swapaxes(1, 2).reshape(blocks, -1)
        return self._pam.map(np.hstack([bits, bits[:, : self.symbols * self._pam.bits - bits.shape[1]]]))

    def decode(self, received: Reals, power: Reals) -> tuple[Bits, Flags]:
        """The payloads, and whether the CRC of each holds."""
        blocks, n = len(received), self._encoder.n
        llrs, repeats = np.hsplit(self._pam.demap(received, power), [self._words * n])
        llrs[:, : repeats.shape[1]] += repeats
        llrs = llrs.reshape(blocks, n, self._words).swapaxes(1, 2).reshape(-1, n)
        data, heard = matrix_decoder.decode(self._graph, llrs, self._encoder.data, self._iterations)
        data = data.reshape(blocks, -1)
        # From no evidence the decoder makes the zero word, which passes any CRC.
        valid = np.asarray(heard.reshape(blocks, -1).all(axis=1))
        return data[:, : self.payload_bits], valid & self._crc.check(data) if self._crc else valid


class MatrixFamily:
    """Each matrix at each PAM order, as it is: none is shortened or punctured."""

    fixed_codes = True

    def __init__(self, matrices: Sequence[ParityChecks]) -> None:
        self.matrices = tuple(matrices)
        # The ldpc family has the same check rule, and its name changes with it.
        content = repr([LdpcFamily.name, *map(tuple, matrices)])
        self.name = f"alist-1-{hashlib.sha256(content.encode()).hexdigest()[:16]}"

    def formats(self, symbols: int, power: float) -> list[Format]:
        return [{"order": order, "matrix": i} for order in ORDERS for i in range(len(self.matrices))]

    def payloads(self, symbols: int, format: Format) -> range:
        matrix = self.matrices[int(format["matrix"])]
        words = symbols * (int(format["order"]).bit_length() - 1) // matrix.columns
        bits = _payload_bits(words * data_bits(matrix))
        return range(max(bits, 1), bits + 1)

    def code(self, symbols: int, payload_bits: int, format: Format) -> MatrixCode:
        return MatrixCode(self.matrices[int(format["matrix"])], symbols, int(format["order"]))

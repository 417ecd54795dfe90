import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.codes.crc import CRC16, CRC24A, CRC24B

# The exponents of each generator, from TS 38.212, clause 5.1.
GENERATORS = [
    (CRC16, [16, 12, 5, 0]),
    (CRC24A, [24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0]),
    (CRC24B, [24, 23, 6, 5, 1, 0]),
]


@pytest.mark.parametrize(("crc", "exponents"), GENERATORS)
@given(bits=st.lists(st.integers(0, 1), min_size=1, max_size=300))
def test_parity_is_the_remainder_of_long_division(crc, exponents, bits):
    rest = np.array(bits + [0] * crc.length)
    for i in range(len(bits)):
        if rest[i]:
            rest[i + crc.length - np.array(exponents)] ^= 1
    word = crc.attach(np.array([bits], np.uint8))
    assert word[0].tolist() == bits + rest[len(bits) :].tolist()
    assert crc.check(word).all()


@pytest.mark.parametrize("crc", [CRC16, CRC24A, CRC24B])
def test_every_single_error_is_caught(crc):
    word = crc.attach(np.random.default_rng(0).integers(0, 2, (1, 500), np.uint8))
    assert not crc.check(word ^ np.eye(word.size, dtype=np.uint8)).any()

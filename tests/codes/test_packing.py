import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.codes.packing import count_differences


@given(size=st.integers(0, 200), step=st.integers(1, 2), seed=st.integers(0, 99))
def test_differences_are_those_of_the_unpacked_bits(size, step, seed):
    rng = np.random.default_rng(seed)
    bits, packed = rng.integers(0, 3, size * step, np.uint8)[::step], rng.integers(0, 256, 25, np.uint8)
    assert count_differences(bits, packed) == np.sum((bits != 0) != np.unpackbits(packed, count=size))


def test_a_short_packed_row_is_refused():
    with pytest.raises(ValueError, match="too short"):
        count_differences(np.zeros(9, np.uint8), np.zeros(1, np.uint8))

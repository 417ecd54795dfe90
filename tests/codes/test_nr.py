"""The vector kernels against plain NumPy, on the parity-check matrix itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.codes import layered
from linksim.codes.nr import LIFTING_SETS, NrBlock, base_graph, choose_graph, choose_lifting


def check_bits(layer, z):
    """(z, degree): the bits that each check of a layer meets."""
    return np.array([column * z + (np.arange(z) + shift) % z for column, shift in layer]).T


def plain_decode(layers, z, columns, llrs, iterations):
    def box_plus(a, b):
        near, low = np.maximum(layered.KNEE + 2 - abs(a - b), 0), np.minimum(a, b)
        return np.maximum(low - np.minimum(near, 2 * low + 2) // 4, 0)

    beliefs = np.rint(np.clip(llrs * np.float32(layered.STEPS), -layered.LIMIT, layered.LIMIT)).astype(int)
    checks = [check_bits(layer, z) for layer in layers]
    messages = [np.zeros(bits.shape, int) for bits in checks]
    for _ in range(iterations):
        for bits, message in zip(checks, messages, strict=True):
            incoming = np.clip(beliefs[bits] - message, -128, 127)
            weakest = others = np.full(z, 128)
            for size in abs(incoming).T:
                others, weakest = box_plus(others, np.maximum(weakest, size)), np.minimum(weakest, size)
            sizes = np.where(weakest == abs(incoming).T, others, box_plus(weakest, others)).T
            signs = np.where(incoming < 0, -1, 1)
            outgoing = np.minimum(sizes, layered.LIMIT) * signs * signs.prod(axis=1, keepdims=True)
            beliefs[bits] = np.clip(incoming + outgoing, -128, 127)
            message[:] = np.where(beliefs[bits] == incoming + outgoing, outgoing, 0)
        if not any(((beliefs[bits] < 0).sum(axis=1) % 2).any() for bits in checks):
            break
    return beliefs[: columns * z] < 0


def test_there_are_51_lifting_sizes():
    assert len(LIFTING_SETS) == 51
    assert (LIFTING_SETS[384], LIFTING_SETS[2], LIFTING_SETS[240], LIFTING_SETS[208]) == (1, 0, 7, 6)


@pytest.mark.parametrize(
    ("payload", "rate", "graph"),
    [(292, 0.9, 2), (293, 0.9, 1), (3824, 0.67, 2), (3825, 0.67, 1), (3824, 0.68, 1), (9000, 0.25, 2)],
)
def test_base_graph_choice(payload, rate, graph):
    assert choose_graph(payload, rate) == graph


@pytest.mark.parametrize(("graph", "data", "width"), [(1, 22, 68), (2, 10, 52)])
def test_every_lifting_gives_codewords(graph, data, width):
    rng = np.random.default_rng(0)
    for z in LIFTING_SETS:
        k = next((k for k in range(data * z, 0, -1) if choose_lifting(graph, k) == z), None)
        if k is None:
            continue
        bits = rng.integers(0, 2, (1, k), np.uint8)
        sent = NrBlock(k, k - 2 * z + (width - data) * z, graph).encode(bits)[0]
        assert np.array_equal(sent[: k - 2 * z], bits[0, 2 * z :])
        word = np.concatenate([bits[0], np.zeros(data * z - k, np.uint8), sent[k - 2 * z :]])
        for layer in base_graph(graph, z):
            assert not (word[check_bits(layer, z)].sum(axis=1) % 2).any(), z


def test_repetition_goes_round_the_buffer():
    bits = np.random.default_rng(0).integers(0, 2, (3, 100), np.uint8)
    once = 100 - 2 * 18 + 42 * 18
    sent = NrBlock(100, 2000, 2).encode(bits)
    assert np.array_equal(sent, np.tile(NrBlock(100, once, 2).encode(bits), 3)[:, :2000])


@given(
    z=st.sampled_from([2, 7, 15, 32, 36, 64, 88]),
    noise=st.floats(0.3, 1.2),
    iterations=st.integers(1, 8),
    seed=st.integers(0, 99),
)
def test_decoder_is_bit_exact_with_its_plain_statement(z, noise, iterations, seed):
    layers, columns = base_graph(1, z)[:8], 30
    llrs = (2 * np.random.default_rng(seed).normal(1, noise, (3, columns * z)) / noise**2).astype(np.float32)
    graph, everything = layered.schedule(layers, columns, z), np.array([[0, columns * z]])
    bits, _ = layered.decode(graph, llrs, everything, (0, 0), columns * z, iterations)
    for frame in range(3):
        assert np.array_equal(bits[frame], plain_decode(layers, z, columns, llrs[frame], iterations))


def test_neighbours_in_a_batch_change_nothing():
    rng = np.random.default_rng(1)
    block = NrBlock(300, 600, 2)
    bits = rng.integers(0, 2, (60, 300), np.uint8)
    llrs = (2.4 * (1 - 2.0 * block.encode(bits) + rng.normal(0, 0.91, (60, 600)))).astype(np.float32)
    together = block.decode(llrs)[0]
    assert 5 < (together != bits).any(axis=1).sum() < 55
    assert np.array_equal(together, np.vstack([block.decode(row[None])[0] for row in llrs]))

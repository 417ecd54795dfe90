import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.codes.ldpc import matrix_decoder
from linksim.codes.ldpc.alist import ParityChecks
from linksim.codes.ldpc.matrix import MatrixCode
from linksim.codes.ldpc.matrix_encoder import MatrixEncoder
from linksim.codes.ldpc.nr import base_graph
from linksim.codes.ldpc.sum_product import SumProduct


def sparse(dense):
    return ParityChecks(dense.shape[1], tuple(tuple(np.flatnonzero(row).tolist()) for row in dense))


def gallager(n, seed=0):
    """Three bands of checks of weight 6. Each band sums to all ones, so two checks are redundant."""
    rng, band = np.random.default_rng(seed), np.repeat(np.eye(n // 6, dtype=int), 6, axis=1)
    return np.vstack([band[:, rng.permutation(n)] for _ in range(3)])


def array_code(p=17, columns=8, rows=4):
    """It has no cycle of length 4."""
    shifted = [[np.roll(np.eye(p, dtype=int), i * j, 1) for j in range(columns)] for i in range(rows)]
    return np.block(shifted)


@given(st.integers(1, 12), st.integers(1, 10), st.floats(0.1, 0.9), st.integers(0, 2**32))
def test_the_encoder_makes_exactly_the_words_that_pass_every_check(rows, columns, density, seed):
    dense = (np.random.default_rng(seed).random((rows, columns)) < density).astype(int)
    encoder = MatrixEncoder(sparse(dense))
    data = np.array(list(itertools.product((0, 1), repeat=encoder.k)), np.uint8).reshape(2**encoder.k, -1)
    words = encoder.encode(data)
    code = [word for word in itertools.product((0, 1), repeat=columns) if not (dense @ word % 2).any()]
    assert sorted(map(tuple, words.tolist())) == code
    assert np.array_equal(words[:, encoder.data], data)


def test_redundant_checks_cost_no_data_bit():
    dense = gallager(1200)
    encoder = MatrixEncoder(sparse(dense))
    assert encoder.k == 602
    words = encoder.encode(np.random.default_rng(1).integers(0, 2, (70, 602), np.uint8))
    assert not (words @ dense.T % 2).any()
    assert words.mean() == pytest.approx(0.5, abs=0.01)


def test_the_data_comes_first_where_it_can():
    z, layers = 8, base_graph(2, 8)[:6]
    rows = [sorted(c * z + (i + s) % z for c, s in layer) for layer in layers for i in range(z)]
    assert MatrixEncoder(ParityChecks(16 * z, tuple(map(tuple, rows)))).data.tolist() == list(range(10 * z))


def noisy(dense, snr_db, blocks):
    encoder, rng, amplitude = MatrixEncoder(sparse(dense)), np.random.default_rng(2), 10 ** (snr_db / 20)
    words = encoder.encode(rng.integers(0, 2, (blocks, encoder.k), np.uint8))
    received = amplitude * (1.0 - 2.0 * words) + rng.normal(size=words.shape)
    return words, (2 * amplitude * received).astype(np.float32)


def decode(dense, llrs, iterations=30):
    graph = matrix_decoder.side_by_side(sparse(dense).rows)
    return matrix_decoder.decode(graph, llrs, np.arange(dense.shape[1]), iterations)[0]


def sum_product(dense, llrs, iterations=30):
    """Layered, in float64."""
    checks = np.array(sparse(dense).rows)
    beliefs, messages = llrs.astype(float), np.zeros((len(llrs), *checks.shape))
    live, bits = np.arange(len(llrs)), np.empty(llrs.shape, np.uint8)
    for _ in range(iterations):
        for index, check in enumerate(checks):
            rest = beliefs[:, check] - messages[:, index]
            soft = np.tanh(rest / 2) + 1e-30
            others = (soft.prod(axis=1, keepdims=True) / soft).clip(-1 + 1e-15, 1 - 1e-15)
            messages[:, index] = 2 * np.arctanh(others)
            beliefs[:, check] = rest + messages[:, index]
        bits[live] = beliefs < 0
        going = (bits[live][:, checks].sum(axis=2) % 2).any(axis=1)
        live, beliefs, messages = live[going], beliefs[going], messages[going]
    return bits


def test_the_decoder_loses_about_the_frames_that_sum_product_loses():
    """0.1 dB would make a third more errors."""
    words, llrs = noisy(array_code(), 3.5, 10_000)
    ours, exact = (
        (decoder(array_code(), llrs) != words).any(axis=1).sum() for decoder in (decode, sum_product)
    )
    assert exact > 100
    assert 0.8 * exact < ours < 1.2 * exact


def test_the_float_decoder_makes_the_decisions_of_the_tanh_rule():
    dense = array_code()
    words, llrs = noisy(dense, 2, 400)
    ours = SumProduct.of(sparse(dense).rows, 4, "layered")(llrs, np.arange(136))[0]
    assert (ours != words).any(axis=1).sum() > 50
    assert np.array_equal(ours, sum_product(dense, llrs, 4))


def test_flooding_moves_a_belief_one_check_an_iteration():
    chain, llrs = [(i, i + 1) for i in range(5)], np.array([[-9, 1, 1, 1, 1, 1]], np.float32)
    assert SumProduct.of(chain, 2, "flooding")(llrs, np.arange(6))[0].tolist() == [[1, 1, 1, 0, 0, 0]]
    assert SumProduct.of(chain, 1, "layered")(llrs, np.arange(6))[0].tolist() == [[1] * 6]


def test_float_messages_neither_saturate_early_nor_overflow():
    """The tanh rule cannot overturn an LLR of 100, and the weights of 3000 weak bits pass 1e308."""
    llrs = np.array([[300, 300, -100]], np.float32)
    assert not SumProduct.of([(0, 1, 2)], 1, "layered")(llrs, np.arange(3))[0].any()
    llrs = np.full((1, 3000), -1e-3, np.float32)
    assert SumProduct.of([range(3000)], 1, "layered")(llrs, np.arange(3000))[0].all()


def test_unsent_data_that_stay_unknown_pass_no_crc():
    """Every check meets several unsent bits, so the data come out as zeros, whose CRC holds."""
    matrix = sparse(array_code(rows=2))
    data = MatrixEncoder(matrix).data
    code = MatrixCode(matrix._replace(unsent=tuple(data.tolist())), 136 - len(data), 2)
    received = np.random.default_rng(5).normal(size=(20, code.symbols))
    decoded, valid = code.decode(received, np.ones(20))
    assert not decoded.any()
    assert not valid.any()


def test_a_frame_does_not_depend_on_its_neighbours():
    dense = array_code()
    words, llrs = noisy(dense, 2, 150)
    together = decode(dense, llrs)
    assert 10 < (together != words).any(axis=1).sum() < 140
    assert np.array_equal(together, np.vstack([decode(dense, row[None]) for row in llrs]))
    assert np.array_equal(together, decode(dense, llrs[::-1])[::-1])


def test_many_copies_of_each_check_overflow_nothing():
    dense = np.tile(array_code(), (150, 1))
    words, llrs = noisy(dense, 12, 32)
    assert np.array_equal(decode(dense, llrs), words)


@pytest.mark.parametrize(("symbols", "order", "words"), [(136, 2, 1), (200, 2, 1), (50, 8, 1), (300, 4, 4)])
def test_a_block_holds_whole_codewords_under_one_crc(symbols, order, words):
    code, rng = MatrixCode(sparse(array_code()), symbols, order), np.random.default_rng(3)
    assert code.payload_bits == words * (136 - 65) - 16  # an array code has rank 4 p - 3
    payload = rng.integers(0, 2, (40, code.payload_bits), np.uint8)
    sent = code.encode(payload)
    decoded, valid = code.decode(order * sent + rng.normal(size=sent.shape), np.full(40, order**2.0))
    assert sent.shape == (40, symbols)
    assert valid.all()
    assert np.array_equal(decoded, payload)


def test_repeated_bits_count():
    code = MatrixCode(sparse(array_code()), 271, 2)
    payload = np.random.default_rng(4).integers(0, 2, (5, code.payload_bits), np.uint8)
    received = 3 * code.encode(payload)
    received[:, :130] = 0
    assert np.array_equal(code.decode(received, np.full(5, 9.0))[0], payload)

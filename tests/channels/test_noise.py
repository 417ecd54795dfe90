import numpy as np
import pytest
from scipy import stats

from linksim.channels import noise
from linksim.channels.noise import Noise


def samples(count, seed=0):
    return Noise(np.random.SeedSequence(seed)).add(np.zeros(count))


def test_words_are_numpys_sfc64():
    generator = np.random.SFC64(5)
    state = tuple(generator.state["state"]["state"])
    for expected in generator.random_raw(20):
        state, word = noise._next(tuple(map(np.uint64, state)))
        assert word == expected


def test_layers_end_at_the_peak():
    edges = noise._edges()
    heights = np.exp(-(edges**2) / 2)
    assert edges[1:-1] * np.diff(heights[1:]) == pytest.approx(edges[0] * heights[1], rel=1e-7)


def test_samples_are_standard_normal_and_uncorrelated():
    z = samples(4_000_000)
    counts = np.histogram(stats.norm.cdf(z), 2000, (0, 1))[0]
    assert stats.chisquare(counts).pvalue > 1e-3
    assert abs(z.var() - 1) < 4 * np.sqrt(2 / z.size)
    for lag in (1, 2, 3, 2048):
        assert abs(np.mean(z[lag:] * z[:-lag])) < 4 / np.sqrt(z.size)
        assert abs(np.corrcoef(z[lag:] ** 2, z[:-lag] ** 2)[0, 1]) < 4 / np.sqrt(z.size)


def test_both_tails_have_their_weight():
    stream, zeros, edges = (
        Noise(np.random.SeedSequence(1)),
        np.zeros(1_000_000),
        np.array([3.5, 4, 4.5, 5, 50]),
    )
    far = np.concatenate([z[abs(z) > 3.5] for z in (stream.add(zeros) for _ in range(200))])
    expected = -2e8 * np.diff(stats.norm.sf(edges))
    for side in (far, -far):
        assert (abs(np.histogram(side, edges)[0] - expected) < 4 * np.sqrt(expected)).all()


def test_the_tail_goes_on_beyond_six_sigma():
    state, far = tuple(np.random.SFC64(2).state["state"]["state"]), []
    for _ in range(300_000):
        state, value = noise._beyond(tuple(map(np.uint64, state)), noise._TAIL)
        far.append(value)
    assert stats.kstest(far, stats.truncnorm(noise._TAIL, np.inf).cdf).pvalue > 1e-3
    assert 2 <= np.sum(np.array(far) > 6) <= 24  # 11 expected


def test_cutting_the_stream_changes_no_sample():
    stream = Noise(np.random.SeedSequence(0))
    pieces = [stream.add(np.zeros(size)) for size in (1, 999, 0, 9000)]
    assert np.array_equal(np.concatenate(pieces), samples(10_000))
    assert not np.array_equal(samples(10), samples(10, seed=1))

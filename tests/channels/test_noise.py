import numpy as np
import pytest
from scipy import stats

from linksim.channels import noise
from linksim.channels.noise import Noise


def samples(count, seed=0):
    return Noise(np.random.SeedSequence(seed)).add(np.zeros(count))


def test_each_generator_is_numpys_sfc64():
    stream, words = Noise(np.random.SeedSequence(5)), np.empty((20, 256), np.uint64)
    state = stream._rooms[0, noise._STATE : noise._USED]
    start = state.copy()
    for row in words:
        noise._draw(state, row)
    for lane in (0, 1, 255):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": np.append(start[lane:768:256], start[-1])}}
        assert np.array_equal(words[:, lane], generator.random_raw(20))


def test_samples_are_box_and_mullers():
    rng = np.random.default_rng(0)
    for shift in range(17):  # from the middle out to the far radii
        halves, made = rng.integers(-(2**31), 2**31, 512, np.int32), np.empty(512, np.float32)
        halves[:256] = rng.integers(2**14, 2**31 >> shift, 256)
        assert not noise._radii(halves, made)
        radius = np.sqrt(-2 * np.log((halves[:256] + 0.5) / 2**31))
        assert made[:256] == pytest.approx(radius, rel=1e-6, abs=2e-7 / radius.min())
        noise._turn(halves, made)
        bits = halves[256:]
        angle = np.pi / 4 + (bits << 2) * np.pi / 2**33
        expected = np.sign([bits, bits << 1]) * [np.cos(angle), np.sin(angle)] * radius
        assert made == pytest.approx(expected.ravel(), rel=1e-6, abs=1e-6 + 2e-7 / radius.min())


def test_samples_are_standard_normal_and_uncorrelated():
    z = samples(4_000_000)
    counts = np.histogram(stats.norm.cdf(z), 2000, (0, 1))[0]
    assert stats.chisquare(counts).pvalue > 1e-3
    assert abs(z.var() - 1) < 4 * np.sqrt(2 / z.size)
    for lag in (1, 2, 3, 256, 512, 2048):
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


def test_far_radii_follow_the_tail_of_their_law():
    rng, halves, radii = np.random.default_rng(2), np.zeros(512, np.int32), np.empty((4000, 256), np.float32)
    for row in radii:
        halves[:256] = rng.integers(0, noise._FAR, 256)
        assert noise._radii(halves, row)
        noise._redraw_far(halves, rng.bit_generator.random_raw(256), row)
    beyond = radii.ravel().astype(float) ** 2 / 2 + np.log(noise._FAR / 2**31)
    assert stats.kstest(beyond, "expon").pvalue > 1e-3
    assert 2 <= np.sum(radii > 6.8) <= 25  # 12 expected, and 31 bits alone end at 6.67


def test_the_stream_goes_beyond_six_sigma():
    stream, values, far = Noise(np.random.SeedSequence(3)), np.zeros(2**15), []
    for _ in range(2**17):
        values[:] = 0
        stream.add(values, overwrite=True)
        far += [value for value in (values.max(), -values.min()) if value > 5.5]
    assert abs(len(far) - 163) < 4 * np.sqrt(163)  # 2³² × 2 Q(5.5)
    assert 2 <= np.sum(np.array(far) > 6) <= 20  # 8.5 expected


def test_x_is_left_alone_unless_it_may_be_overwritten():
    x, stream = np.ones((3, 5)), Noise(np.random.SeedSequence(0))
    assert stream.add(x).ravel() == pytest.approx(1 + samples(15))
    assert (x == 1).all()
    assert stream.add(x, overwrite=True) is x
    assert (x != 1).all()


def test_cutting_the_stream_changes_no_sample():
    stream = Noise(np.random.SeedSequence(0))
    pieces = [stream.add(np.zeros(size)) for size in (1, 999, 0, 9000)]
    assert np.array_equal(np.concatenate(pieces), samples(10_000))
    assert not np.array_equal(samples(10), samples(10, seed=1))

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import special, stats

from linksim.codes.ensembles.tails import log_cap, log_chi_square


@pytest.mark.parametrize("symbols", [2, 3, 16, 2048, 2**20])
def test_the_cap_is_students_tail(symbols):
    for t in [-8, -1, 0, 1e-200, 0.3, 1.7, 1.8, 5, 30]:
        expected = stats.t.logsf(t, symbols - 1)
        assert log_cap(symbols, float(t), math.sqrt(symbols - 1)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("symbols", "along", "across"), [(2049, 3, 1), (4001, 100, 1), (33, 10**9, 1)])
def test_the_cap_far_below_the_smallest_float(symbols, along, across):
    """In 2m + 1 dimensions the share is ½ (1 - cos Σ C(2k, k) (sin / 2)^2k), over k < m."""
    with localcontext(prec=9000):
        square = Decimal(across**2) / (along**2 + across**2)
        term, total = Decimal(1), Decimal(0)
        for k in range(symbols // 2):
            total += term
            term = term * across**2 * (2 * k + 1) / ((2 * k + 2) * (along**2 + across**2))
        share = (1 - (1 - square).sqrt() * total) / 2
    assert share < Decimal("1e-280")
    assert log_cap(symbols, float(along), float(across)) == pytest.approx(float((+share).ln()), abs=1e-9)


def test_the_cap_at_the_poles():
    assert log_cap(8, 1.0, 0.0) == -math.inf
    assert log_cap(8, -1.0, 0.0) == 0


@pytest.mark.parametrize("degrees", [1, 2, 16, 2048, 2**20])
@pytest.mark.parametrize("noncentrality", [1e-3, 30.0, 1e6])
def test_both_chi_square_tails_where_scipy_has_them(degrees, noncentrality):
    law = stats.ncx2(degrees, noncentrality)
    for x in law.mean() + law.std() * np.array([-12, -3, -0.6, 0, 0.01, 1, 4, 12]):
        if x > 0:
            expected = law.logcdf(x), law.logsf(x)
            assert log_chi_square(x, degrees, noncentrality) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("x", "noncentrality"), [(1e4, 1e5), (1.0, 1e12), (1e16, 1.000001e16), (1e-6, 4.0)])
def test_one_degree_is_a_normal_interval(x, noncentrality):
    near, far = (special.log_ndtr(sign * math.sqrt(x) - math.sqrt(noncentrality)) for sign in (1, -1))
    expected = near + math.log1p(-math.exp(far - near))
    assert log_chi_square(x, 1, noncentrality)[0] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("symbols", "power"), [(16, 1e4), (2048, 10), (131072, 0.1), (2**20, 1e4)])
def test_the_chi_square_tail_at_capacity_against_its_series(symbols, power):
    """P(X ≤ 2y) = Σ over m of e^-y y^(a + m) / Γ(a + m + 1) × P(Poisson(μ) ≤ m)."""
    a, y, mu = symbols / 2, symbols / power / 2, symbols * (1 + power) / power / 2
    m = np.arange(2 * math.ceil(y) + 500)
    poisson = np.logaddexp.accumulate(m * math.log(mu) - mu - special.gammaln(m + 1))
    expected = special.logsumexp((a + m) * math.log(y) - y - special.gammaln(a + m + 1) + poisson)
    assert log_chi_square(2 * y, symbols, 2 * mu)[0] == pytest.approx(expected, abs=1e-6)

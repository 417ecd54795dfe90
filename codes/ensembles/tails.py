"""Logarithms of two tail probabilities, which stay accurate far below the smallest float."""

import cmath
import math

from ...kernels.jit import kernel

_NEGLIGIBLE = 1e-17


@kernel
def log_cap(symbols: int, along: float, across: float) -> float:
    """ln of the share of the sphere in `symbols` ≥ 2 dimensions that lies within an angle of its pole.

    The angle is given by any multiple of its cosine, `along`, and of its sine, `across`, so that a
    narrow cap loses no digits. Up to a right angle the share is ½ I(sin²; (n - 1) / 2, ½).

    >>> round(math.exp(log_cap(3, 1.0, math.sqrt(3))), 12)
    0.25
    """
    if across == 0:
        return -math.inf if along > 0 else 0.0
    if along == 0:
        return -math.log(2)
    a, cotangent = (symbols - 1) / 2, abs(along) / across
    log_sine, log_cosine = -math.log1p(cotangent**2), -math.log1p((1 / cotangent) ** 2)  # of their squares
    log_front = a * log_sine + log_cosine / 2 + math.lgamma(a + 0.5) - math.lgamma(a) - math.lgamma(0.5)
    if math.exp(log_sine) < (a + 1) / (a + 2.5):
        smaller = log_front + math.log(_beta_fraction(a, 0.5, math.exp(log_sine)) / (2 * a))
    else:
        smaller = math.log(0.5 - math.exp(log_front) * _beta_fraction(0.5, a, math.exp(log_cosine)))
    return smaller if along > 0 else math.log1p(-math.exp(smaller))


@kernel
def _beta_fraction(a: float, b: float, x: float) -> float:
    """I(x; a, b) over x^a (1 - x)^b / (a B(a, b)), as a continued fraction, for x < (a + 1) / (a + b + 2)."""
    upper, lower = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    value = lower
    for m in range(1, 100_000):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        before = value
        for term in (even, odd):
            upper, lower = 1 + term / upper, 1 / (1 + term * lower)
            value *= upper * lower
        if not abs(value - before) > 1e-15 * value:
            break
    return value


@kernel
def log_chi_square(x: float, degrees: int, noncentrality: float) -> tuple[float, float]:
    """ln P(X ≤ x) and ln P(X > x), for a noncentral χ² variable X.

    With a, μ and y half of the degrees, the noncentrality and x, the inverse Laplace transform is

        P(X ≤ x) = 1 / 2πi ∫ exp(μ (e^-w - 1) + y (e^w - 1) - a w) dw / (1 - e^-w).

    Along the path of steepest descent the integrand is one smooth bump, so that the trapezoid rule
    needs few points whatever the sizes. A path to the left of the pole at 0 gives -P(X > x).

    >>> round(log_chi_square(1e4, 1, 1e5)[0], 1)
    -23383.5
    """
    if x <= 0:
        return -math.inf, 0.0
    a, mu, y = degrees / 2, noncentrality / 2, x / 2
    coupling = 2 * math.sqrt(mu) * math.sqrt(y)
    curvature = math.hypot(a, coupling)
    width = min(1 / math.sqrt(curvature), 0.5)
    start = math.log((a + curvature) / (2 * y))  # the saddle point
    start = math.copysign(max(abs(start), 1.5 * width), start)  # kept clear of the pole
    peak = mu * math.expm1(-start) + y * math.expm1(start) - a * start

    points = math.ceil(math.pi / min(width / 4, 0.02))
    step, total = math.pi / points, 0.0
    for point in range(points):
        angle = (point + 0.5) * step
        stretch = a * angle / math.sin(angle)
        root = math.hypot(stretch, coupling)
        move = complex(math.log((stretch + root) / (a + curvature)), angle)
        slope = complex(stretch * (1 / angle - 1 / math.tan(angle)) / root, 1)
        exponent = mu * math.exp(-start) * _expm1(-move) + y * math.exp(start) * _expm1(move) - a * move
        term = cmath.exp(exponent) * slope / -_expm1(-start - move)
        total += term.imag
        if not abs(term) > _NEGLIGIBLE * abs(total):
            break
    tail = min(peak + math.log(abs(total) / points), 0.0)
    rest = math.log1p(-math.exp(tail))
    return (tail, rest) if start > 0 else (rest, tail)


@kernel
def _expm1(z: complex) -> complex:
    """e^z - 1, with all its digits near 0."""
    grown = math.expm1(z.real)
    return complex(grown * math.cos(z.imag) - 2 * math.sin(z.imag / 2) ** 2, (grown + 1) * math.sin(z.imag))

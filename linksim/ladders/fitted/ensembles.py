"""The payload of a random codebook at a target BLER, which can be worked out and needs no measurements.

If one other codeword lies nearer to y with probability p, a block is lost when Mp exceeds an exponential
variable E of mean 1. So the BLER is a tail of ln p - ln E, and the saddlepoint approximation of Lugannani and
Rice gives it. Two numbers decide p, so its moments are double Gauss-Hermite sums.
"""

import math

import numpy as np
from scipy import special

from ...codes.ensembles.tails import log_cap, log_chi_square
from ...codes.protocols import Reals

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_PAIR_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS).ravel() / _WEIGHTS.sum() ** 2
_SHARE = 0.9  # of the target, that is aimed at. The rest allows for the approximations


def _chi_square(degrees: int, noncentrality: float = 0.0) -> Reals:
    """Its quantiles at the nodes, by Sankaran's approximation: a power of the variable is nearly normal."""
    mean, half_variance = degrees + noncentrality, degrees + 2 * noncentrality
    h, p = 1 - 2 * mean * (degrees + 3 * noncentrality) / (3 * half_variance**2), half_variance / mean**2
    return np.asarray(mean * (1 + h * p * (h - 1) + _NODES * h * math.sqrt(2 * p)) ** (1 / h))


def _log_nearer(codebook: str, symbols: int, power: float) -> Reals:
    """ln p at each pair of nodes."""
    if codebook == "iid":  # the energy of y, and given y that of the noise, each as a χ² variable
        return np.array(
            [
                log_chi_square(noise / (1 + power), symbols, energy * (1 + power) / power)[0]
                for energy in _chi_square(symbols)
                for noise in _chi_square(symbols, energy / power)
            ]
        )
    along, across = math.sqrt(symbols * power) + _NODES, np.sqrt(_chi_square(symbols - 1))
    nearer = np.array([log_cap(symbols, a, b) for a in along for b in across])
    return np.asarray(np.minimum(nearer + math.log(symbols if codebook == "causal" else 1), 0))


def ensemble_payload(codebook: str, symbols: int, power: float, target: float) -> int:
    """The most bits that meet the target.

    >>> ensemble_payload("shell", 2048, 10, 0.01)
    3440
    """
    nearer = _log_nearer(codebook, symbols, power)
    low, high = 0.0, min(6 / math.sqrt(np.cov(nearer, aweights=_PAIR_WEIGHTS) + 1e-9), 1)
    for _ in range(20):  # of the saddle point s, on which the BLER falls
        s = (low + high) / 2
        tilted = _PAIR_WEIGHTS * np.exp(s * (nearer - nearer.max()))
        mean = np.average(nearer, weights=tilted)
        variance = np.average((nearer - mean) ** 2, weights=tilted) + special.zeta(2, 1 - s)
        nats = special.digamma(1 - s) - mean  # ln M
        cumulant = math.log(tilted.sum()) + s * nearer.max() + math.lgamma(1 - s)
        w, u = math.sqrt(-2 * (s * nats + cumulant)), s * math.sqrt(variance)
        bler = special.ndtr(-w) + math.exp(-(w**2) / 2) / math.sqrt(2 * math.pi) * (1 / u - 1 / w)
        low, high = (s, high) if bler > _SHARE * target else (low, s)
    return math.floor(nats / math.log(2))

"""Gaussian-process regression (kriging): a smooth fit to measured points, which also says how sure it is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ...codes.protocols import Reals


def distances(a: Reals, b: Reals) -> Reals:
    """Between each row of `a` and each row of `b`."""
    squares = np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


@dataclass(frozen=True)
class Regression:
    """The prior is a constant, plus some Matérn-3/2 terms, plus a scatter that is each point's own."""

    points: Reals  # (points, features)
    values: Reals
    errors: Reals  # the standard error with which each value was measured
    sizes: Reals  # the standard deviation of each term
    lengths: Reals  # (terms, features): how far each term reaches along each feature
    scatter: (
        Reals  # the logarithm of its standard deviation is linear in the features, with the constant last
    )

    def covariance(self, points: Reals) -> Reals:
        """Of the smooth terms, between these points and the measured ones."""
        total = np.zeros((len(points), len(self.points)))
        for size, lengths in zip(self.sizes, self.lengths, strict=True):
            apart = distances(points / lengths, self.points / lengths)
            total += size**2 * (1 + apart) * np.exp(-apart)
        return total

    def scatter_variance(self, points: Reals) -> Reals:
        return np.asarray(np.exp(2 * (points @ self.scatter[:-1] + self.scatter[-1])))

    @cached_property
    def factor(self) -> Reals:
        """The lower Cholesky factor of the covariance of the measured values."""
        own = np.diag(self.scatter_variance(self.points) + self.errors**2)
        return np.asarray(linalg.cholesky(self.covariance(self.points) + own, lower=True))

    @cached_property
    def weights(self) -> Reals:
        return np.asarray(linalg.cho_solve((self.factor, True), self.values - self.values.mean()))

    def mean(self, points: Reals) -> Reals:
        return np.asarray(self.values.mean() + self.covariance(points) @ self.weights)

    def predict(self, points: Reals) -> tuple[Reals, Reals]:
        """The mean and the standard deviation of the true value at each point."""
        covariance = self.covariance(points)
        explained = np.square(linalg.solve_triangular(self.factor, covariance.T, lower=True)).sum(axis=0)
        variance = np.square(self.sizes).sum() - explained + self.scatter_variance(points)
        return self.values.mean() + covariance @ self.weights, np.sqrt(variance)

"""Least squares with a block bootstrap, since neighbouring records are correlated."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wind_gym.support.arrays import Floats, Ints

_BLOCKS, _RESAMPLES = 50, 300


class Estimate(NamedTuple):
    """`error` is a standard error, or None for a value that was assumed."""

    value: float
    error: float | None


def estimate(draws: Floats) -> Estimate:
    """From the full data's value followed by the resampled ones."""
    return Estimate(float(draws[0]), float(draws[1:].std()))


class Bootstrap:
    """Results have a first axis: the full data, then each resample."""

    def __init__(self, record: Ints) -> None:
        """`record` numbers each sample's record, in increasing order."""
        blocks = min(_BLOCKS, len(np.unique(record[:: max(1, len(record) // 1000)])))
        firsts = record[np.arange(blocks) * len(record) // blocks]
        self._edges = np.append(np.searchsorted(record, firsts), len(record))
        repeats = np.random.default_rng(0).multinomial(blocks, [1 / blocks] * blocks, _RESAMPLES)
        self._repeats = np.vstack([np.ones(blocks), repeats])

    def products(self, left: Floats, right: Floats) -> Floats:
        """left @ right.T, for arrays of shape (variables, samples)."""
        by_block = [left[:, a:b] @ right[:, a:b].T for a, b in pairwise(self._edges)]
        return np.tensordot(self._repeats, np.array(by_block), 1)

    def sums(self, values: Floats, groups: Ints, count: int) -> Floats:
        """The sum of the values in each of `count` groups."""
        by_block = [np.bincount(groups[a:b], values[a:b], count) for a, b in pairwise(self._edges)]
        resampled: Floats = self._repeats @ np.array(by_block)
        return resampled

    def regress(self, design: Floats, target: Floats, weights: Floats) -> Floats:
        """Weighted least-squares coefficients, shape (1 + resamples, variables)."""
        weighted = design * weights
        inverse = np.linalg.pinv(self.products(weighted, design), hermitian=True)
        coefficients: Floats = (inverse @ self.products(weighted, target[None]))[..., 0]
        return coefficients

"""Least squares with a block bootstrap, since neighbouring records are correlated."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wind_gym.support.arrays import Floats

_RESAMPLES = 300


class Estimate(NamedTuple):
    """`error` is a standard error, or None for a value that was assumed."""

    value: float
    error: float | None


def estimate(draws: Floats) -> Estimate:
    """From the full data's value followed by the resampled ones."""
    return Estimate(float(draws[0]), float(draws[1:].std()))


class Bootstrap:
    """Takes sums block by block. Results have a first axis: the full data, then each resample."""

    def __init__(self, blocks: int) -> None:
        repeats = np.random.default_rng(0).multinomial(blocks, [1 / blocks] * blocks, _RESAMPLES)
        self._repeats = np.vstack([np.ones(blocks), repeats])

    def totals(self, by_block: Iterable[Floats]) -> Floats:
        return np.tensordot(self._repeats, np.array(list(by_block)), 1)


def normal_equations(design: Floats, target: Floats, weights: Floats) -> Floats:
    """The Gram matrix of a design (variables, samples), with the target's column added."""
    weighted = design * weights
    return np.column_stack([weighted @ design.T, weighted @ target])


def solved(equations: Floats) -> Floats:
    """The coefficients for each of a stack of normal equations."""
    inverse = np.linalg.pinv(equations[..., :-1], hermitian=True)
    coefficients: Floats = (inverse @ equations[..., -1:])[..., 0]
    return coefficients

"""Expectations over noises as weighted sums, which are called quadrature rules.

Most rules here cut a distribution into bins and put two nodes in each, matching the bin's first
three moments. Such a rule is exact for cubics at any size, and still converges where the integrand
has kinks.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from wind_gym import Cascade
from wind_gym.farms.noise import Moments, Noise, Samples
from wind_gym.physics import actuator_disk
from wind_gym.support.arrays import Floats, Ints, Values

FINE_NODES = 1024  # smaller rules are condensed from one of this size
# Gauss-Hermite rules are best for smooth integrands. One that needs more nodes than this has kinks.
_MAX_HERMITE_NODES = 16
_TAIL = 8.5  # standard deviations; a Gaussian has a probability of 1e-17 beyond


class QuadratureRule(NamedTuple):
    """A distribution as nodes at `points`, with `weights` that sum to 1. Both have shape (n,)."""

    points: Floats
    weights: Floats

    def mean(self, values: Floats) -> float:
        """The expectation of a function, given its values at the points."""
        return float(self.weights @ values)


class Bins:
    """Bins that are narrow near a rule's mean and widen into its tails."""

    def __init__(self, rule: QuadratureRule, count: int) -> None:
        self._count = count
        self._centre = rule.mean(rule.points)
        lowest, highest = rule.points.min(), rule.points.max()
        span = highest - lowest
        spread = span * math.sqrt(rule.mean(((rule.points - self._centre) / span) ** 2))
        self._scale = max(spread, 1e-9 * span)
        self._first = math.asinh((lowest - self._centre) / self._scale)
        last = math.asinh((highest - self._centre) / self._scale)
        self._width = (last - self._first) / count

    def position(self, points: Floats) -> Floats:
        """Each point's bin index, plus the fraction of that bin that lies below the point."""
        stretched = np.arcsinh((points - self._centre) / self._scale)
        position: Floats = ((stretched - self._first) / self._width).clip(0.0, self._count - 1e-6)
        return position

    def edges(self) -> Floats:
        """The bins' edges, of shape (count + 1,)."""
        stretched = self._first + self._width * np.arange(self._count + 1)
        edges: Floats = self._centre + self._scale * np.sinh(stretched)
        return edges


def is_one_point(rule: QuadratureRule) -> bool:
    """Whether all the rule's points are equal but for rounding."""
    return bool(np.ptp(rule.points) <= max(1e-14 * abs(rule.points[0]), 1e-280))


def condense(rule: QuadratureRule, nodes: int) -> QuadratureRule:
    """A rule of at most `nodes` nodes that has the same first three moments."""
    if is_one_point(rule):
        return QuadratureRule(rule.points[:1], np.ones(1))
    if len(rule.points) <= nodes:
        return rule
    return two_nodes_per_bin(rule, Bins(rule, nodes // 2).position(rule.points).astype(np.int64))


def two_nodes_per_bin(rule: QuadratureRule, labels: Ints) -> QuadratureRule:
    """Replace each bin's points by its two-point Gauss rule. `labels` has each point's bin."""
    scale = np.abs(rule.points).max()
    points = rule.points / scale
    mass = np.bincount(labels, rule.weights)
    divisor = np.maximum(mass, 1e-300)
    mean = np.bincount(labels, rule.weights * points) / divisor
    offset = points - mean[labels]
    squares = rule.weights * offset * offset
    variance = np.bincount(labels, squares) / divisor
    # The two nodes lie at mean + midpoint ± half_gap.
    midpoint = np.bincount(labels, squares * offset) / divisor / np.maximum(2.0 * variance, 1e-300)
    half_gap = np.sqrt(midpoint * midpoint + variance)
    upper_share = 0.5 - 0.5 * midpoint / np.maximum(half_gap, np.abs(midpoint) + 1e-300)
    nodes = np.column_stack([mean + midpoint - half_gap, mean + midpoint + half_gap]).ravel()
    weights = np.column_stack([mass * (1.0 - upper_share), mass * upper_share]).ravel()
    return QuadratureRule(scale * nodes[weights > 0], weights[weights > 0])


def noise_rule(noise: Noise, nodes: int) -> QuadratureRule:
    """A rule of at most `nodes` nodes for one noise, with its points in increasing order."""
    if noise.std == 0.0:
        return QuadratureRule(np.array([noise.mean]), np.ones(1))
    if isinstance(noise, Samples):
        return _sample_rule(noise, nodes)
    make = _standard_rule if nodes <= FINE_NODES else _large_standard_rule
    standard = make(noise.skew, nodes)
    return QuadratureRule(noise.mean + noise.std * standard.points, standard.weights)


def inflow_quadrature(cascade: Cascade, nodes: int) -> QuadratureRule:
    """A rule for the first turbine's speed, in m/s."""
    rule = noise_rule(cascade.free_stream, nodes)
    return QuadratureRule(actuator_disk.floored(rule.points), rule.weights)


@lru_cache(maxsize=64)
def _sample_rule(noise: Samples, nodes: int) -> QuadratureRule:
    if nodes < FINE_NODES:
        return condense(_sample_rule(noise, FINE_NODES), nodes)
    values, counts = np.unique(noise.samples, return_counts=True)
    return condense(QuadratureRule(values, counts / counts.sum()), nodes)


@lru_cache(maxsize=4096)
def _standard_rule(skew: float, nodes: int) -> QuadratureRule:
    """A rule for the noise with mean 0, standard deviation 1 and this skew."""
    if skew == 0.0 and nodes <= _MAX_HERMITE_NODES:
        points, weights = special.roots_hermitenorm(nodes)
        return QuadratureRule(points, weights / weights.sum())
    if nodes < FINE_NODES:
        return condense(_standard_rule(skew, FINE_NODES), nodes)
    return _quantile_rule(skew, nodes)


def _quantile_rule(skew: float, nodes: int) -> QuadratureRule:
    """A large `_standard_rule`: the noise as a function of a Gaussian, by the trapezoid rule.

    That function of the Gaussian's `score` is smooth, even where the noise's density is infinite.
    """
    stretched = np.linspace(-1.0, 1.0, nodes) * math.asinh(_TAIL / 2)
    score = 2.0 * np.sinh(stretched)
    weights = np.exp(-0.5 * score**2) * np.cosh(stretched)
    if abs(skew) < 5e-3:
        # SciPy's gamma quantile is inexact at so small a skew. The Cornish-Fisher expansion's
        # error is only of the order of skew³.
        points = score + skew * (score**2 - 1) / 6 + skew**2 * (score**3 - 7 * score) / 144
    else:
        shape, tail = 4.0 / skew**2, special.ndtr(-np.abs(score))
        half = nodes // 2
        gamma = np.concatenate(
            [special.gammaincinv(shape, tail[:half]), special.gammainccinv(shape, tail[half:])]
        )
        points = ((gamma - shape) * skew / 2.0)[:: 1 if skew > 0 else -1]
    return QuadratureRule(points, weights / weights.sum())


# Large rules have a small cache of their own, to bound memory.
_large_standard_rule = lru_cache(maxsize=16)(_quantile_rule)


def floored_moment(rule: QuadratureRule, shift: Floats, power: int) -> Floats:
    """E[max(0, z + shift)^power] at each shift, from running sums over the rule."""
    order = np.argsort(rule.points)
    centre = rule.mean(rule.points)
    offsets, shift = rule.points[order] - centre, shift + centre
    first_above = np.searchsorted(offsets, -shift)
    total = np.zeros_like(shift)
    for degree in range(power + 1):
        above = np.append((rule.weights[order] * offsets**degree)[::-1].cumsum()[::-1], 0.0)
        total = total * shift + math.comb(power, degree) * above[first_above]
    return total


def is_gaussian(noise: Noise) -> bool:
    """Whether the noise is a Gaussian or a constant."""
    return noise.std == 0.0 or (isinstance(noise, Moments) and noise.skew == 0.0)


def noise_sum_nodes(
    centres: Floats, terms: Sequence[tuple[Noise, Values]], nodes: int, at_least: int = 4
) -> tuple[Floats, Floats]:
    """A product rule for centre + Σ factor × (noise − its mean), at each of n centres.

    `terms` are (noise, factor), with a factor that is a float or has shape (n,). Returns points of
    shape (n, K) and weights of shape (K,). K is about `nodes`, or more where that would leave a
    noise fewer than `at_least`. Gaussian terms are merged into one.
    """
    random = [(noise, factor) for noise, factor in terms if noise.std > 0.0]
    independent = [term for term in random if not is_gaussian(term[0])]
    variances = [(noise.std * factor) ** 2 for noise, factor in random if is_gaussian(noise)]
    if variances:
        independent.append((Moments(0.0, 1.0), np.sqrt(sum(variances))))
    # Narrow terms come first and take few nodes, which leaves more for the wide ones.
    spreads = [max(noise.std * float(np.mean(factor)), 1e-100) for noise, factor in independent]
    order = np.argsort(spreads)
    points, weights = centres[:, None], np.ones(1)
    for rank, index in enumerate(order):
        noise, factor = independent[index]
        left = np.array(spreads)[order[rank:]] / spreads[index]
        share = (nodes / len(weights) / left.clip(max=1e6).prod()) ** (1.0 / len(left))
        rule = noise_rule(noise, max(at_least, _rounded(share)))
        offsets = np.reshape(factor, (-1, 1, 1)) * (rule.points - noise.mean)
        points = (points[:, :, None] + offsets).reshape(len(centres), -1)
        weights = np.outer(weights, rule.weights).ravel()
    return points, weights


def _rounded(nodes: float) -> int:
    """Round a number of nodes to one of a few sizes, so that cached rules are reused."""
    step = 1 << max(1, int(math.log2(max(nodes, 1.0))) - 2)
    return step * round(nodes / step)


def ratio_nodes(a: Noise, b: Noise, inductions: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Points (n, K) and weights (K,) for a + bψ at each of n inductions. K is about `nodes`."""
    centres = actuator_disk.wake_ratio(inductions, a.mean, b.mean)
    return noise_sum_nodes(
        centres, [(a, 1.0), (b, inductions)], nodes, max(4, math.isqrt(nodes) // 2)
    )

"""SOAP: Adam along the eigenvectors of a matrix's gradients (Vyas et al., arXiv:2409.11321).

Regret near an optimum needs a precise fit, which plain Adam is slow to reach.
"""

import numpy as np

from wind_gym.support.arrays import Floats

_MOMENTUM, _MEMORY = 0.9, 0.99
_TURN_EVERY = 10


class Soap:
    """For one matrix. A step is `direction` times the learning rate."""

    def __init__(self, outputs: int, inputs: int) -> None:
        self._mean, self._squares = np.zeros((2, outputs, inputs))
        self._moments = np.zeros((outputs, outputs)), np.zeros((inputs, inputs))
        self._axes: tuple[Floats, Floats] = np.eye(outputs), np.eye(inputs)
        self._count = 0

    def direction(self, gradient: Floats) -> Floats:
        for moment, side in zip(self._moments, (gradient, gradient.T), strict=True):
            moment += (1.0 - _MEMORY) * (side @ side.T - moment)
        left, right = self._axes
        if self._count % _TURN_EVERY == 0:
            turned = [np.linalg.eigh(moment)[1] for moment in self._moments]
            self._squares = (turned[0].T @ left) ** 2 @ self._squares @ (right.T @ turned[1]) ** 2
            self._axes = left, right = turned[0], turned[1]
        self._count += 1
        self._mean += (1.0 - _MOMENTUM) * (gradient - self._mean)
        self._squares += (1.0 - _MEMORY) * ((left.T @ gradient @ right) ** 2 - self._squares)
        mean = left.T @ self._mean @ right / (1.0 - _MOMENTUM**self._count)
        size = np.sqrt(self._squares / (1.0 - _MEMORY**self._count))
        return np.asarray(left @ (mean / (size + 1e-4 * size.mean() + 1e-300)) @ right.T)

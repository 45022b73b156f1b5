"""The multilayer perceptron in NumPy, with which actors act and `es` and `paired-pg` learn.

At this size torch spends most of its time on overhead. Arrays have the batch on their last axis.
While a layer is trained it is one matrix, of shape (outputs, inputs + 1), whose last column is the
bias.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from wind_gym.support.arrays import Floats

Floats32: TypeAlias = NDArray[np.float32]
# Each layer's matrix, of shape (outputs, inputs), and its bias, of shape (outputs,).
Layers: TypeAlias = tuple[tuple[NDArray[Any], NDArray[Any]], ...]

_BETA_1, _BETA_2 = 0.9, 0.99  # as in Adam
_STEPS_PER_BASIS = 10


def forward(layers: Layers, inputs: NDArray[Any], relu: bool = False) -> NDArray[Any]:
    """The outputs, of shape (outputs, batch), for inputs of shape (inputs, batch).

    Hidden layers use tanh, or else ReLU. Several networks run at once if every array has one more
    axis in front.
    """
    # The memory order decides how products round, and so the last bits of a seeded result.
    signal, order = inputs, "F" if inputs.ndim == 2 else "C"
    for depth, (matrix, bias) in enumerate(layers):
        if depth:
            signal = np.maximum(signal, 0.0, out=signal) if relu else np.tanh(signal, out=signal)
        signal = np.matmul(matrix, signal, order=order)  # type: ignore[call-overload]
        signal += bias[..., None]
    return signal


def initial_matrices(
    sizes: Sequence[int], rng: np.random.Generator, dtype: DTypeLike = np.float64
) -> list[NDArray[Any]]:
    """Draw a network of one output. `sizes` has the number of inputs, then the hidden widths."""
    matrices = [
        rng.normal(0.0, (inputs + 1) ** -0.5, (outputs, inputs + 1)).astype(dtype)
        for inputs, outputs in pairwise([*sizes, 1])
    ]
    matrices[-1] *= 0.1  # so that the first outputs are near 0
    return matrices


def layers_of(matrices: Iterable[NDArray[Any]]) -> Layers:
    """Split the bias off each matrix, without a copy."""
    return tuple((matrix[..., :-1], matrix[..., -1]) for matrix in matrices)


class Network:
    """A tanh network of one output in float32, trained by backpropagation and SOAP.

    Args:
        sizes: The number of inputs, and then the hidden layers' widths.
        rng: Draws the first weights.
    """

    def __init__(self, sizes: Sequence[int], rng: np.random.Generator) -> None:
        self.matrices: list[Floats32] = initial_matrices(sizes, rng, np.float32)
        self._optimizers = [Soap(*matrix.shape) for matrix in self.matrices]

    def forward(self, inputs: Floats32) -> tuple[Floats32, list[Floats32]]:
        """The outputs, of shape (batch,), and the activations, for inputs of shape (size, batch).

        The activations, which `gradients` needs, are each layer's input with a last row of ones.
        """
        activations = [
            np.empty((matrix.shape[1], inputs.shape[1]), np.float32) for matrix in self.matrices
        ]
        for each in activations:
            each[-1] = 1.0
        activations[0][:-1] = inputs
        for matrix, (before, after) in zip(self.matrices, pairwise(activations), strict=False):
            np.tanh(np.matmul(matrix, before, out=after[:-1]), out=after[:-1])
        return (self.matrices[-1] @ activations[-1])[0], activations

    def gradients(self, passes: Iterable[tuple[Floats32, Sequence[Floats32]]]) -> list[Floats32]:
        """Backpropagate an objective, and return its gradient for each matrix.

        Each of `passes` stands for one call of `forward`. It has the objective's derivatives by
        that call's outputs, of shape (batch,), and that call's activations.
        """
        totals = [np.zeros_like(matrix) for matrix in self.matrices]
        for by_output, activations in passes:
            delta = by_output[None]
            for layer in reversed(range(len(totals))):
                totals[layer] += delta @ activations[layer].T
                if layer:
                    delta = np.dot(self.matrices[layer][:, :-1].T, delta)
                    delta *= 1.0 - np.square(activations[layer][:-1])
        return totals

    def ascend(self, gradients: Sequence[Floats32], learning_rate: float) -> None:
        """Take one step up the gradients."""
        for matrix, optimizer, each in zip(self.matrices, self._optimizers, gradients, strict=True):
            matrix += learning_rate * optimizer.direction(each.astype(np.float64))

    def layers(self) -> Layers:
        """A float64 copy of the weights, for an actor."""
        return layers_of(matrix.astype(np.float64) for matrix in self.matrices)


class Soap:
    """The SOAP optimizer of one matrix: Adam, in the eigenbasis of its past gradients.

    It follows Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", arXiv:2409.11321.
    A low regret needs a precise fit near the optimum, which plain Adam is slow to reach.
    """

    def __init__(self, outputs: int, inputs: int) -> None:
        # Adam's two moments. The second is kept in the eigenbasis.
        self._mean, self._squares = np.zeros((2, outputs, inputs))
        # Running means of G Gᵀ and Gᵀ G for the gradient G, and their eigenvectors.
        self._covariances = np.zeros((outputs, outputs)), np.zeros((inputs, inputs))
        self._bases: tuple[Floats, Floats] = np.eye(outputs), np.eye(inputs)
        self._count = 0

    def direction(self, gradient: Floats) -> Floats:
        """Take in a gradient, and return the step up it at a learning rate of 1."""
        for covariance, each in zip(self._covariances, (gradient, gradient.T), strict=True):
            covariance += (1.0 - _BETA_2) * (each @ each.T - covariance)
        left, right = self._bases
        if self._count % _STEPS_PER_BASIS == 0:
            new = [np.linalg.eigh(covariance)[1] for covariance in self._covariances]
            # The second moment moves to the new basis as uncorrelated variances would.
            self._squares = (new[0].T @ left) ** 2 @ self._squares @ (right.T @ new[1]) ** 2
            self._bases = left, right = new[0], new[1]
        self._count += 1
        self._mean += (1.0 - _BETA_1) * (gradient - self._mean)
        self._squares += (1.0 - _BETA_2) * ((left.T @ gradient @ right) ** 2 - self._squares)
        mean = left.T @ self._mean @ right / (1.0 - _BETA_1**self._count)
        rms = np.sqrt(self._squares / (1.0 - _BETA_2**self._count))
        return np.asarray(left @ (mean / (rms + 1e-4 * rms.mean() + 1e-300)) @ right.T)

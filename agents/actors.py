"""Actors: trained policies as plain arrays, which need neither pickle nor torch to act.

Their fields are a stored format: saved runs, pickles and the fingerprints of studies hold them. A
new kind of actor follows `Actor`, and has a line in `_READERS` so that saved runs open.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agents.network import Layers, forward
from agents.views import MirroredView, PlainView, RowView, SharedView, SidedView, View
from wind_gym.internal import observed_step
from wind_gym.physics.actuator_disk import to_action
from wind_gym.support.arrays import Floats

Weights: TypeAlias = dict[str, NDArray[Any]]  # the arrays of a `weights.npz`, by name


class Actor(Protocol):
    """A deterministic policy without memory, which is what every learner ends as."""

    def __call__(self, observations: Floats) -> Floats:
        """The actions for a batch of observations, of shape (batch, action size), unclipped."""

    def weights(self) -> Weights:
        """The arrays from which `actor_from_weights` makes it again."""


@dataclass(frozen=True, eq=False)
class NetworkActor:
    """A multilayer perceptron, on any farm. By default it has a `PlainView`.

    Attributes:
        layers: Each layer's matrix and bias. The last has one output for each number of an action.
        relu: Whether the hidden layers use ReLU, and not tanh.
        squashed: Whether the outputs pass through tanh, as those of SAC and TD3 do.
        feature_turbines: If not 0, it has the `RowView` of a row this long.
        sided: Whether it has a `SidedView`, on a steady wind farm.
    """

    layers: Layers
    relu: bool = False
    squashed: bool = False
    feature_turbines: int = 0
    sided: bool = False

    def __call__(self, observations: Floats) -> Floats:
        return self.outputs(self._view().inputs(observations)[0]).T

    def _view(self) -> View:
        if self.sided:
            return SidedView()
        if self.feature_turbines:
            return RowView(self.feature_turbines)
        return PlainView(self.layers[0][0].shape[1])

    def outputs(self, inputs: NDArray[Any]) -> Floats:
        """The outputs, of shape (outputs, batch), for a view's inputs."""
        outputs = forward(self.layers, inputs.astype(np.float64, copy=False), self.relu)
        return np.tanh(outputs) if self.squashed else outputs

    def weights(self) -> Weights:
        flags = ("relu", "squashed", "feature_turbines", "sided")
        weights: Weights = {name: np.array(getattr(self, name)) for name in flags}
        for index, (matrix, bias) in enumerate(self.layers):
            weights |= {f"matrix_{index}": matrix, f"bias_{index}": bias}
        return weights

    @classmethod
    def from_weights(cls, weights: Weights) -> Self:
        depth = sum(name.startswith("matrix_") for name in weights)
        return cls(
            tuple((weights[f"matrix_{index}"], weights[f"bias_{index}"]) for index in range(depth)),
            bool(weights["relu"]),
            bool(weights["squashed"]),
            int(weights["feature_turbines"]),
            bool(weights.get("sided", False)),  # older runs lack it
        )


@dataclass(frozen=True, eq=False)
class TableActor:
    """A table of inductions by turbine and speed, for a row whose turbines take turns.

    Attributes:
        lowest: Each turbine's first speed, relative to `wind_speed`, of shape (turbines,).
        highest: Each turbine's last speed. Beyond either end, the induction there holds.
        table: The inductions at evenly spaced speeds between them, of shape (turbines, speeds).
    """

    lowest: Floats
    highest: Floats
    table: Floats

    @classmethod
    def from_gains(cls, gains: Floats) -> Self:
        """The table in which each turbine has one induction, its gain, at every speed."""
        return cls(np.zeros_like(gains), np.ones_like(gains), np.column_stack([gains, gains]))

    def __call__(self, observations: Floats) -> Floats:
        return to_action(self.inductions(observations))[:, None]

    def inductions(self, observations: Floats) -> Floats:
        """The inductions for a batch, of shape (batch,), interpolated linearly in speed."""
        turbine = observed_step(observations, len(self.table))
        lowest, cells = self.lowest[turbine], self.table.shape[1] - 1
        position = (observations[:, 0] - lowest) / (self.highest[turbine] - lowest) * cells
        position = position.clip(0.0, cells)
        cell = np.minimum(position.astype(np.int64), cells - 1)
        below = self.table[turbine, cell]
        inductions: Floats = below + (position - cell) * (self.table[turbine, cell + 1] - below)
        return inductions

    def weights(self) -> Weights:
        return {"lowest": self.lowest, "highest": self.highest, "table": self.table}

    @classmethod
    def from_weights(cls, weights: Weights) -> Self:
        return cls(weights["lowest"], weights["highest"], weights["table"])


@dataclass(frozen=True, eq=False)
class _TurbineActor:
    """A network of one output, which acts for one turbine at a time through `VIEW`.

    An array of the name `MARK` tells its weights from a plain `NetworkActor`'s.
    """

    VIEW: ClassVar[View]
    MARK: ClassVar[str]

    network: NetworkActor

    def __call__(self, observations: Floats) -> Floats:
        inputs, sides = self.VIEW.inputs(observations)
        actions = self.VIEW.actions(self.network.outputs(inputs)[0], sides)
        return actions.reshape(len(observations), math.prod(observations.shape[1:-1]))

    def weights(self) -> Weights:
        return self.network.weights() | {self.MARK: np.array(True)}

    @classmethod
    def from_weights(cls, weights: Weights) -> Self:
        return cls(NetworkActor.from_weights(weights))


class MirroredActor(_TurbineActor):
    """A network that steers to one side only, for a wind farm whose turbines take turns."""

    VIEW, MARK = MirroredView(), "mirrored"


class SharedActor(_TurbineActor):
    """One network for every turbine of a farm in time, so it takes any number of rows."""

    VIEW, MARK = SharedView(), "shared"


def actor_with_view(network: NetworkActor, view: View) -> Actor:
    """The actor that feeds a plain network through the view that it was trained with."""
    match view:
        case PlainView():
            return network
        case RowView():
            return replace(network, feature_turbines=view.n_turbines)
        case SidedView():
            return replace(network, sided=True)
        case MirroredView():
            return MirroredActor(network)
        case SharedView():
            return SharedActor(network)
    raise TypeError(f"No actor stores a {type(view).__name__}. Add one to agents/actors.py.")


# By the name of an array that marks the actor. Weights that have none are a `NetworkActor`'s.
_READERS: dict[str, Callable[[Weights], Actor]] = {
    "table": TableActor.from_weights,
    MirroredActor.MARK: MirroredActor.from_weights,
    SharedActor.MARK: SharedActor.from_weights,
}


def actor_from_weights(weights: Weights) -> Actor:
    """The actor whose `weights()` gave these arrays."""
    marked = (read for name, read in _READERS.items() if name in weights)
    return next(marked, NetworkActor.from_weights)(weights)

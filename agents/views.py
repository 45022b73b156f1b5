"""Views: how observations become a network's inputs, and its outputs actions.

`kinds.py` and the builders of `sb3/` pick the view for a farm. Saved weights depend on their view,
so a view never changes: write a new one, and give it a stored form in `actors.py`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.network import Floats32, Layers
from agents.sampling import new_seed
from wind_gym import Farm, FarmVectorEnv
from wind_gym.farms.dynamic import observation as dynamic
from wind_gym.farms.wind_farm import observation as steady
from wind_gym.internal import observed_step
from wind_gym.support.arrays import Floats

_UNMIRRORED = np.ones((), np.float32)  # the side of a whole batch
_FASTEST = 0.5  # 20 m/s, past which every turbine is at its rating
_MAX_KNOTS = 16  # of a turbine's code in a row
_PILOT_EPISODES, _PILOT_SHARE = 64, 0.02  # the most for a whitening, and the most of a budget
_STEPS_KEPT = 32  # of each such episode
_LEAST_SPREAD = 1e-4  # an input that varies less is constant but for rounding
_RIDGE = 0.1  # keeps the difference of two nearly equal inputs from being magnified


class View(ABC):
    """What a network sees of a farm, and what its outputs mean.

    Attributes:
        size: The number of inputs.
    """

    size: int

    @abstractmethod
    def inputs(self, observations: NDArray[Any]) -> tuple[NDArray[Any], Floats32]:
        """A batch's inputs, of shape (size, batch), and its sides, of shape (batch,) or ().

        A side is 1, or −1 where the view has mirrored the farm, or 0 where the action must be 0.
        """

    def actions(self, outputs: NDArray[Any], sides: Floats32) -> NDArray[Any]:
        """The actions that a network's outputs stand for, in their shape."""
        return np.asarray(outputs * sides)

    def init_first_layer(self, matrix: Floats32, bias: Floats32) -> None:  # noqa: B027
        """Adjust a new network's first hidden layer, in place."""


class PlainView(View):
    """The observation as it is, flattened to `size` numbers."""

    def __init__(self, size: int) -> None:
        self.size = size

    def inputs(self, observations: NDArray[Any]) -> tuple[NDArray[Any], Floats32]:
        return observations.reshape(len(observations), self.size).T, _UNMIRRORED


class RowView(View):
    """On a row: the turbine's code, the centred speed, and a bump that marks nearly still air."""

    _MAX_SPEED, _RAMP_SLOPE = 3.0, 4.0

    def __init__(self, n_turbines: int) -> None:
        self.n_turbines, self.size = n_turbines, min(n_turbines, _MAX_KNOTS) + 2

    def inputs(self, observations: NDArray[Any]) -> tuple[Floats32, Floats32]:
        codes = _turbine_codes(self.n_turbines)[observed_step(observations, self.n_turbines)]
        speed = np.minimum(observations[:, :1], self._MAX_SPEED).astype(np.float32)
        inputs = np.concatenate([codes, 2.0 * speed - 1.0, 1.0 / (1.0 + 25.0 * speed**2)], axis=1)
        return inputs.T, _UNMIRRORED

    def init_first_layer(self, matrix: Floats32, bias: Floats32) -> None:
        """Give half of the units a steep ramp in speed, each at a speed of its own.

        The best induction can fall to 0 within 1 m/s, and a network that is initialised as usual
        stays too smooth for that.
        """
        count = len(bias) // 2
        matrix[:count, -2] = self._RAMP_SLOPE
        bias[:count] = -self._RAMP_SLOPE * np.linspace(-0.9, 0.9, count)


@cache
def _turbine_codes(n_turbines: int) -> Floats32:
    """Encode each turbine's index, in an array of shape (turbines, at most 16).

    The code is one-hot in a short row. In a long one it interpolates between knots, which are
    densest at the row's end, where the best induction changes fastest.
    """
    if n_turbines <= _MAX_KNOTS:
        return np.eye(n_turbines, dtype=np.float32)
    knots = np.arange(_MAX_KNOTS) + np.geomspace(1, n_turbines - _MAX_KNOTS + 1, _MAX_KNOTS)
    remaining = np.arange(n_turbines, 0, -1)
    codes = [np.interp(remaining, knots, hat) for hat in np.eye(_MAX_KNOTS)]
    return np.column_stack(codes).astype(np.float32)


class MirroredView(View):
    """On a steady wind farm: mirrored, so that the most exposed neighbour is always on the left.

    The best yaw jumps from one side to the other as a neighbour crosses the wake's centre, which a
    smooth network is slow to learn. Mirrored, the jump is gone. A turbine with no other in its wake
    has nothing to gain, and the side 0. The inputs are of about unit size. The wind direction is
    left out, so what is learned holds on other layouts.
    """

    size = 21
    # Offsets up to this count as 0, so that rounding cannot steer a straight row to both sides.
    _DEAD_CENTRE = 1e-6

    def inputs(self, observations: NDArray[Any]) -> tuple[Floats32, Floats32]:
        columns = np.ascontiguousarray(observations.T, np.float32)
        neighbours = columns[steady.FIRST_NEIGHBOUR : steady.FREE_STREAM]
        nearness, offset, exposure = neighbours[0::3], neighbours[1::3], neighbours[2::3]
        side = np.where(offset[0] > self._DEAD_CENTRE, np.float32(-1), np.float32(1))
        free_stream = np.minimum(columns[steady.FREE_STREAM], _FASTEST)
        own = [
            (columns[steady.RELATIVE_SPEED] - 0.85) * 6,
            columns[steady.SHARE_LEFT] * 2 - 1,
            (columns[steady.TURBULENCE] - 0.4) * 4,
            (free_stream - 0.2) * 15,
            (free_stream * columns[steady.RELATIVE_SPEED] - 0.18) * 15,
            (columns[steady.AMBIENT] - 0.28) * 8,
            (columns[steady.THRUST] - 0.75) * 4,
            columns[steady.DOWNWIND] * 2,
            columns[steady.CROSSWIND] * side * 2,
        ]
        others = [nearness * 2 - 1, offset * side, np.sqrt(np.abs(exposure)) * 3 - 1]
        return np.concatenate([own, *others]), side * (nearness[0] > 0)


class SidedView(View):
    """The inputs of a `MirroredView`, those times the side, and the side.

    It serves Stable-Baselines3's networks, whose outputs are not mirrored back.
    """

    size = 2 * MirroredView.size + 1

    def inputs(self, observations: NDArray[Any]) -> tuple[Floats32, Floats32]:
        inputs, side = MirroredView().inputs(observations)
        return np.concatenate([inputs, inputs * side, side[None]]), _UNMIRRORED


class SharedView(View):
    """On a farm in time: one turbine's row at a time, mirrored so that its yaw is positive.

    Each row of an observation counts as one of the batch, so all turbines share one network. A
    mirrored farm in a mirrored wind makes the same power, so mirroring halves what there is to
    learn. The inputs are of about unit size. The compass heading is left out, so what is learned
    holds on other layouts.
    """

    size = 13
    _YAW_UNIT, _LARGEST_YAW = 15.0, 45.0  # degrees; no larger yaw pays
    _DEAD_ZONE = 0.5

    def inputs(self, observations: NDArray[Any]) -> tuple[Floats32, Floats32]:
        columns = np.ascontiguousarray(observations.reshape(-1, dynamic.SIZE).T, np.float32)
        neighbours = columns[dynamic.FIRST_NEIGHBOUR :]
        nearness, offset, exposure = neighbours[0::3], neighbours[1::3], neighbours[2::3]
        yaw = columns[dynamic.FARM_MISALIGNMENT] * np.float32(dynamic.ANGLE_UNIT / self._YAW_UNIT)
        side = self.sides(columns.T)
        # The neighbours enter as sums weighted by exposure. Unlike the row's list of them, these
        # do not jump when two neighbours change places or one leaves the wake.
        by_offset = exposure * offset * side
        by_square = by_offset * offset * side
        sums = (exposure, by_offset, by_square, by_square * offset * side)
        inputs = [
            np.minimum(yaw * side, self._LARGEST_YAW / self._YAW_UNIT),
            *(each.sum(axis=0) * 4 for each in sums),
            *((each * nearness).sum(axis=0) * 4 for each in sums[:2]),
            (np.minimum(columns[dynamic.FREE_STREAM], _FASTEST) - 0.2) * 15,
            (columns[dynamic.AMBIENT] - 0.28) * 8,
            (columns[dynamic.RELATIVE_SPEED] - 0.9) * 6,
            (columns[dynamic.TURBULENCE] - 0.4) * 4,
            (columns[dynamic.THRUST] - 0.75) * 4,
            (columns[dynamic.LONE_POWER] - 0.5) * 4,
        ]
        return np.stack(inputs), side

    def sides(self, observations: NDArray[Any]) -> Floats32:
        """The side that each row's turbine is yawed to, in the shape of the rows."""
        yaw = observations[..., dynamic.FARM_MISALIGNMENT].astype(np.float32, copy=False)
        return np.where(yaw < 0, np.float32(-1), np.float32(1))

    def actions(self, outputs: NDArray[Any], sides: Floats32) -> NDArray[Any]:
        """Apply a dead zone, and mirror back: 0 from −0.5 to 0.5, then linear, to ±1 at ±1.

        Every degree turned has a price, so the best action is mostly exactly 0.
        """
        beyond = outputs - outputs.clip(-self._DEAD_ZONE, self._DEAD_ZONE)
        return super().actions(beyond / (1.0 - self._DEAD_ZONE), sides)


class Whitening(NamedTuple):
    """Turns a view's inputs x into `matrix` @ (x − `mean`), so that one learning rate suits all.

    The results are nearly uncorrelated and of unit size. The matrix drops the inputs that are
    constant, since their weights could not be learned.

    Attributes:
        matrix: Of shape (inputs kept, inputs).
        mean: Of shape (inputs,).
        steps: The environment steps that it took to find these, which count against the budget.
    """

    matrix: Floats
    mean: Floats
    steps: int

    def folded_into(self, layers: Layers) -> Layers:
        """Turn a network for whitened inputs, or a stack of them, into one for the view's own."""
        (matrix, bias), *rest = layers
        matrix = matrix @ self.matrix
        return (matrix, bias - matrix @ self.mean), *rest


def pilot_whitening(
    farms: Sequence[Farm], view: View, budget: int, rng: np.random.Generator
) -> Whitening:
    """Measure the inputs in episodes of random actions, which take a small part of a budget."""
    steps = sum(farm.episode_steps for farm in farms)
    episodes = min(_PILOT_EPISODES, math.ceil(_PILOT_SHARE * budget / steps), budget // (3 * steps))
    unscaled = Whitening(np.eye(view.size), np.zeros(view.size), episodes * steps)
    if not episodes:
        return unscaled
    seen = np.hstack([_observed(farm, view, episodes, rng) for farm in farms])
    mean, spread = seen.mean(axis=1), seen.std(axis=1)
    if not (varies := spread > _LEAST_SPREAD).any():
        return unscaled
    scaling = unscaled.matrix[varies] / spread[varies, None]
    scaled = scaling @ (seen - mean[:, None])
    variances, axes = np.linalg.eigh(scaled @ scaled.T / seen.shape[1])
    return Whitening(axes / np.sqrt(variances + _RIDGE) @ axes.T @ scaling, mean, unscaled.steps)


def _observed(farm: Farm, view: View, episodes: int, rng: np.random.Generator) -> Floats:
    """A sample of the inputs under random actions, of shape (view.size, samples)."""
    env, kept = FarmVectorEnv[Farm](episodes, farm), []
    observations = env.reset(seed=new_seed(rng))[0]
    for step in range(farm.episode_steps):
        if step % math.ceil(farm.episode_steps / _STEPS_KEPT) == 0:
            kept.append(view.inputs(observations)[0])
        observations = env.step(rng.uniform(-1.0, 1.0, (episodes, *farm.action_space().shape)))[0]
    return np.concatenate(kept, axis=1, dtype=np.float64)

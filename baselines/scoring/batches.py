"""Batches of observations or actions as wrappers may shape them: arrays, or dicts and tuples."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Ints

Nested: TypeAlias = Any  # an array or a number, or a dict or a tuple of `Nested`
Act: TypeAlias = Callable[[Nested], Nested]  # gives the actions for a batch of observations


class Call(NamedTuple):
    """A batch of observations, and the actions that the policy gave for them."""

    observations: Nested
    actions: Nested

    def rows(self, which: Ints | slice) -> "Call":
        """Some rows of the batch."""
        return Call(part(self.observations, which), part(self.actions, which))

    def repeat(self, act: Act) -> Floats:
        """The actions that `act` gives for these observations, of shape (rows, numbers)."""
        return flattened(act(self.observations))


def recording(act: Act, keep: Callable[[Call], None]) -> Act:
    """A function that acts as `act` does, and hands each of its calls to `keep`."""

    def record(observations: Nested) -> Nested:
        actions = act(observations)
        keep(Call(observations, actions))
        return actions

    return record


def mapped(function: Callable[..., object], *nested: Nested) -> Nested:
    """`function` of each set of matching arrays, in the same structure."""
    first = nested[0]
    if type(first) is np.ndarray:
        return function(*nested)
    if isinstance(first, Mapping):
        return {key: mapped(function, *(each[key] for each in nested)) for key in first}
    if isinstance(first, tuple):
        return tuple(mapped(function, *parts) for parts in zip(*nested, strict=True))
    return function(*nested)


def stacked(observations: Sequence[Nested]) -> Nested:
    """A batch of these observations, along a new first axis."""
    return mapped(lambda *parts: np.array(parts), *observations)


def part(batch: Nested, index: int | slice | Ints) -> Nested:
    """One row of a batch, or some of its rows."""
    return batch[index] if type(batch) is np.ndarray else mapped(lambda each: each[index], batch)


def size_of(batch: Nested) -> int:
    """The number of rows in a batch."""
    return len(batch) if isinstance(batch, np.ndarray) else len(_arrays(batch)[0])


def flattened(batch: Nested) -> Floats:
    """A batch as one array, of shape (rows, numbers)."""
    columns = [np.asarray(each, np.float64).reshape(len(each), -1) for each in _arrays(batch)]
    return np.concatenate(columns, axis=1)


def numbers_in(batch: Nested) -> int:
    """How many numbers the whole batch holds."""
    return batch.size if type(batch) is np.ndarray else sum(each.size for each in _arrays(batch))


def extremes(parts: Sequence[Nested], max_features: int) -> tuple[Floats, Ints]:
    """Each feature's lowest and highest value in some batches, and the rows that have them.

    Both have shape (features, 2), and rows count on through the batches. A feature is a place on
    an array's last axis, and an array has up to `max_features`. With 1, all its numbers are one.
    """
    values, rows = [], []
    for pieces in zip(*map(_arrays, parts), strict=True):
        joined = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        if joined.dtype.kind not in "biuf":
            continue
        features = joined.shape[-1] if joined.ndim > 1 and max_features > 1 else 1
        # A search is much quicker along the last axis.
        lines = np.ascontiguousarray(joined.reshape(-1, features)[:, :max_features].T)
        places = np.column_stack([lines.argmin(axis=1), lines.argmax(axis=1)])
        values.append(np.take_along_axis(lines, places, axis=1).astype(np.float64))
        rows.append(places // (lines.shape[1] // len(joined)))
    return np.concatenate(values), np.concatenate(rows)


def _arrays(batch: Nested) -> list[NDArray[np.generic]]:
    if isinstance(batch, Mapping):
        batch = tuple(batch[key] for key in sorted(batch))
    return (
        [array for each in batch for array in _arrays(each)]
        if isinstance(batch, tuple)
        else [batch]
    )


def as_actions(answer: Nested, space: gym.Space[Any], count: int) -> Nested:
    """The answer as `count` actions of the space along a first axis, or a `ValueError`."""
    if isinstance(space, gym.spaces.Dict):
        return {key: as_actions(answer[key], each, count) for key, each in space.items()}
    if isinstance(space, gym.spaces.Tuple):
        return tuple(as_actions(*pair, count) for pair in zip(answer, space, strict=True))
    if hasattr(answer, "detach"):
        answer = np.asarray(answer.detach().cpu().double())
    shape = space.shape or ()
    size = math.prod(shape)
    if size == 1 or len(shape) == 1:
        # A network that serves each row of an observation leaves an axis of length 1 at the end.
        by_row = ((count, size, 1), (size, 1) if count == 1 else ())
        if isinstance(answer, np.ndarray) and answer.ndim > 1 and answer.shape in by_row:
            answer = answer[..., 0]
        actions = checks.actions(answer, count, size)
    elif (actions := np.asarray(answer)).shape not in ((count, *shape), shape * (count == 1)):
        raise ValueError(f"Actions must have shape {(count, *shape)}, got shape {actions.shape}.")
    actions = actions.reshape(count, *shape)
    if isinstance(space, gym.spaces.Box):
        return actions.astype(np.float64)
    whole = actions.astype(np.int64)
    distinct = whole if count == 1 else np.unique(whole, axis=0)
    outside = [each for each in distinct if each not in space]
    if (whole != actions).any() or outside:
        example = outside[0] if outside else actions[whole != actions][0]
        raise ValueError(f"An action must be in {space}, got {checks.shown(example)}.")
    return whole

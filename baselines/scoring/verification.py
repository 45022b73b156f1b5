"""Check a shortcut in scoring against the reference, which is one observation at a time.

Batches and quadrature are shortcuts, and no trial beforehand can prove that a policy allows them.
So the policy is asked again about a `Sample` of the very observations that were scored.
"""

import math
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from baselines.scoring import batches
from baselines.scoring.adapter import Adapter
from baselines.scoring.batches import Act, Call
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.global_generators import borrowed_generators

# The calls of one episode, from its first step on. Each has one row.
History: TypeAlias = list[Call]

_EPISODES_PER_BATCH = 4
_MAX_RANDOM_STEPS, _MIN_RANDOM_BATCHES = 6_000, 4
_MAX_FEATURES = 32  # of each array; a flattened observation can have thousands
_NUMBERS_PER_SEARCH = 100_000

_SAME_ACTION = 1e-4
_RANDOM_STEPS, _EXTREME_STEPS, _MIN_EXTREME_EPISODES = 32, 64, 4
_REPLAYS_TO_FIND_CHANCE = 50
# A `_z_score` above the first calls for a larger sample, and above the second fails that one.
_SUSPECT_Z, _CERTAIN_Z = 3.0, 3.5
_STEPS_IF_SUSPECT, _EPISODES_IF_SUSPECT = 2_000, 16  # z is at most √(2 × episodes)


class _Episode(NamedTuple):
    """One row of the first `steps` calls of a batch of episodes."""

    calls: Sequence[Call]
    row: int
    steps: int

    def history(self) -> History:
        """A copy, which does not keep the batch in memory."""
        row = np.array([self.row])
        return [call.rows(row) for call in self.calls[: self.steps]]


class Sample:
    """Random episodes, and those in which the action or a feature was at its lowest or highest.

    Its size does not grow with the number of episodes. For a stateless policy, each observation
    counts as an episode of one step. `latest` is the last call that was added.
    """

    def __init__(self) -> None:
        self.latest: Call | None = None
        self._rng, self._batches_seen = random.Random(0), 0
        self._random: list[list[_Episode]] = []
        self._by_batch_size: dict[int, _Episode] = {}
        # Two for each feature: minus its lowest value, and its highest. The dicts share this index.
        self._extreme_values: Floats | None = None
        self._extreme_episodes: dict[int, History] = {}
        self._new_extremes: dict[int, _Episode] = {}
        # Calls wait here to be searched for extremes many at a time, which is quicker.
        self._pending: list[tuple[Sequence[Call], int]] = []
        self._pending_numbers = 0

    def add(self, *calls: Call) -> None:
        """Sample a batch of episodes, given its call at each step."""
        self.latest, numbers = calls[-1], batches.numbers_in(calls[0].observations)
        self._add_random(calls)
        for step in range(len(calls)):
            self._pending.append((calls, step))
            self._pending_numbers += numbers
            if self._pending_numbers > _NUMBERS_PER_SEARCH:
                self._search_pending()
        self._copy_new_extremes()

    def _add_random(self, calls: Sequence[Call]) -> None:
        size = batches.size_of(calls[0].observations)
        rows = np.array([self._rng.randrange(size) for _ in range(_EPISODES_PER_BATCH)])
        kept = [call.rows(rows) for call in calls]
        episodes = [_Episode(kept, row, len(kept)) for row in range(len(rows))]
        self._by_batch_size.setdefault(size, episodes[0])
        # Reservoir sampling, so that every batch has the same chance to stay.
        self._batches_seen += 1
        room = max(_MIN_RANDOM_BATCHES, _MAX_RANDOM_STEPS // (len(rows) * len(calls)))
        if len(self._random) < room:
            self._random.append(episodes)
        elif (place := self._rng.randrange(self._batches_seen)) < room:
            self._random[place] = episodes

    def _search_pending(self) -> None:
        pending, self._pending, self._pending_numbers = self._pending, [], 0
        if not pending:
            return
        asked = [calls[step] for calls, step in pending]
        firsts = np.cumsum([0, *(batches.size_of(call.actions) for call in asked)])
        found = [
            batches.extremes([call.actions for call in asked], max_features=1),
            batches.extremes([call.observations for call in asked], _MAX_FEATURES),
        ]
        values, rows = (np.concatenate(each) for each in zip(*found, strict=True))
        values = (values * (-1.0, 1.0)).ravel()
        if self._extreme_values is None:
            self._extreme_values = np.full(len(values), -np.inf)
        for index in np.flatnonzero(values > self._extreme_values).tolist():
            place = np.searchsorted(firsts, rows.flat[index], "right") - 1
            calls, step = pending[place]
            self._extreme_values[index] = values[index]
            self._new_extremes[index] = _Episode(calls, rows.flat[index] - firsts[place], step + 1)

    def _copy_new_extremes(self) -> None:
        copies: dict[tuple[int, int, int], History] = {}
        for index, episode in self._new_extremes.items():
            key = id(episode.calls), episode.row, episode.steps
            if key not in copies:
                copies[key] = episode.history()
            self._extreme_episodes[index] = copies[key]
        self._new_extremes = {}

    def random(self, steps: int, at_least: int = 2) -> list[History]:
        """An episode of each batch size, and random others until they have `steps` steps."""
        chosen = {id(each): each for each in self._by_batch_size.values()}
        pool = [episode for batch in self._random for episode in batch]
        count = min(len(pool), max(at_least, math.ceil(steps / pool[0].steps)))
        for episode in random.Random(1).sample(pool, count):
            if len(chosen) < count:
                chosen[id(episode)] = episode
        return [each.history() for each in chosen.values()]

    def extremes(self) -> list[History]:
        """The episodes up to the step of each extreme. Those of the action come first."""
        self._search_pending()
        self._copy_new_extremes()
        histories = (self._extreme_episodes[index] for index in sorted(self._extreme_episodes))
        return list({id(each): each for each in histories}.values())


def same_actions(one: Floats, other: Floats) -> bool:
    """Whether two arrays of actions agree, up to the rounding of a float32 network."""
    return bool(np.allclose(one, other, 1e-6, _SAME_ACTION))


def gives_same_actions(sample: Sample, act: Act) -> bool:
    """Whether a stateless policy repeats the sample's actions, one observation at a time."""
    histories = sample.random(_RANDOM_STEPS) + sample.extremes()
    again = [call.repeat(act) for (call,) in histories]
    return same_actions(_scored(histories), np.concatenate(again))


def plays_same_episodes(sample: Sample, single: Adapter, new_copy: Callable[[], Adapter]) -> bool:
    """Whether a policy that may have memory or chance acts singly as it did in batches.

    `single` calls the policy on one observation, and `new_copy` makes a fresh copy for batches.
    """
    histories = sample.random(_RANDOM_STEPS)
    scored, first = _scored(histories), _replayed(histories, single)
    if same_actions(scored, first):
        if not (histories := _extremes_to_replay(sample, single)):
            return True
        scored, first = _scored(histories), _replayed(histories, single)
        if same_actions(scored, first):
            return True
    # The answers differ, which is a fault unless the policy is random.
    replays = (_replayed(histories, single) for _ in range(_REPLAYS_TO_FIND_CHANCE))
    second = next((each for each in replays if not same_actions(each, first)), None)
    if second is None or sample.latest is None or _mixes_rows(sample.latest, new_copy):
        return False
    if _z_score(scored, first, second, np.arange(len(scored))) < _SUSPECT_Z:
        return True
    # Noise may be drawn once an episode, so the larger test counts each episode once.
    histories = sample.random(_STEPS_IF_SUSPECT, _EPISODES_IF_SUSPECT)
    episode = np.arange(len(histories)).repeat([len(each) for each in histories])
    first, second = (_replayed(histories, single) for _ in range(2))
    return _z_score(_scored(histories), first, second, episode) < _CERTAIN_Z


def _extremes_to_replay(sample: Sample, single: Adapter) -> list[History]:
    """Some episodes up to an extreme, among those whose last action does not come again alone.

    A whole episode takes long to replay, and a policy without memory needs only that last step.
    """
    chosen: list[History] = []
    for history in sample.extremes():
        if len(chosen) >= _MIN_EXTREME_EPISODES and sum(map(len, chosen)) >= _EXTREME_STEPS:
            break
        last = [history[-1:]]
        try:
            repeats = same_actions(_scored(last), _replayed(last, single))
        except Exception:  # a policy with memory may refuse to start in mid-episode
            repeats = False
        if not repeats:
            chosen.append(history)
    return chosen


def _scored(histories: list[History]) -> Floats:
    return np.concatenate([batches.flattened(call.actions) for each in histories for call in each])


def _replayed(histories: list[History], single: Adapter) -> Floats:
    answers = []
    for history in histories:
        single.reset()
        answers += [call.repeat(single) for call in history]
    return np.concatenate(answers)


def _mixes_rows(call: Call, new_copy: Callable[[], Adapter]) -> bool:
    """Whether, with the same random numbers, a row's action changes with the other rows."""

    def first_action(rows: Ints) -> Floats:
        with borrowed_generators(0):
            adapter = new_copy()
            adapter.reset()
            return np.asarray(call.rows(rows).repeat(adapter)[0])

    rows = new_copy().rows_with_first(call.observations)
    among_others = first_action(rows)
    # Batches of one size round alike, so even a slight change counts.
    if np.allclose(among_others, first_action(0 * rows), 1e-6, 1e-6):
        return False
    # A policy whose random numbers cannot be repeated differs anyway.
    return np.array_equal(among_others, first_action(rows))


def _z_score(scored: Floats, first: Floats, second: Floats, group: Ints) -> float:
    """How far the scored actions stand out from two replays, in standard errors.

    If batches change nothing, the three are exchangeable. They are compared by their means and by
    energy distance. Actions have shape (steps, numbers), and steps of one `group` count as one.
    """
    three = np.array([scored, first, second])
    one, other = np.roll(three, 1, axis=0), np.roll(three, 2, axis=0)
    shift = three - (one + other) / 2
    energy = (np.abs(three - one) + np.abs(three - other)) / 2 - np.abs(one - other)
    scores = []
    # Both are summed over an action's numbers: a test for each of many would raise false alarms.
    for by_step in (shift.sum(axis=2), energy.sum(axis=2)):
        by_group = np.array([np.bincount(group, each) for each in by_step])
        variance = (by_group**2).mean(axis=0).sum()
        scores.append(abs(by_group[0].sum()) / max(np.sqrt(variance), _SAME_ACTION))
    return float(max(scores))

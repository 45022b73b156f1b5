"""Play episodes through copies of a user's wrappers, and record them underneath."""

import math
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike

from baselines.scoring import batches
from baselines.scoring.batches import Nested
from baselines.scoring.notes import REWARD_IGNORED, Notes
from baselines.scoring.rollouts import (
    KEEP_INFOS,
    BatchRolloutEnv,
    EpisodeLog,
    Keep,
    ResetOptions,
    RolloutEnv,
    Rollouts,
    SingleRolloutEnv,
    options_of,
)
from baselines.scoring.wrappers import Layer, WrapperCopier, WrapperStack, layers_of
from wind_gym import Farm, FarmEnv
from wind_gym.internal import Info, Transition
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Observations

_MAX_WRAPPED_ENVS = 64
_MAX_CALLS_PER_STEP = 100
_MAX_RESETS_IN_A_ROW = 100
_TRIAL_RESETS = 20
_PIN_IT = (
    "To score in one wind, pin it in the scenario, as with wind_direction=270 and wind_speed=8."
)


def rollout_env(stack: WrapperStack, num_envs: int, seed: int) -> RolloutEnv:
    """An environment for `num_envs` episodes at a time, or for fewer if there are wrappers."""
    if stack.wrappers is not None:
        num_envs = min(num_envs, max(_MAX_WRAPPED_ENVS, stack.wrappers.num_envs))
        return WrappedRolloutEnv(stack.farm, stack.wrappers, num_envs, seed)
    if num_envs == 1:
        return SingleRolloutEnv(stack.farm, seed)
    return BatchRolloutEnv(stack.farm, num_envs, seed)


class _Tap(gym.Wrapper[Observations, ArrayLike, Observations, ArrayLike]):
    """Sits between the wrappers and the farm, where it sees what the farm is really told.

    After `record` it logs the next whole episode. After `show` it leaves the farm alone: it gives
    the wrappers that observation, and puts the actions that they send in `shown_actions`.
    """

    def __init__(self, farm: Farm, seed: int) -> None:
        self._base = FarmEnv[Farm](farm)
        super().__init__(self._base)
        self._base.np_random = np.random.default_rng(seed)
        (self._action_size,) = farm.action_space().shape
        self._reset_info: Info = {}
        self._shown: Observations | None = None
        self._seed: int | None = None
        self.shown_actions: list[Floats] = []
        self.pinned_reset: str | None = None
        self.paid = 0.0  # the rewards since this was last set to 0
        self.record({}, KEEP_INFOS)

    def __getattr__(self, name: str) -> object:
        return getattr(vars(self).get("_base"), name)  # wrappers may have kept the bare environment

    def record(self, options: ResetOptions, keep: Keep) -> None:
        """Log the next episode, which starts with these reset options of one episode."""
        self._options, self._keep = options, keep
        self.is_recorded, self._resets = False, 0

    def show(self, observation: Observations) -> None:
        self._shown, self.shown_actions, self._resets = observation, [], 0

    def info(self) -> Info:
        """The farm's info of its present state."""
        return self._base._info()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        self._resets += 1
        if self._resets > _MAX_RESETS_IN_A_ROW:
            raise ValueError(
                "A wrapper resets the environment again and again, as if to choose its wind, and "
                f"a score is for all the scenario's winds. Leave that wrapper out. {_PIN_IT}"
            )
        if self._shown is not None:
            return self._shown.copy(), _own_info(self._reset_info)
        # A regret is that of whole episodes in fresh wind, whatever start a wrapper asks for.
        if options:
            self.pinned_reset = f"the options {checks.shown(options)}"
        elif seed is not None and seed == self._seed:
            self.pinned_reset = f"the seed {seed} again and again"
        self._seed = seed
        if self._resets == 1:  # nor may a wrapper draw again until it likes the wind
            given = options_of(self._options, 0)
            self._observation, self._reset_info = self._base.reset(options=given)
        if not self.is_recorded:
            first = self._reset_info if self._keep.reset_info else {}
            self.log = EpisodeLog(self._keep, first)
        return self._observation.copy(), _own_info(self._reset_info)

    def step(self, action: ArrayLike) -> Transition:
        self._resets = 0
        if self._shown is not None:
            self.shown_actions.append(self._copied(action))
            return self._shown.copy(), 0.0, False, False, _own_info(self._reset_info)
        observation, reward, terminated, truncated, info = self._base.step(action)
        if not self.is_recorded:
            sent = self._copied(action) if self._keep.actions else 0.0
            self.log.add(self._observation, sent, reward, info)
            self.is_recorded = terminated or truncated
        self._observation, self.paid = observation, self.paid + reward
        return observation.copy(), reward, terminated, truncated, _own_info(info)

    def _copied(self, action: ArrayLike) -> Floats:
        return np.array(checks.actions(action, 1, self._action_size)[0], np.float64)


def _own_info(info: Info) -> Info:
    """A copy for the wrappers, which may change its arrays in place."""
    return {
        key: each.copy() if isinstance(each, np.ndarray) else each for key, each in info.items()
    }


class WrappedCopy:
    """One copy of all the wrappers, around `wrappers.num_envs` taps. Its statistics are frozen.

    `changes_reward` turns true once the wrappers have paid other than the farm did.
    """

    changes_reward = False

    def __init__(self, farm: Farm, wrappers: WrapperCopier, seed: int) -> None:
        rng = np.random.default_rng([seed, 3])
        seeds = [seed, *rng.integers(2**63, size=wrappers.num_envs - 1).tolist()]
        self.taps = [_Tap(farm, each) for each in seeds]
        chains = [wrappers.env_wrappers(tap, rng) for tap in self.taps]
        self._layers: list[Layer] = [layer for chain in chains for layer in layers_of(chain)[:-2]]
        self._env = chains[0]
        if wrappers.vector_wrappers is not None:
            batch = wrappers.vectorize([lambda chain=chain: chain for chain in chains])  # type: ignore[misc]
            self._env = wrappers.vector_wrappers(batch, rng)
            self._layers += layers_of(self._env)[:-1]
        for layer in self._layers:
            _freeze_statistics(layer)

    def reset(self) -> list[Nested]:
        """Reset the outermost wrapper, and return an observation for each tap."""
        answer = self._env.reset()
        return self._split(answer[0] if isinstance(self._env, gym.Env | VectorEnv) else answer)

    def step(self, actions: list[Nested]) -> tuple[list[Nested], list[bool]]:
        """The observations, and which episodes the wrappers say have ended.

        Taps that are given no action get the first.
        """
        for tap in self.taps:
            tap.paid = 0.0
        if isinstance(self._env, gym.Env):
            observations, reward, terminated, truncated, _ = self._env.step(actions[0])
            rewards, ended = [reward], [terminated or truncated]
        else:
            padded = actions + actions[:1] * (len(self.taps) - len(actions))
            observations, rewards, *flags, _ = self._env.step(batches.stacked(padded))
            ended = np.any(flags, axis=0).tolist()
        self.changes_reward = self.changes_reward or not all(map(_is_as_paid, rewards, self.taps))
        return self._split(observations), ended

    def _split(self, observations: Nested) -> list[Nested]:
        own = batches.mapped(np.array, observations)  # a wrapper may reuse its array
        if isinstance(self._env, gym.Env):
            return [own]
        return [batches.part(own, index) for index in range(len(self.taps))]

    def snapshot(self) -> list[dict[str, object]]:
        """A shallow copy of each wrapper's attributes, for `restore`."""
        return [vars(layer).copy() for layer in self._layers]

    def restore(self, snapshot: list[dict[str, object]]) -> None:
        """Put the wrappers' attributes back as they were at a `snapshot`."""
        for layer, attributes in zip(self._layers, snapshot, strict=True):
            vars(layer).update(attributes)


def _is_as_paid(reward: object, tap: _Tap) -> bool:
    is_number = isinstance(reward, float | int | np.floating)
    return is_number and math.isclose(cast(float, reward), tap.paid, rel_tol=1e-5, abs_tol=1e-9)


def _freeze_statistics(layer: Layer) -> None:
    if hasattr(type(layer), "update_running_mean") or "update_running_mean" in vars(layer):
        layer.update_running_mean = False
    if vars(layer).get("training") is True:
        layer.training = False
    for value in vars(layer).values():  # a wrapper of the user's own may have no switch
        if all(hasattr(value, name) for name in ("update", "mean", "var", "count", "__dict__")):
            vars(value)["update"] = lambda *_, **__: None


class WrappedRolloutEnv:
    """A `RolloutEnv` whose observations and actions pass through copies of a user's wrappers.

    Its first environment meets the wind that the plain environment has with this seed.
    """

    def __init__(self, farm: Farm, wrappers: WrapperCopier, num_envs: int, seed: int) -> None:
        self.num_envs, self._farm, self._width = num_envs, farm, wrappers.num_envs
        others = np.random.default_rng([seed, 4]).integers(
            2**63, size=math.ceil(num_envs / self._width) - 1
        )
        self._copies = [WrappedCopy(farm, wrappers, each) for each in (seed, *others.tolist())]
        self._all_taps = [tap for copy in self._copies for tap in copy.taps]
        self._taps = self._all_taps[:num_envs]

    def reset(self, options: ResetOptions, keep: Keep) -> Nested:
        for index, tap in enumerate(self._taps):
            tap.record({name: each[index : index + 1] for name, each in options.items()}, keep)
        for spare in self._all_taps[self.num_envs :]:
            spare.record({}, Keep(infos=()))
        self._calls = 0
        self._observations = [each for copy in self._copies for each in copy.reset()]
        return batches.stacked(self._observations[: self.num_envs])

    def step(self, actions: Nested) -> Nested | None:
        self._calls += 1
        stalled = self._calls > _MAX_CALLS_PER_STEP * self._farm.episode_steps
        for first, copy in zip(range(0, self.num_envs, self._width), self._copies, strict=True):
            taps = self._taps[first : first + self._width]
            if all(tap.is_recorded for tap in taps):
                continue
            own = [batches.part(actions, first + index) for index in range(len(taps))]
            self._observations[first : first + self._width], ended = copy.step(own)
            pairs = zip(taps, ended, strict=False)
            if any((over or stalled) and not tap.is_recorded for tap, over in pairs):
                raise ValueError(
                    f"The environment ends an episode after {self._calls} steps, before all "
                    f"{self._farm.episode_steps} of the scenario's, so there is no regret to give. "
                    "Score on one without that time limit or early end."
                )
        if all(tap.is_recorded for tap in self._taps):
            return None
        return batches.stacked(self._observations[: self.num_envs])

    def info(self) -> Info:
        return dict(batches.stacked([tap.info() for tap in self._taps]))

    def rollouts(self) -> Rollouts:
        return Rollouts.joined([tap.log.rollouts() for tap in self._taps])

    def add_notes(self, notes: Notes) -> None:
        """Say what the wrappers have tried that a score ignores: a chosen start, or a reward."""
        if pinned := next((tap.pinned_reset for tap in self._taps if tap.pinned_reset), None):
            notes.warn(
                f"A wrapper resets the environment with {pinned}. Such seeds and reset options "
                "were ignored: the score is for whole episodes in all the scenario's winds. "
                + _PIN_IT
            )
        if any(copy.changes_reward for copy in self._copies):
            notes.add(REWARD_IGNORED)


def note_pinned_resets(farm: Farm, wrappers: WrapperCopier, notes: Notes) -> None:
    """Warn if wrappers that a policy does not act through would choose where episodes start."""
    env = WrappedRolloutEnv(farm, wrappers, 1, seed=0)
    for _ in range(_TRIAL_RESETS):
        env.reset({}, KEEP_INFOS)
    env.add_notes(notes)

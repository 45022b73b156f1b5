"""Play episodes on a bare farm, and record them as the farm saw them.

`rollout` is the loop. It steps a `RolloutEnv`: one of the two here, or that of `wrapped_rollouts`.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from baselines.scoring.batches import Act, Nested
from wind_gym import Farm
from wind_gym.internal import ArrayPolicy, Info
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Observations, Values

# Options of `Env.reset`. The first axis of each array is the episode.
ResetOptions: TypeAlias = Mapping[str, NDArray[Any]]


class Keep(NamedTuple):
    """What to record of each episode, besides its rewards. `infos` has keys, or None for all."""

    infos: tuple[str, ...] | None = None
    reset_info: bool = False
    actions: bool = False
    observations: bool = False


KEEP_INFOS = Keep()


class Rollouts(NamedTuple):
    """Whole episodes, in the farm's own terms whatever wrappers the policy acted through.

    What `Keep` did not ask for is empty.

    Attributes:
        reward: Shape (steps, episodes).
        info: The infos of the steps by key, each of shape (steps, episodes, ...).
        reset_info: The info of `reset` by key, each of shape (episodes, ...).
        action: Shape (steps, episodes, action size), before the farm clips it.
        observation: What each action answered, of shape (steps, episodes, *observation shape).
    """

    reward: Floats
    info: Mapping[str, NDArray[Any]]
    reset_info: Mapping[str, NDArray[Any]]
    action: Floats
    observation: Observations

    @classmethod
    def joined(cls, parts: Sequence["Rollouts"]) -> "Rollouts":
        """The episodes of all the parts, in order."""
        if len(parts) == 1:
            return parts[0]
        reward, info, reset_info, action, observation = zip(*parts, strict=True)
        return cls(
            np.concatenate(reward, axis=1),
            _joined_by_key(info, axis=1),
            _joined_by_key(reset_info, axis=0),
            np.concatenate(action, axis=1),
            np.concatenate(observation, axis=1),
        )

    def first(self, count: int) -> "Rollouts":
        """The first `count` episodes."""
        return Rollouts(
            self.reward[:, :count],
            {key: each[:, :count] for key, each in self.info.items()},
            {key: each[:count] for key, each in self.reset_info.items()},
            self.action[:, :count],
            self.observation[:, :count],
        )


def _joined_by_key(parts: Sequence[Mapping[str, Any]], axis: int) -> dict[str, NDArray[Any]]:
    return {key: np.concatenate([each[key] for each in parts], axis) for key in parts[0]}


class EpisodeLog:
    """Collects the steps of one episode, or of a batch of them, and turns them into `Rollouts`."""

    def __init__(self, keep: Keep, reset_info: Info) -> None:
        self._keep, self._reset_info = keep, reset_info
        self.rewards: list[Values] = []
        self._infos: list[Info] = []
        self._actions: list[Values] = []
        self._observations: list[Observations] = []

    def add(self, observation: Observations, action: Values, reward: Values, info: Info) -> None:
        """Record a step. `observation` is the one before it. Nothing is copied."""
        keep = self._keep
        self.rewards.append(reward)
        self._infos.append(info if keep.infos is None else {key: info[key] for key in keep.infos})
        if keep.actions:
            self._actions.append(action)
        if keep.observations:
            self._observations.append(observation)

    def rollouts(self) -> Rollouts:
        """The steps so far. Those of a single environment get an axis for their one episode."""
        reward = np.array(self.rewards)
        is_single = reward.ndim == 1
        by_step = (slice(None), None) if is_single else slice(None)
        reward = reward[by_step]
        nothing: NDArray[Any] = np.empty((0, reward.shape[1]), np.float32)
        infos, first = self._infos, self._reset_info
        return Rollouts(
            reward,
            {key: np.array([each[key] for each in infos])[by_step] for key in infos[0]},
            {key: np.array([each] if is_single else each) for key, each in first.items()},
            np.array(self._actions).reshape(*reward.shape, -1) if self._actions else nothing,
            np.array(self._observations)[by_step] if self._observations else nothing,
        )


class RolloutEnv(Protocol):
    """Plays `num_envs` episodes side by side, and records them. Observations come as a batch."""

    num_envs: int

    def reset(self, options: ResetOptions, keep: Keep) -> Nested:
        """Start new episodes, and return their first observations."""

    def step(self, actions: Nested) -> Nested | None:
        """Return the next observations, or None once all the episodes have ended."""

    def info(self) -> Info:
        """The farm's infos of the present states, each of shape (num_envs, ...)."""

    def rollouts(self) -> Rollouts:
        """The episodes that have just ended."""


class BatchRolloutEnv:
    """A `RolloutEnv` on the farm's own batch, with no wrappers."""

    def __init__(self, farm: Farm, num_envs: int, seed: int) -> None:
        self.num_envs, self._steps = num_envs, farm.episode_steps
        (self._action_size,) = farm.action_space().shape
        self._batch = farm.batch(num_envs)
        rng = np.random.default_rng(seed)
        self._draw = lambda sample: sample(rng)

    def reset(self, options: ResetOptions, keep: Keep) -> Observations:
        batch = self._batch
        batch.reset(self._draw, None, batch.check_options(options) if options else {})
        self._log = EpisodeLog(keep, batch.info(0) if keep.reset_info else {})
        self._observations = batch.observe(0)
        return self._observations

    def step(self, actions: Nested) -> Observations | None:
        step = len(self._log.rewards)
        checked = checks.actions(actions, self.num_envs, self._action_size).astype(np.float64)
        # The batch may overwrite the actions that it is given.
        reward, info = self._batch.step(self._draw, step, checked.copy(), None)
        self._log.add(self._observations, checked, reward, info)
        if step + 1 == self._steps:
            return None
        self._observations = self._batch.observe(step + 1)
        return self._observations

    def info(self) -> Info:
        return self._batch.info(len(self._log.rewards))

    def conditions(self) -> ResetOptions:
        """The reset options that would start the present episodes again."""
        return self._batch.conditions()

    def rollouts(self) -> Rollouts:
        return self._log.rollouts()


class SingleRolloutEnv:
    """A `RolloutEnv` of one episode at a time, which is much quicker than a batch of one.

    It meets the wind that the plain environment has with this seed.
    """

    num_envs = 1

    def __init__(self, farm: Farm, seed: int) -> None:
        self._episode, self._rng = farm.episode(), np.random.default_rng(seed)

    def reset(self, options: ResetOptions, keep: Keep) -> Observations:
        episode = self._episode
        checked = episode.check_options(options_of(options, 0)) if options else {}
        self._observation = episode.reset(self._rng, checked)
        self._log = EpisodeLog(keep, episode.info() if keep.reset_info else {})
        return self._observation[None]

    def step(self, actions: Nested) -> Observations | None:
        if actions.size == 1:
            action = given = actions.item()
        else:
            action, given = actions[0], actions[0].astype(np.float64)
        observation, reward, terminated, truncated, info = self._episode.step(self._rng, given)
        self._log.add(self._observation, action, reward, info)
        self._observation = observation
        return None if terminated or truncated else observation[None]

    def info(self) -> Info:
        return {key: np.array([each]) for key, each in self._episode.info().items()}

    def rollouts(self) -> Rollouts:
        return self._log.rollouts()


def options_of(options: ResetOptions, episode: int) -> dict[str, Any]:
    """One episode's reset options, as a single environment takes them."""
    return {
        name: each[episode].item() if each.ndim == 1 else each[episode]
        for name, each in options.items()
    }


def rollout(
    env: RolloutEnv, act: Act, options: ResetOptions | None = None, keep: Keep = KEEP_INFOS
) -> Rollouts:
    """Play one episode in each of the environments, with the actions that `act` gives."""
    observations = env.reset(options or {}, keep)
    while observations is not None:
        observations = env.step(act(observations))
    return env.rollouts()


def random_observations(env: RolloutEnv, action_space: Any) -> list[Nested]:
    """The batch of observations at each step of episodes with random actions."""
    space = batch_space(action_space, env.num_envs)
    space.seed(0)
    seen: list[Nested] = []

    def act(observations: Nested) -> Nested:
        seen.append(observations)
        return space.sample()

    rollout(env, act, keep=Keep(infos=()))
    return seen


class Planner(ArrayPolicy):
    """A baseline that is told each episode's wind in place of observations. A runner plays it."""

    @abstractmethod
    def plan(self, farm: Farm, options: ResetOptions) -> Floats:
        """The actions for the episodes that these reset options fix.

        They have the shape (steps, episodes, action size).
        """


def planned_rollout(
    planner: Planner, farm: Farm, env: BatchRolloutEnv, options: ResetOptions, keep: Keep
) -> Rollouts:
    """Start episodes, and replay the actions that the planner chooses for them."""

    def plan_lazily() -> Iterator[Floats]:  # what `reset` draws is known only after it
        yield from planner.plan(farm, {**env.conditions(), **options})

    actions = plan_lazily()
    return rollout(env, lambda _: next(actions), options, keep)

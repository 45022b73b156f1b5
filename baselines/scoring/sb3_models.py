"""What a Stable-Baselines3 model says about how it was trained, and what follows for scoring it."""

import pickle
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from baselines.scoring import batches
from baselines.scoring.batches import Nested
from baselines.scoring.notes import Notes
from baselines.scoring.rollouts import random_observations
from baselines.scoring.wrapped_rollouts import rollout_env
from baselines.scoring.wrappers import (
    Layer,
    Statistics,
    WrapperStack,
    is_a,
    is_blank,
    is_transparent,
    layers_of,
    wrapper_stack_of,
)
from wind_gym import Farm, parallel_env
from wind_gym.internal import TurnBasedFarm, env_id
from wind_gym.support.arrays import Floats

_SAMPLED_EPISODES, _SUPERSUIT_STEPS = 16, 200
_USUAL_ROW_LENGTHS = np.arange(1, 51)
_DRIFT = 0.5  # how far statistics may have moved on, as a checkpoint is older than its run's file
_STATISTICS_UNKNOWN = (
    "The model is scored without VecNormalize. Whether it was trained under one cannot be told, "
    "since loading a model with an environment drops its last observation. Load it with none, as "
    "in SAC.load(file), or pass its statistics: evaluate(model, VecNormalize.load(file, venv))."
)
_WRAPPERS_UNKNOWN = (
    "The model is scored on the bare scenario, without any wrappers that it was trained through, "
    "since its own environment cannot be used."
)
_DO_THEIR_WORK = (
    "Give a function that does the wrappers' work, such as [lambda row: model.predict(row / 4, "
    "deterministic=True)[0]] * n_agents for a wrapper that divides observations by 4."
)
_PASS_IT = "pass that environment: evaluate(model, env), or --env module:function"


@dataclass(frozen=True)
class LoadedModel:
    """A model from a file, with the VecNormalize statistics that are to go with it, or none.

    `farm` is the farm that it was trained on, where that is known. The methods help to choose the
    statistics, by the last observations that the model has stored.
    """

    model: Any
    farm: Farm | None
    statistics: Statistics | None = None
    notes: tuple[str, ...] = ()

    def check_spaces(self, stack: WrapperStack) -> None:
        """Refuse the model if its spaces are not the stack's."""
        _check_spaces(self.model, stack)

    def training_stack(self, stack: WrapperStack, notes: Notes) -> WrapperStack:
        """The stack with this model's statistics, if it has any."""
        for note in self.notes:
            notes.add(note)
        self.check_spaces(stack)
        return stack if self.statistics is None else _with_statistics(stack, self.statistics, notes)

    def needs_statistics(self, stack: WrapperStack) -> bool | None:
        """Whether it was trained under VecNormalize, or None if that does not show.

        A model that saw what this stack never gives, for another reason, is refused.
        """
        needed = _shows_statistics(self.model, stack)
        if needed is False:
            _check_stored_observations(self.model, stack)
        return needed

    def may_hide_statistics(self, stack: WrapperStack) -> bool:
        """Whether it may have been trained under a VecNormalize that has left no trace."""
        return _may_hide_statistics(self.model, stack)

    def fits(self, statistics: Statistics, stack: WrapperStack) -> bool:
        """Whether these statistics could have made its stored observations."""
        if statistics.observation_space.shape != stack.observation_space.shape:
            return False
        seen, original = _stored_observations(self.model)
        if seen is None:
            return True
        if not statistics.norm_obs or is_blank(statistics.obs_rms):
            return False
        if _is_off_policy(self.model):  # which keeps one observation in both forms
            stored, made = map(batches.flattened, (seen, statistics.normalize_obs(original)))
            return bool((np.abs(made - stored) <= _DRIFT * (1.0 + np.abs(stored))).all())
        return _within_space(stack, statistics.unnormalize_obs(seen), _DRIFT / 2)


def training_stack(model: Any, stack: WrapperStack, notes: Notes) -> WrapperStack:
    """The stack with the wrappers and the statistics that a model in memory was trained with.

    A model that cannot be scored as it was trained is refused.
    """
    _check_spaces(model, stack)
    if not callable(getattr(model, "get_vec_normalize_env", None)):
        return stack
    stack = _with_training_wrappers(model, stack, notes)
    statistics = model.get_vec_normalize_env()
    if statistics is None and _may_hide_statistics(model, stack):
        notes.warn(_STATISTICS_UNKNOWN)
    elif statistics is None and not stack.has_statistics and _shows_statistics(model, stack):
        raise ValueError(
            "The model was trained under VecNormalize, and its statistics are not here. Pass "
            "them with its environment: evaluate(model, VecNormalize.load(file, venv)). If "
            "they did not touch observations, pass a function that calls model.predict."
        )
    if statistics is not None and statistics.norm_obs:
        return _with_statistics(stack, statistics, notes)
    if model.get_env() is None and not stack.has_statistics:
        _check_stored_observations(model, stack)
    return stack


def _check_spaces(model: object, stack: WrapperStack) -> None:
    for name in ("observation", "action"):
        own, met = (getattr(each, f"{name}_space", None) for each in (model, stack))
        if isinstance(own, gym.Space) and not _same_space(own, met):
            if isinstance(met, gym.spaces.Box) and len(met.shape) > 1 and own.shape != met.shape:
                # Their bounds would fill a page.
                own, met = (f"a {type(each).__name__} of shape {each.shape}" for each in (own, met))
            raise ValueError(
                f"The model's {name} space is {own}, and the environment's is {met}. If it was "
                f"trained on {env_id(stack.farm)} with wrappers or options, {_PASS_IT}."
            )


def _same_space(one: gym.Space[Any], other: object) -> bool:
    if isinstance(one, gym.spaces.Box) and isinstance(other, gym.spaces.Box):
        ends = ((one.low, other.low), (one.high, other.high))
        return one.shape == other.shape and all(np.allclose(*pair, 1e-6, 1e-9) for pair in ends)
    return one == other


def _with_training_wrappers(model: Any, stack: WrapperStack, notes: Notes) -> WrapperStack:
    """The stack with a live model's own wrappers, if it has none.

    Wrappers can change what observations and actions mean, and yet leave the spaces alone.
    """
    if stack.wrappers is not None or model.get_env() is None:
        return stack
    if any(is_a(each, "SB3VecEnvWrapper") for each in layers_of(model.get_env())):
        _check_supersuit(model.get_env(), notes)
        return stack
    try:
        training = wrapper_stack_of(model.get_env())
    except ValueError as error:  # closed, a mix of scenarios, or a class of the user's
        if not stack.is_environment:
            notes.warn(f"{_WRAPPERS_UNKNOWN} {error}")
        return stack
    if training.wrappers is None or set(training.wrappers.names) == {"TimeLimit"}:
        return stack
    names = ", ".join(training.wrappers.names)
    if stack.is_environment:
        notes.warn(f"The model was trained through {names}, which this environment lacks.")
        return stack
    notes.add(f"Scored through the wrappers of the model's own environment: {names}.")
    return training.on(stack.farm)


def _check_supersuit(env: Layer, notes: Notes) -> None:
    """Refuse SuperSuit's environment if its wrappers change what agents see or do.

    A score cannot go through PettingZoo's wrappers, so it needs to know that they changed nothing.
    """
    *outer, core = layers_of(env)
    harmless = ("SB3VecEnvWrapper", "VecNormalize")  # whose statistics scoring takes over
    is_bare = all(type(each).__name__ in harmless or is_transparent(each) for each in outer)
    try:
        copies = (pickle.loads(cloudpickle.dumps(each.par_env)) for each in core.vec_envs)
        is_bare = is_bare and all(map(_acts_as_bare, copies))
    except Exception:  # it runs in other processes, or cannot be copied
        if is_bare:
            notes.warn(
                "The model was trained through SuperSuit, and its wrappers cannot be reached. It "
                "is scored without them, which is wrong if they change what it sees. "
                + _DO_THEIR_WORK
            )
    if not is_bare:
        raise ValueError(
            "The model was trained through SuperSuit, with wrappers that change what it sees or "
            f"does, and a score cannot go through those. {_DO_THEIR_WORK}"
        )


def _acts_as_bare(wrapped: Any) -> bool:
    """Whether a `ParallelEnv` gives the bare farm's observations, for the same random actions."""
    bare, rng = parallel_env(wrapped.unwrapped.farm), np.random.default_rng(0)
    answers = [each.reset(seed=0) for each in (wrapped, bare)]
    for _ in range(_SUPERSUIT_STEPS):
        (seen, *_), (expected, *_) = answers
        if not all(np.array_equal(seen[agent], expected[agent]) for agent in bare.agents):
            return False
        if not bare.agents:
            break
        if any(wrapped.action_space(agent) != bare.action_space(agent) for agent in bare.agents):
            return False
        actions = {agent: rng.uniform(-1.0, 1.0, 1).astype(np.float32) for agent in bare.agents}
        answers = [each.step(dict(actions)) for each in (wrapped, bare)]
    return True


def _with_statistics(stack: WrapperStack, own: Statistics, notes: Notes) -> WrapperStack:
    """The stack with a model's own statistics, unless it has ones that serve."""
    others = stack.statistics
    if stack.has_statistics and (others is None or others is own or is_blank(own.obs_rms)):
        return stack
    if not _same_space(own.observation_space, stack.observation_space):
        raise ValueError(
            f"The VecNormalize statistics are for observations in {own.observation_space}, and "
            f"the environment gives {stack.observation_space}. Put the VecNormalize in its "
            f"place among the wrappers, and {_PASS_IT}."
        )
    if others is not None:
        notes.add("The model's own VecNormalize statistics replace the environment's.")
    return replace(stack, statistics=own)


def _stored_observations(model: object) -> tuple[Nested, Nested]:
    """The last observations that the model saw, and what it keeps from before VecNormalize."""
    return getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)


def _is_off_policy(model: object) -> bool:
    return hasattr(model, "replay_buffer")


def _may_hide_statistics(model: Any, stack: WrapperStack) -> bool:
    """Whether a trained off-policy model has lost the observation that would show VecNormalize."""
    is_at_risk = _is_off_policy(model) and model.num_timesteps > 0 and not stack.has_statistics
    return is_at_risk and _shows_statistics(model, stack) is None


def _shows_statistics(model: object, stack: WrapperStack) -> bool | None:
    """Whether VecNormalize changed the model's observations, or None if it does not show."""
    seen, original = _stored_observations(model)
    # Without VecNormalize, an off-policy model keeps its last observation but one in `original`.
    off_policy = _is_off_policy(model)
    if seen is None:
        return None if original is None or off_policy else True
    if original is None or np.array_equal(batches.flattened(seen), batches.flattened(original)):
        return False
    if _could_give(stack, seen):
        return False
    return not off_policy or _could_give(stack, original)


def _check_stored_observations(model: object, stack: WrapperStack) -> None:
    """Refuse a model that saw what the plain environment never gives."""
    seen = _stored_observations(model)[0]
    if stack.wrappers is None and seen is not None and not _within_space(stack, seen):
        raise ValueError(
            f"The model was trained on observations such as {np.ravel(seen[0])[:8].tolist()}, "
            f"which this environment does not give. If wrappers changed them, {_PASS_IT}."
        )


def _within_space(stack: WrapperStack, observations: Nested, margin: float = 1e-5) -> bool:
    space = stack.observation_space
    if not isinstance(space, gym.spaces.Box):
        return True
    return bool(
        np.all((observations >= space.low - margin) & (observations <= space.high + margin))
    )


def _could_give(stack: WrapperStack, observations: Nested) -> bool:
    """Whether a batch looks like the stack's own observations, before any statistics."""
    farm, numbers = stack.farm, batches.flattened(observations)
    if stack.wrappers is None:
        if not _within_space(stack, observations):
            return False
        if isinstance(farm, TurnBasedFarm):
            return _shows_turbines_left(numbers, farm.n_turbines)
        if stack.observation_space.shape != farm.observation_space().shape:
            return True  # it is one turbine's row, which the episodes below do not give
    # Each number must be near the range of some random episodes. Those that depend on the step
    # alone must also have their values of one step.
    seen = random_observations(rollout_env(stack, _SAMPLED_EPISODES, seed=0), stack.action_space)
    sample = np.array([batches.flattened(each) for each in seen])  # (steps, episodes, numbers)
    low, high = sample.min(axis=(0, 1)), sample.max(axis=(0, 1))
    in_range = np.abs(numbers - (low + high) / 2) <= 1.5 * (high - low) + 1e-5
    varies = np.ptp(sample, axis=1) > 0.0
    matches = (varies | np.isclose(each, sample[:, 0], 1e-5, 1e-6) for each in numbers)
    return bool(in_range.all()) and all(each.all(axis=1).any() for each in matches)


def _shows_turbines_left(observations: Floats, n_turbines: int) -> bool:
    """Whether each second number is a share of turbines left, on this farm or a usual one.

    `observations` has shape (observations, numbers). Normalising would spoil those shares.
    """
    lengths = np.append(_USUAL_ROW_LENGTHS, n_turbines)
    left = observations[:, 1:2] * lengths
    whole = (np.abs(left - np.rint(left)) < 2e-7 * lengths) & (left > 0.5)
    return bool(whole.all(axis=0).any())

"""`Task`: the environments, budget and checkpoints that a user's learner is given."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar, cast

import gymnasium as gym
import numpy as np

from baselines.internal import (
    WrapperStack,
    copy_if_possible,
    is_environment,
    owner_of,
    policy_runner,
    rough_regret_of,
    wrapper_stack_of,
)
from wind_gym import (
    Farm,
    FarmEnv,
    FarmVectorEnv,
    Scenario,
    load_scenario,
    multi_agent_env,
    parallel_env,
)
from wind_gym.internal import DEFAULT_SCENARIO, TurnBasedFarm, count_steps, env_id
from wind_gym.support import checks
from wind_lab.results import RegretPoint
from wind_lab.text_formats import without_numbers
from wind_lab.users.code import error_text
from wind_lab.users.learners import DEFAULT_STEPS, MAX_STEPS
from wind_lab.users.meter import RunMeter
from wind_lab.users.wrapper_watch import between_steps, runs_in_other_processes

if TYPE_CHECKING:
    from agents import FarmVecEnv
    from wind_gym.internal import ParallelTurbinesEnv, TurbinesEnv

_Env = TypeVar("_Env", bound=FarmEnv[Farm] | FarmVectorEnv[Farm])


class Task:
    """One run of a learner of your own. `compare` makes it; make one yourself to debug a learner.

    It has its arguments as `farm`, `seed`, `steps` and `settings`, one environment's
    `observation_space` and `action_space`, and the `discount` to learn with. Its environments count
    their steps, and each starts with a random stream of its own that follows from `seed`.

    Args:
        scenario: A farm, or a scenario's name or file.
        seed: The run's seed.
        steps: The budget of environment steps. Keeping to it is up to the learner.
        settings: Anything else that the learner reads.

    Examples:
        >>> task = Task("additive", seed=0, steps=1_000)
        >>> envs = task.make_vec(8)
        >>> _ = envs.reset(), envs.step(envs.action_space.sample())
        >>> task.steps_used
        8
    """

    def __init__(
        self,
        scenario: Scenario = DEFAULT_SCENARIO,
        seed: int = 0,
        steps: int = DEFAULT_STEPS,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        self.farm = load_scenario(scenario)
        self.seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
        self.steps = checks.integer("steps", steps, 1, MAX_STEPS)
        self.settings: dict[str, Any] = dict(settings or {})
        self.observation_space = self.farm.observation_space()
        self.action_space = self.farm.action_space()
        self.action_space.seed(self.seed)
        # One step loads and compiles the wake model, before the learner's clock starts.
        warm = FarmVectorEnv[Farm](1, self.farm)
        warm.reset(seed=0)
        warm.step(np.zeros((1, *self.action_space.shape)))
        self._meter: RunMeter = RunMeter()

    @property
    def discount(self) -> float:
        """The `gamma` that a learner should use on this farm."""
        return self.farm.discount

    @property
    def steps_used(self) -> int:
        """The steps that all this task's environments have taken so far."""
        return self._meter.steps()

    def make_env(self, render_mode: str | None = None) -> FarmEnv[Farm]:
        """A Gymnasium environment."""
        env = gym.make(env_id(self.farm), scenario=self.farm, render_mode=render_mode)
        return self._seeded_and_counted(cast(FarmEnv[Farm], env))

    def make_vec(self, num_envs: int, autoreset_mode: str = "next-step") -> FarmVectorEnv[Farm]:
        """A Gymnasium vector environment. A step that only resets an environment is not counted."""
        name, farm = env_id(self.farm), self.farm
        envs = gym.make_vec(name, num_envs, scenario=farm, autoreset_mode=autoreset_mode)
        return self._seeded_and_counted(cast(FarmVectorEnv[Farm], envs))

    def make_sb3(self, num_envs: int = 1) -> "FarmVecEnv":
        """A Stable-Baselines3 `VecEnv`."""
        with self._meter.paused():
            had_torch = "torch" in sys.modules
            from agents import FarmVecEnv

            if not had_torch:  # torch was imported too late to be seeded with the run
                sys.modules["torch"].manual_seed(self.seed)
        envs = FarmVecEnv(num_envs, self.farm)
        envs.action_space = self._seeded_and_counted(envs._env).single_action_space
        return envs

    def make_multi_agent(self, reward: str = "shared") -> "TurbinesEnv | ParallelTurbinesEnv":
        """A PettingZoo environment: `multi_agent_env`, or `parallel_env` for a farm in time."""
        make = multi_agent_env if isinstance(self.farm, TurnBasedFarm) else parallel_env
        env = make(self.farm, reward=reward)
        single: FarmEnv[Any] = env._env
        rng = self._seeded_and_counted(single).np_random.spawn(1)[0]
        for space in env.action_spaces.values():
            space.seed(int(rng.integers(2**63)))
        return env

    def _seeded_and_counted(self, env: _Env) -> _Env:
        numbers, counter = self._meter.new_environment()
        rng = np.random.default_rng([self.seed, *numbers])
        for space in (env.action_space, getattr(env, "single_action_space", env.action_space)):
            space.seed(int(rng.integers(2**63)))
        env.np_random = rng
        count_steps(env, counter)
        return env

    def checkpoint(self, policy: object, env: object = None) -> None:
        """Add a point to the learning curve. The learner is not told its regret.

        The policy is scored at once, off the clock, and may be changed afterwards. Any thread or
        child process of the learner may call this.

        Args:
            policy: Anything that `evaluate` takes.
            env: The wrapped environment that it acts in, unless it is a Stable-Baselines3 model.
        """
        meter = self._meter
        steps, seconds = meter.spent()
        with meter.paused():
            if meter.is_stopped:  # a thread has outlived the learner
                return
            try:
                # A copy, since scoring would use up the policy's own random numbers and memory.
                copy = copy_if_possible(policy)
                with meter.scoring_lock, between_steps(_own_env(policy) if env is None else env):
                    stack, missing = self._stack(policy, env)
                    # Reseeding the global generators would disturb a thread that is training.
                    regret, notes = checkpoint_regret(copy, stack, not meter.has_other_threads())
            except Exception as error:  # training goes on, as the final policy may still work
                if not meter.records("failures"):
                    warnings.warn(
                        f"A checkpoint could not be scored. {error_text(error)}", stacklevel=2
                    )
                meter.record("failures", error_text(error))
                return
            if missing:
                notes += (_wrappers_note(missing, "call `task.checkpoint(policy, env)`"),)
            meter.record("checkpoints", [steps, seconds, regret, notes])

    def _checkpoints(self) -> tuple[list[RegretPoint], list[str]]:
        """The learning curve so far, and the notes on its points."""
        records = self._meter.records("checkpoints")
        points = sorted((RegretPoint(*each[:3]) for each in records), key=attrgetter("steps"))
        failures = [f"It could not be scored. {each}" for each in self._meter.records("failures")]
        return points, [*failures[:1], *(note for each in records for note in each[3])]

    def _result(self, returned: object) -> tuple[object, WrapperStack, list[str]]:
        """The policy that a learner returned, the wrapper stack to score it in, and notes."""
        if returned is None:
            raise ValueError("The learner returned nothing. End it with `return policy`.")
        policy, env = returned, None
        if isinstance(returned, tuple) and len(returned) == 2 and is_environment(returned[1]):
            policy, env = returned
        stack, missing = self._stack(policy, env)
        notes = [_wrappers_note(missing, "end with `return policy, env`")] if missing else []
        return policy, stack, notes

    def _stack(self, policy: object, env: object) -> tuple[WrapperStack, list[str]]:
        """The wrapper stack to score a policy in, and the training wrappers that it lacks."""
        if env is None and (own := _own_env(policy)) is not None:
            with suppress(ValueError):  # the environment is closed, or in other processes
                return wrapper_stack_of(own).on(self.farm), []
        used = dict.fromkeys(name for each in self._meter.records("wrappers") for name in each)
        if env is None:
            if getattr(owner_of(policy), "get_vec_normalize_env", lambda: None)() is not None:
                used.pop("VecNormalize", None)  # a model brings these statistics along
            return wrapper_stack_of(self.farm), list(used)
        try:
            stack = wrapper_stack_of(env)
        except ValueError:
            if used or not runs_in_other_processes(env):
                raise
            return wrapper_stack_of(self.farm), []  # its processes have reported no wrappers
        if stack.farm != self.farm:
            raise ValueError(
                "The environment is of another scenario than the task. "
                "Wrap one from task.make_env, task.make_vec or task.make_sb3."
            )
        return stack, []


def _own_env(policy: object) -> object:
    """The environment of a Stable-Baselines3 model, or None."""
    get_env = getattr(owner_of(policy), "get_env", None)
    return get_env() if callable(get_env) else None


def _wrappers_note(names: list[str], remedy: str) -> str:
    return (
        f"It was trained through {', '.join(names)}, and is scored on the plain environment. "
        f"If its policy needs them, {remedy}."
    )


def checkpoint_regret(
    policy: object, stack: WrapperStack, borrow_generators: bool = True
) -> tuple[float, tuple[str, ...]]:
    """A quick regret for a learning curve, and the notes on it."""
    with policy_runner(policy, stack, borrow_generators=borrow_generators) as runner:
        regret = rough_regret_of(runner)
        return regret, runner.notes.texts()


def curve_notes(notes: Iterable[str], final: Iterable[str]) -> tuple[str, ...]:
    """Checkpoints' notes, once each, without those that the `final` policy has too.

    Notes that differ only in their numbers count as one.
    """
    known, kept = set(map(without_numbers, final)), []
    for note in notes:
        if without_numbers(note) not in known:
            known.add(without_numbers(note))
            kept.append(f"At a checkpoint: {note}")
    return tuple(kept)

"""What a user's learner is given."""

import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar, cast

import gymnasium as gym
import numpy as np

from baselines.kinds import solver_for
from baselines.scoring.caller import owner_of
from baselines.scoring.copies import best_copy
from baselines.scoring.player import playing
from baselines.scoring.wrappers import Setting, is_environment, setting_of
from wind_gym import Farm, FarmEnv, FarmVectorEnv, Scenario, load_scenario, multi_agent_env
from wind_gym.envs.counting import count_steps
from wind_gym.kinds import kind_of
from wind_gym.scenarios import DEFAULT_SCENARIO
from wind_gym.support import checks
from wind_lab.results import RegretPoint
from wind_lab.users.learners import DEFAULT_STEPS, MAX_STEPS
from wind_lab.users.meter import Meter

if TYPE_CHECKING:
    from agents import FarmVecEnv
    from wind_gym.envs.turbines import TurbinesEnv

_Env = TypeVar("_Env", FarmEnv[Farm], FarmVectorEnv[Farm])


class Task:
    """One run of a learner of your own. `compare` makes it; make one yourself to debug a learner.

    It has its arguments as `farm`, `seed`, `steps` and `settings`, and one environment's
    `observation_space` and `action_space`. Its environments count their steps, and each starts
    with a random stream of its own that follows from `seed`.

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
        self._curve: list[RegretPoint] = []
        self._notes: dict[str, None] = {}
        # Loading a wake model or compiling its steps is no part of the learner's time.
        warm = FarmVectorEnv[Farm](1, self.farm)
        warm.reset(seed=0)
        warm.step(np.zeros(1))
        self._meter = Meter()

    @property
    def steps_used(self) -> int:
        """The steps that all this task's environments have taken so far."""
        return self._meter.steps()

    def make_env(self, render_mode: str | None = None) -> FarmEnv[Farm]:
        """A Gymnasium environment."""
        env = gym.make(kind_of(self.farm).env_id, scenario=self.farm, render_mode=render_mode)
        return self._handed_out(cast(FarmEnv[Farm], env))

    def make_vec(self, num_envs: int, autoreset_mode: str = "next-step") -> FarmVectorEnv[Farm]:
        """A Gymnasium vector environment. A step that only resets an environment is not counted."""
        name, farm = kind_of(self.farm).env_id, self.farm
        envs = gym.make_vec(name, num_envs, scenario=farm, autoreset_mode=autoreset_mode)
        return self._handed_out(cast(FarmVectorEnv[Farm], envs))

    def make_sb3(self, num_envs: int = 1) -> "FarmVecEnv":
        """A Stable-Baselines3 `VecEnv`."""
        with self._meter.paused():
            had_torch = "torch" in sys.modules
            from agents.sb3.vec_env import FarmVecEnv

            if not had_torch:  # it was not there when the run's generators were seeded
                sys.modules["torch"].manual_seed(self.seed)
        envs = FarmVecEnv(num_envs, self.farm)
        envs.action_space = self._handed_out(envs._env).single_action_space
        return envs

    def make_multi_agent(self, reward: str = "shared") -> "TurbinesEnv":
        """A PettingZoo environment, as from `multi_agent_env`."""
        env = multi_agent_env(self.farm, reward=reward)
        rng = self._handed_out(env._env).np_random.spawn(1)[0]
        for space in env.action_spaces.values():
            space.seed(int(rng.integers(2**63)))
        return env

    def _handed_out(self, env: _Env) -> _Env:
        rng = np.random.default_rng([self.seed, *self._meter.new_environment()])
        for space in (env.action_space, getattr(env, "single_action_space", env.action_space)):
            space.seed(int(rng.integers(2**63)))
        env.np_random = rng
        count_steps(env, self._meter.add)
        return env

    def checkpoint(self, policy: object, env: object = None) -> None:
        """Add a point to the learning curve. The learner is not told its regret.

        The policy is scored at once, off the clock, and may be changed afterwards.

        Args:
            policy: Anything that `evaluate` takes.
            env: The wrapped environment that it acts in, unless it is a Stable-Baselines3 model.
        """
        steps, seconds = self._meter.spent()
        with self._meter.paused():
            try:
                # A copy, since scoring would use up the policy's own random numbers and memory.
                with playing(best_copy(policy), self._setting(policy, env)) as player:
                    regret = solver_for(self.farm).rough_regret(player, self.farm)
            except Exception as error:  # the final policy may yet be sound
                note = f"A checkpoint could not be scored. {type(error).__name__}: {error}"[:500]
                if not self._notes:
                    self._notes[note] = None
                    warnings.warn(note, stacklevel=2)
                return
        self._curve.append(RegretPoint(steps, seconds, regret))

    def _setting(self, policy: object, env: object) -> Setting:
        """A Stable-Baselines3 model acts through the wrappers of its own environment."""
        if env is None and callable(get_env := getattr(owner_of(policy), "get_env", None)):
            with suppress(ValueError):  # it is gone or out of reach, and scoring says what follows
                return setting_of(get_env()).on(self.farm)
        setting = setting_of(self.farm if env is None else env)
        if setting.farm != self.farm:
            raise ValueError(
                "The environment is of another scenario than the task. "
                "Wrap one from task.make_env, task.make_vec or task.make_sb3."
            )
        return setting

    def _result(self, returned: object) -> tuple[object, Setting]:
        """The policy that a learner returned, and where it acts."""
        if returned is None:
            raise ValueError("The learner returned nothing. End it with `return policy`.")
        if isinstance(returned, tuple) and len(returned) == 2 and is_environment(returned[1]):
            return returned[0], self._setting(*returned)
        get_env = getattr(owner_of(returned), "get_env", None)
        if get_env is None or get_env() is None:
            self._note_wrappers()
        return returned, self._setting(returned, None)

    def _note_wrappers(self) -> None:
        for env in self._meter.stepped:
            with suppress(ValueError):
                used = setting_of(env)
                names = [*(used.wrappers.names if used.wrappers else ())]
                names += ["VecNormalize"] * (used.statistics is not None)
                if set(names) - {"TimeLimit"}:
                    self._notes[
                        f"It was trained through {', '.join(names)}, and is scored on the plain "
                        "environment. If its policy needs them, end with `return policy, env`."
                    ] = None

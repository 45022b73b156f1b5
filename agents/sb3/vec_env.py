"""The batched environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from wind_gym import load_scenario
from wind_gym.envs.batched import batched_environment
from wind_gym.scenarios import DEFAULT_SCENARIO, Scenario
from wind_gym.support import checks
from wind_gym.support.arrays import Observations


class CascadeVecEnv(VecEnv):
    """`num_envs` rows that behave as a `DummyVecEnv` of `WindCascade-v0` does, only faster.

    It takes the arguments of `gym.make`, and the wake scenarios too. All rows draw from one
    stream, so runs with different seeds share no noise. Attributes and methods belong to the
    one batched environment, whatever `indices` says.
    """

    def __init__(
        self,
        num_envs: int,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        seed: int | None = None,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self._env = batched_environment(
            load_scenario(scenario, **overrides),
            num_envs,
            render_mode=render_mode,
            autoreset_mode=AutoresetMode.DISABLED,
        )
        env = self._env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = {key: env.metadata[key] for key in ("render_modes", "render_fps")}
        if seed is not None:
            self.seed(checks.integer("seed", seed, 0, checks.MAX_SEED))

    @property
    def cascade(self) -> Any:
        """The immutable `Cascade` (or `WakeFarm`) that is simulated."""
        return self._env.cascade

    def reset(self) -> Observations:
        for options in self._options:
            checks.known_keys("reset option", options, ("turbine", "speed"))
        turbines = [options.get("turbine", 0) for options in self._options]
        observations, _ = self._env.reset(seed=self._seeds[0], options={"turbine": turbines})
        given = np.array(["speed" in options for options in self._options])
        if given.any():
            speeds = [options.get("speed", 0.0) for options in self._options]
            starts = {"turbine": turbines, "speed": speeds, "reset_mask": given}
            observations, _ = self._env.reset(options=starts)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self._env.step(self._actions)
        columns = (info[key].tolist() for key in ("turbine", "speed", "induction", "power_watts"))
        infos = [
            {
                "turbine": turbine,
                "speed": speed,
                "induction": induction,
                "power_watts": watts,
                "TimeLimit.truncated": False,
            }
            for turbine, speed, induction, watts in zip(*columns, strict=True)
        ]
        if ended.any():
            for row, last in zip(np.flatnonzero(ended).tolist(), observations[ended], strict=True):
                infos[row]["terminal_observation"] = last
            observations = self._env.reset(options={"reset_mask": ended})[0]
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        if self.render_mode != "rgb_array":
            return [None] * self.num_envs
        return list(self._env.render())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        single = attr_name in ("observation_space", "action_space")
        value = getattr(self._env, f"single_{attr_name}" if single else attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self._env, attr_name, value)

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        result = getattr(self._env, method_name)(*method_args, **kwargs)
        by_row = method_name == "render" and result is not None
        return [result[row] if by_row else result for row in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

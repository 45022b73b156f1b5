"""The batched environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import repeat
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from wind_gym import Farm, FarmVectorEnv, Scenario, load_scenario
from wind_gym.internal import DEFAULT_SCENARIO, Info
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Observations

_TRUNCATED = "TimeLimit.truncated"
# What `set_attr` refuses, besides the farm's own attributes.
_FIXED = (
    "scenario",
    "cascade",
    "farm",
    "num_envs",
    "render_mode",
    "observation_space",
    "action_space",
)


class FarmVecEnv(VecEnv):
    """`num_envs` environments that behave as a `DummyVecEnv` of them does, only faster.

    Each step's infos are the farm's, with `TimeLimit.truncated`, and with `terminal_observation`
    where an episode ends. All environments draw from one random stream, so runs with different
    seeds share no noise. `get_attr`, `set_attr` and `env_method` act on each environment of
    `indices`, but the farm is fixed, and environments step only together.

    Args:
        num_envs: The number of environments.
        scenario: A farm of any kind, or a scenario's name or file.
        seed: The seed of the first `reset`.
        render_mode: As for `gym.make`.
        **overrides: Parameters of the farm, as for `gym.make`.

    Examples:
        >>> FarmVecEnv(64, "additive", seed=0).reset().shape
        (64, 2)
    """

    def __init__(
        self,
        num_envs: int,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        seed: int | None = None,
        render_mode: str | None = None,
        **overrides: object,
    ) -> None:
        farm = load_scenario(scenario, **overrides)
        self._env = env = FarmVectorEnv[Farm](num_envs, farm, render_mode, AutoresetMode.DISABLED)
        self._reset_arrays: Info = {}
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = {key: env.metadata[key] for key in ("render_modes", "render_fps")}
        if seed is not None:
            self.seed(checks.integer("seed", seed, 0, checks.MAX_SEED))

    @property
    def farm(self) -> Farm:
        """The immutable farm that is simulated."""
        return self._env.farm

    @property
    def cascade(self) -> Farm:
        """The earlier name of `farm`."""
        return self._env.farm

    @cached_property
    def reset_infos(self) -> list[Info]:  # type: ignore[override]
        """Each environment's info from its last reset. The dicts are made only when asked for."""
        return _info_dicts(self._reset_arrays, self.num_envs)

    def reset(self) -> Observations:
        """Start new episodes, with the seed and options from `seed` and `set_options`."""
        known, given = self.farm.RESET_OPTIONS, self._options
        for options in given:
            checks.known_keys("reset option", options, known)
        with_defaults = {
            name: [options.get(name, default) for options in given]
            for name, default in known.items()
            if default is not None
        }
        observations, info = self._env.reset(seed=self._seeds[0], options=with_defaults)
        # An option without a default is drawn, and one reset either draws it for all or for none.
        # So the environments that give the same such options are reset again, group by group.
        groups = [tuple(sorted(options.keys() - with_defaults.keys())) for options in given]
        for names in sorted(set(groups) - {()}):
            mask = np.array([each == names for each in groups])
            filler = given[int(mask.argmax())]  # for the environments outside the mask
            values = {name: [each.get(name, filler[name]) for each in given] for name in names}
            options = with_defaults | values | {"reset_mask": mask}
            observations, info = self._env.reset(options=options)
        self._keep_reset_info(info, True)
        self._reset_seeds()
        self._reset_options()
        return observations

    def _keep_reset_info(self, info: Info, mask: Bools | bool) -> None:
        """Keep the info of the environments that were reset, for `reset_infos`."""
        kept = info | self._reset_arrays
        # Transposed, an array has the environment on its last axis, along which `mask` runs.
        self._reset_arrays = {
            key: np.where(mask, values.T, kept[key].T).T
            for key, values in _without_masks(info).items()
        }
        vars(self).pop("reset_infos", None)

    def step_async(self, actions: NDArray[np.floating]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self._env.step(self._actions)
        infos = _info_dicts(_without_masks(info), self.num_envs, {_TRUNCATED: False})
        dones = terminated | truncated
        if dones.any():
            for index in np.flatnonzero(truncated & ~terminated).tolist():
                infos[index][_TRUNCATED] = True
            ended = np.flatnonzero(dones).tolist()
            for index, last in zip(ended, observations[dones], strict=True):
                infos[index]["terminal_observation"] = last
            observations, info = self._env.reset(options={"reset_mask": dones})
            self._keep_reset_info(info, dones)
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> Sequence[NDArray[np.uint8] | None]:
        frames = self._env.render() if self.render_mode == "rgb_array" else None
        return [
            each if isinstance(each, np.ndarray) else None
            for each in frames or [None] * self.num_envs
        ]

    @cached_property
    def _attributes(self) -> dict[tuple[int, str], object]:
        """What `set_attr` has set, by environment and name."""
        return {}

    def _get_indices(self, indices: VecEnvIndices) -> list[int]:
        envs = range(self.num_envs)
        return [envs[index] for index in super()._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._get_wrapper_attr(index, attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        for index in self._get_indices(indices):
            self._set_wrapper_attr(index, attr_name, value)

    def _get_wrapper_attr(self, index: int, name: str) -> Any:
        """One environment's `get_wrapper_attr`. What it has not been given is the batch's."""
        if (index, name) in self._attributes:
            return self._attributes[index, name]
        if name in ("get_wrapper_attr", "has_wrapper_attr", "set_wrapper_attr"):
            return partial(getattr(self, f"_{name}"), index)
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        return self.metadata if name == "metadata" else getattr(self._env, name)

    def _has_wrapper_attr(self, index: int, name: str) -> bool:
        try:
            self._get_wrapper_attr(index, name)
        except AttributeError:
            return False
        return True

    def _set_wrapper_attr(self, index: int, name: str, value: Any, *, force: bool = True) -> bool:
        if not (force or self._has_wrapper_attr(index, name)):
            return False
        if name in _FIXED or name in dir(self.farm):
            raise ValueError(
                f"{name} cannot be set to {checks.shown(value)}: an environment and its farm "
                "are fixed once made. Make a new one, as in FarmVecEnv(num_envs, n_turbines=3)."
            )
        if name == "np_random":  # which the environments share
            self._env.np_random = value
        else:
            self._attributes[index, name] = value
        return True

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        envs = self._get_indices(indices)
        if method_name == "step":
            raise ValueError("A FarmVecEnv's environments step only together. Call its step().")
        if method_name == "reset":
            return self._reset_envs(envs, *method_args, **kwargs)
        if method_name == "render":
            frames = self._env.render(*method_args, **kwargs)
            return [None if frames is None else frames[index] for index in envs]
        return [method(*method_args, **kwargs) for method in self.get_attr(method_name, envs)]

    def _reset_envs(
        self, envs: list[int], *, seed: int | None = None, options: Info | None = None
    ) -> list[tuple[Observations, Info]]:
        """Each of these environments' `reset`, in one call to the batch."""
        masked = {**(options or {}), "reset_mask": np.isin(np.arange(self.num_envs), envs)}
        try:
            observations, info = self._env.reset(seed=seed, options=masked)
        except ResetNeeded:  # a batch's first reset is of all
            observations, info = self._env.reset(seed=seed, options=options)
        infos = _info_dicts(_without_masks(info), self.num_envs)
        return [(observations[index], infos[index]) for index in envs]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _without_masks(info: Info) -> Info:
    """A vector environment's info without Gymnasium's `_key` masks."""
    return {key: values for key, values in info.items() if not key.startswith("_")}


def _all_equal(values: NDArray[Any]) -> bool:
    """Whether an array has one number for each environment, and the same for all."""
    return bool(values.ndim == 1 and values[0] == values[-1] and (values == values[0]).all())


def _info_dicts(arrays: Info, num_envs: int, constants: Info | None = None) -> list[Info]:
    """Split arrays whose first axis is the environment into a dict for each environment."""
    # Filling copies of one dict, a key at a time, is much faster than `dict(zip(...))`. A value
    # that all environments share, such as the turbine whose turn it is, is copied with the dict.
    shared = {key: values.item(0) for key, values in arrays.items() if _all_equal(values)}
    template = dict.fromkeys(arrays) | shared | (constants or {})
    infos = list(map(dict.copy, repeat(template, num_envs)))
    for key in arrays.keys() - shared.keys():
        values = arrays[key]
        rows = values.tolist() if values.ndim == 1 else values.copy()
        for info, value in zip(infos, rows, strict=True):
            info[key] = value
    return infos


CascadeVecEnv = FarmVecEnv  # its earlier name

"""The vector environments, which step many episodes as arrays: a class for each id of `make_vec`.

Stored specs name this module.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from wind_gym.env import (
    FarmType,
    HasFarm,
    WindCascadeEnv,
    WindCascadeWakeEnv,
    WindFarmDynamicEnv,
    WindFarmEnv,
    reset_options,
)
from wind_gym.farms.base import Info, Options
from wind_gym.farms.cascade import Cascade
from wind_gym.farms.dynamic.farm import DynamicWindFarm
from wind_gym.farms.pywake_row import WakeFarm
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.rendering.recorder import METADATA, Frame, Recorder, render_fps
from wind_gym.scenarios import Scenario
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints, Observations, Values, filled

_Transitions = tuple[Observations, Floats, Bools, Bools, Info]
_Stream = tuple[Bools, np.random.Generator]  # a generator, and the environments that draw from it


class FarmVectorEnv(HasFarm[FarmType], VectorEnv[Observations, ArrayLike, Any]):
    """A batch of episodes, on a farm of any kind. Each id of `gym.make_vec` is a subclass.

    It takes the single environment's arguments, `max_episode_steps`, and `autoreset_mode`:
    next-step (the default), same-step or disabled. An automatic reset takes no options, and its
    info is the new episode's.

    `reset` takes the single environment's options, each one value or one per environment, and
    `reset_mask`, which leaves the others as they are. Environments that were seeded together draw
    from one random stream. Those outside the mask, or whose seed in a list is None, keep theirs.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _earlier_streams: Sequence[_Stream] = ()  # of environments that the last seed left out
    _is_seeded_by_mask = False

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **overrides: object,
    ) -> None:
        self.num_envs = size = checks.integer("num_envs", num_envs, 1, checks.MAX_ENVS)
        self._choose_farm(scenario, overrides)
        self._mode = _autoreset_mode(autoreset_mode)
        self._time_limit = None
        if max_episode_steps not in (None, -1):  # −1 is how `gym.make` says "no limit"
            self._time_limit = checks.integer("max_episode_steps", max_episode_steps, 1, 2**62)
        self._batch = self._farm.batch(size)
        self._recorder = None if render_mode is None else Recorder(self._farm, render_mode, size)
        self.metadata = self.metadata | {
            "render_fps": render_fps(self._farm),
            "autoreset_mode": self._mode,
        }
        self.render_mode = render_mode
        self.single_observation_space = self._farm.observation_space()
        self.single_action_space = self._farm.action_space()
        (self._action_size,) = self._farm.action_space().shape
        self.observation_space = batch_space(self.single_observation_space, size)
        self.action_space = batch_space(self.single_action_space, size)
        # One int while all environments are at the same step, which is faster than an array.
        self._step: int | Ints = 0
        self._first_step: int | Ints = 0
        self._ended: Bools | None = None
        self._all_envs = np.ones(size, np.bool_)
        self._begun = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if stream := vars(self).pop("_unseeded", None):  # as release 0.3 pickled it
            self._earlier_streams = [stream]

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When an environment whose episode has ended starts the next."""
        return self._mode

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, Info]:
        given = reset_options(options, (*self._farm.RESET_OPTIONS, "reset_mask"))
        envs = self._reset_mask(given.get("reset_mask"))
        start = self._batch.check_options(given) if given.keys() - {"reset_mask"} else {}
        marked = self._all_envs if envs is None else envs
        if seed is not None:
            self._seed(seed, marked)
        # An empty mask still draws, unless a masked seed is in play. `_draw` says why.
        if marked.any() or (seed is None and not self._is_seeded_by_mask):
            self._restart(envs, start)
        info = self._batch.info(self._step)
        self._begun = True
        return self._batch.observe(self._step), _with_masks(info, marked)

    def _seed(self, seed: int | Sequence[int | None], envs: Bools) -> None:
        """Give these environments a new random stream. A list of seeds is mixed into one."""
        if not isinstance(seed, Sequence) and np.ndim(seed) == 0:
            seeded, number = envs, checks.integer("seed", seed, 0, 2**128)
        else:
            seeds = list(seed)  # type: ignore[arg-type]
            if len(seeds) != self.num_envs:
                raise ValueError(f"Give one seed or {self.num_envs} of them, got {len(seeds)}.")
            seeded = envs & [each is not None for each in seeds]
            entropy = [checks.integer("seed", each, 0, 2**128) for each in compress(seeds, seeded)]
            number = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
        if not seeded.any():
            return
        streams = [] if seeded.all() else self._streams()
        self._earlier_streams = [
            (kept, rng) for own, rng in streams if (kept := own & ~seeded).any()
        ]
        self._is_seeded_by_mask = not envs.all()
        super().reset(seed=number)

    def _streams(self) -> list[_Stream]:
        """Every stream that is in use. The last is `np_random`."""
        latest = self._all_envs
        for own, _ in self._earlier_streams:
            latest = latest & ~own
        return [*self._earlier_streams, (latest, self.np_random)]

    def _draw(
        self, sample: Callable[[np.random.Generator], Values], envs: Bools | None = None
    ) -> Values:
        """The batch's `Draw`, for these environments or all. Each gets its own stream's values."""
        if not self._earlier_streams:
            return sample(self.np_random)
        streams = self._streams()
        # After a masked seed, one stream's episodes must not move another stream on. Otherwise
        # every reset and step draws from all streams, and seeded trajectories depend on that.
        if envs is not None and self._is_seeded_by_mask:
            streams = [(own, rng) for own, rng in streams if (own & envs).any()]
        values: Values = 0.0
        for own, rng in streams:
            values = np.where(own, sample(rng), values)
        return values

    def _reset_mask(self, given: ArrayLike | None) -> Bools | None:
        if given is None:
            return None
        mask = np.asarray(given)
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise ValueError(
                f"reset_mask must hold {self.num_envs} booleans, "
                f"got {mask.dtype} of shape {mask.shape}."
            )
        if not (self._begun or mask.all()):
            raise ResetNeeded("Reset the whole batch once before you reset part with reset_mask.")
        return mask

    def _restart(self, envs: Bools | None, start: Options) -> None:
        """Begin new episodes in these environments, or in all."""
        if envs is None or envs.all():
            envs, self._ended = None, None
            self._step = self._first_step = self._batch.reset(self._draw, None, start)
        else:
            first = self._batch.reset(partial(self._draw, envs=envs), envs, start)
            self._step = np.where(envs, first, self._step)
            self._first_step = np.where(envs, first, self._first_step)
            if self._ended is not None:
                waiting = self._ended & ~envs
                self._ended = waiting if waiting.any() else None
        if self._recorder is not None:
            where = slice(None) if envs is None else envs
            upcoming = self._batch.info(self._step)
            self._recorder.reset(where, self._step, upcoming, self._batch)

    def step(self, actions: ArrayLike) -> _Transitions:
        waiting = self._ended
        if not self._begun:
            raise ResetNeeded("No episode has begun. Call reset() first.")
        if waiting is not None and self._mode is not AutoresetMode.NEXT_STEP:
            raise ResetNeeded(
                f"Environment {waiting.argmax()} of the batch has ended and autoreset is disabled. "
                "Call reset(options={'reset_mask': terminated | truncated}) first."
            )
        checked = checks.actions(actions, self.num_envs, self._action_size)
        if waiting is not None:
            return self._step_and_restart(checked, waiting)

        reward, terminated, truncated, values = self._advance(checked, None)
        ended = self._ended
        if ended is not None and self._mode is AutoresetMode.SAME_STEP:
            last = self._batch.observe(self._step)
            final = {"final_obs": last, "final_info": _with_masks(values, ended)}
            info = self._autoreset(ended, values) | _with_masks(final, ended)
        else:
            info = _with_masks(values, self._all_envs)
        return self._batch.observe(self._step), reward, terminated, truncated, info

    def _step_and_restart(self, actions: ArrayLike, waiting: Bools) -> _Transitions:
        """Next-step autoreset: the waiting environments ignore their actions and start again."""
        size = self.num_envs
        if waiting.all():
            reward, (terminated, truncated) = np.zeros(size), np.zeros((2, size), np.bool_)
            values = None
        else:
            self._step = np.where(waiting, 0, self._step)
            reward, terminated, truncated, values = self._advance(actions, waiting)
            terminated &= ~waiting
            truncated &= ~waiting
        info = self._autoreset(waiting, values)
        return self._batch.observe(self._step), reward, terminated, truncated, info

    def _autoreset(self, envs: Bools, stepped: Info | None) -> Info:
        """Restart these environments. Returns their reset's infos, among the others' `stepped`."""
        self._restart(envs, {})
        info = self._batch.info(self._step)
        if stepped is not None and not envs.all():
            # Transposed, an array has the environment on its last axis, along which `envs` runs.
            info = {key: np.where(envs, info[key].T, each.T).T for key, each in stepped.items()}
        return _with_masks(info, self._all_envs)

    def _advance(self, actions: ArrayLike, idle: Bools | None) -> tuple[Floats, Bools, Bools, Info]:
        """Step the batch. Returns the rewards, terminations, truncations and infos."""
        step, size = self._step, self.num_envs
        draw = self._draw if idle is None else partial(self._draw, envs=~idle)
        reward, values = self._batch.step(draw, step, np.array(actions, np.float64), idle)
        self._step = step + 1
        if self._recorder is not None:
            self._recorder.step(step, values, self._batch.info(self._step), self._batch)
        ended = filled(size, self._step == self._farm.episode_steps, np.bool_)
        never = np.zeros(size, np.bool_)
        terminated, truncated = (never, ended) if self._farm.TRUNCATES else (ended, never)
        if self._time_limit is not None:
            truncated |= self._step - self._first_step >= self._time_limit
            ended = terminated | truncated
        self._ended = ended.copy() if np.count_nonzero(ended) else None
        return reward, terminated, truncated, values

    def render(self) -> tuple[Frame, ...] | None:  # type: ignore[override]
        """A frame for each environment. `human` shows the first."""
        if self._recorder is None:
            gym.logger.warn("There is nothing to render: pass render_mode to gym.make_vec.")
            return None
        if self.render_mode == "human":
            self._recorder.frame(0)
            return None
        return tuple(self._recorder.frame(index) for index in range(self.num_envs))

    def close_extras(self, **kwargs: object) -> None:
        if self._recorder is not None:
            self._recorder.close()


class WindCascadeVectorEnv(FarmVectorEnv[Cascade]):
    """`WindCascade-v0` as a batch. `WindCascadeEnv` describes the task in full.

    - Action Space: (num_envs, 1), each induction from −1 to 1.
    - Observation Space: (num_envs, 2), the relative speed and the share of turbines left.
    - Rewards: the stage power of each turbine that acted, over `wind_speed`³.
    - Starting State: turbine 0 in the free stream, or the options `turbine` and `speed`.
    - Episode End: terminated after the last turbine.
    - Arguments: those of `WindCascadeEnv` and of `FarmVectorEnv`.

    Examples:
        >>> envs = gym.make_vec("wind_gym:WindCascade-v0", 2, n_turbines=4)
        >>> envs.reset(seed=0, options={"turbine": [0, 3]})[0].tolist()
        [[1.0, 1.0], [1.0, 0.25]]
        >>> envs.step([[0.0], [0.0]])[2].tolist()
        [False, True]
    """

    farm_type, default_scenario = Cascade, WindCascadeEnv.default_scenario


class WindCascadeWakeVectorEnv(FarmVectorEnv[WakeFarm]):
    """`WindCascadeWake-v0` as a batch. `WindCascadeWakeEnv` describes the task in full.

    - Action Space: (num_envs, 1), each induction from −1 to 1.
    - Observation Space: (num_envs, 2), the relative speed and the share of turbines left.
    - Rewards: the stage power of each turbine that acted, over `wind_speed`³.
    - Starting State: turbine 0 in the free stream, or the options `turbine` and `speed`.
    - Episode End: terminated after the last turbine.
    - Arguments: those of `WindCascadeWakeEnv` and of `FarmVectorEnv`.

    Examples:
        >>> envs = gym.make_vec("wind_gym:WindCascadeWake-v0", 2)  # one call to PyWake a step
        >>> observations, infos = envs.reset(seed=0)
        >>> envs.step([[0.0], [1.0]])[4]["induction"].tolist()
        [0.25, 0.4]
    """

    farm_type, default_scenario = WakeFarm, WindCascadeWakeEnv.default_scenario


class WindFarmVectorEnv(FarmVectorEnv[WindFarm]):
    """`WindFarm-v0` as a batch. `WindFarmEnv` describes the task in full.

    - Action Space: (num_envs, 1), each yaw over `max_yaw`.
    - Observation Space: (num_envs, 22), of the turbine that acts next in each.
    - Rewards: the power of each turbine that acted, over a lone turbine's mean.
    - Starting State: each in its own wind, drawn from the rose or set by options.
    - Episode End: terminated after the last turbine.
    - Arguments: those of `WindFarmEnv` and of `FarmVectorEnv`.

    Examples:
        >>> envs = gym.make_vec("wind_gym:WindFarm-v0", 2, layout=[[0, 0], [400, 0]])
        >>> envs.reset(seed=0, options={"direction": [270, 90]})[1]["turbine"].tolist()
        [0, 1]
    """

    farm_type, default_scenario = WindFarm, WindFarmEnv.default_scenario


class WindFarmDynamicVectorEnv(FarmVectorEnv[DynamicWindFarm]):
    """`WindFarmDynamic-v0` as a batch. `WindFarmDynamicEnv` describes the task in full.

    - Action Space: (num_envs, steered turbines), each turn over the largest.
    - Observation Space: (num_envs, steered turbines, 25).
    - Rewards: each farm's power less the price of its turning, per turbine.
    - Starting State: turbines face each farm's own wind, drawn from the rose or set by options.
    - Episode End: truncated after `episode_steps`.
    - Arguments: those of `WindFarmDynamicEnv` and of `FarmVectorEnv`.

    Examples:
        >>> envs = gym.make_vec("wind_gym:WindFarmDynamic-v0", 64, steered=[0, 3])
        >>> envs.reset(seed=0)[0].shape, envs.action_space.shape
        ((64, 2, 25), (64, 2))
    """

    farm_type, default_scenario = DynamicWindFarm, WindFarmDynamicEnv.default_scenario


def _with_masks(values: Info, envs: Bools) -> Info:
    """Gymnasium's layout for vector infos: `_key` marks the environments that have `key`."""
    return values | {f"_{key}": envs.copy() for key in values}


def _autoreset_mode(given: object) -> AutoresetMode:
    if isinstance(given, AutoresetMode):
        return given
    modes = {mode.value: mode for mode in AutoresetMode}
    modes |= {mode.name.lower().replace("_", "-"): mode for mode in AutoresetMode}
    return modes[checks.choice("autoreset_mode", given, modes)]

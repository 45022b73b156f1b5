"""The natively batched environments."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from wind_gym.envs import arguments
from wind_gym.farms.actuator_disk import observe, stage_power, to_induction
from wind_gym.farms.base import Farm
from wind_gym.farms.wake import WakeFarm
from wind_gym.rendering.recording import Recorder
from wind_gym.scenarios import DEFAULT_SCENARIO, Scenario
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints, Observations

_Step = tuple[Observations, Floats, Bools, Bools, dict[str, Any]]


class WindCascadeVectorEnv(VectorEnv[Observations, Any, Any]):
    """`num_envs` rows of `WindCascade-v0`, stepped as arrays.

    It takes the single environment's arguments, and `autoreset_mode`: next-step (the default),
    same-step or disabled. An automatic reset starts a whole row.

    `reset` takes the options `turbine` and `speed`, each one value or one a row, and
    `reset_mask`, which leaves the other rows as they are. All rows draw from one random stream.
    """

    metadata = {**arguments.METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _wake = False

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario = DEFAULT_SCENARIO,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **overrides: Any,
    ) -> None:
        self.num_envs = rows = checks.integer("num_envs", num_envs, 1, checks.MAX_ROWS)
        self._farm = arguments.environment_farm(scenario, overrides, self._wake)
        self._mode = _autoreset_mode(autoreset_mode)
        self._recorder = None if render_mode is None else Recorder(self._farm, render_mode, rows)
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        self.render_mode = render_mode
        self.single_observation_space = arguments.observation_space()
        self.single_action_space = arguments.action_space()
        self.observation_space = batch_space(self.single_observation_space, rows)
        self.action_space = batch_space(self.single_action_space, rows)
        self._flow = self._farm._flow(rows)
        # One int while all rows are at the same turbine, which spares most per-row bookkeeping.
        self._turbine: int | Ints = 0
        self._speed = np.zeros(rows)
        self._ended: Bools | None = None
        self._all_rows = np.ones(rows, np.bool_)
        self._begun = False

    @property
    def cascade(self) -> Any:
        """The immutable `Cascade` (or `WakeFarm`) that is simulated."""
        return self._farm

    def reset(
        self, *, seed: int | list[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        given = arguments.reset_options(options, ("turbine", "speed", "reset_mask"))
        rows = self._reset_mask(given.get("reset_mask"))
        turbine, speed = self._starts(given)
        if seed is not None:
            super().reset(seed=self._one_seed(seed))
        self._restart(rows, turbine, speed)
        self._begun = True
        return self._observe(), {}

    def _one_seed(self, seed: Any) -> int:
        if np.ndim(seed) == 0:
            return checks.integer("seed", seed, 0, 2**128)
        if len(seed) != self.num_envs:
            raise ValueError(f"Give one seed or {self.num_envs} of them, got {len(seed)}.")
        entropy = [checks.integer("seed", each, 0, 2**128) for each in seed]
        return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])

    def _reset_mask(self, given: Any) -> Bools | None:
        if given is None:
            return None
        mask = np.asarray(given)
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise ValueError(
                f"reset_mask must hold {self.num_envs} booleans, "
                f"got {mask.dtype} of shape {mask.shape}."
            )
        if not (self._begun or mask.all()):
            raise ResetNeeded("Reset all rows once before you reset some with reset_mask.")
        return mask

    def _starts(self, given: Mapping[str, Any]) -> tuple[int | Ints, Floats | None]:
        turbine = self._per_row("turbine", given.get("turbine", 0), self._farm.n_turbines - 1)
        whole = turbine.astype(np.int64)
        if (whole != turbine).any():
            raise ValueError(f"turbine must be whole, got {turbine[whole != turbine].flat[0]}.")
        fastest = arguments.MAX_RELATIVE_START_SPEED * self._farm.wind_speed
        speed = self._per_row("speed", given["speed"], fastest) if "speed" in given else None
        return whole if whole.ndim else int(whole), speed

    def _per_row(self, name: str, given: Any, highest: float) -> Floats:
        values = checks.number_array(name, given, 0.0, highest)
        if values.shape not in ((), (self.num_envs,)):
            raise ValueError(
                f"{name} must be one value or {self.num_envs}, one a row, got shape {values.shape}."
            )
        return values

    def _restart(
        self, rows: Bools | None, turbine: int | Ints = 0, speed: Floats | None = None
    ) -> None:
        inflow = self._flow.draw_inflow(self.np_random, self.num_envs)
        fresh = inflow if speed is None else speed
        where: Bools | slice
        if rows is None or rows.all():
            where = slice(None)
            self._turbine, self._speed = turbine, np.full(self.num_envs, fresh)
            self._ended = None
        else:
            where = rows
            self._turbine = np.where(rows, turbine, self._turbine)
            self._speed = np.where(rows, fresh, self._speed)
            ended = self._turbine == self._farm.n_turbines
            self._ended = ended if ended.any() else None
        self._flow.begin(where, self._speed)
        if self._recorder is not None:
            self._recorder.begin(where, self._turbine, self._speed)

    def step(self, actions: Any) -> _Step:
        waiting = self._ended
        if not self._begun:
            raise ResetNeeded("No episode has begun. Call reset() first.")
        if waiting is not None and self._mode is not AutoresetMode.NEXT_STEP:
            raise ResetNeeded(
                f"Row {waiting.argmax()} has ended and autoreset is disabled. "
                "Call reset(options={'reset_mask': terminated}) first."
            )
        flat = arguments.checked_actions(actions, self.num_envs)
        induction = to_induction(flat.astype(np.float64))
        induction.clip(0.0, self._farm.max_induction, out=induction)
        if waiting is not None:
            return self._step_and_restart(induction, waiting)

        reward, terminated, values = self._advance(induction)
        info = _with_masks(values, self._all_rows)
        if self._ended is not None and self._mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": self._observe(), "final_info": _with_masks(values, terminated)}
            info = _with_masks(values, ~terminated) | _with_masks(final, terminated)
            self._restart(terminated)
        return self._observe(), reward, terminated, np.zeros(self.num_envs, np.bool_), info

    def _step_and_restart(self, induction: Floats, waiting: Bools) -> _Step:
        """Next-step autoreset: the waiting rows ignore their actions and start again."""
        rows = self.num_envs
        if waiting.all():
            reward, terminated = np.zeros(rows), np.zeros(rows, np.bool_)
            values = _info(np.zeros(rows, np.int64), *np.zeros((3, rows)))
        else:
            self._turbine = np.where(waiting, 0, self._turbine)
            self._speed = np.where(waiting, 0.0, self._speed)
            reward, terminated, values = self._advance(np.where(waiting, 0.0, induction))
            terminated &= ~waiting
        self._restart(waiting)
        info = _with_masks(values, ~waiting)
        return self._observe(), reward, terminated, np.zeros(rows, np.bool_), info

    def _advance(self, induction: Floats) -> tuple[Floats, Bools, dict[str, Any]]:
        farm, turbine, speed = self._farm, self._turbine, self._speed
        self._speed = self._flow.advance(self.np_random, turbine, speed, induction)
        self._turbine = turbine + 1
        power = stage_power(speed, induction)
        watts = power * farm.watts_per_power
        values = _info(_filled(self.num_envs, turbine, np.int64), speed, induction, watts)
        if self._recorder is not None:
            self._recorder.record(values, self._speed)
        terminated = _filled(self.num_envs, self._turbine == farm.n_turbines, np.bool_)
        self._ended = terminated.copy() if np.count_nonzero(terminated) else None
        power *= farm.wind_speed**-3
        return power, terminated, values

    def _observe(self) -> Observations:
        return observe(self._turbine, self._speed, self._farm.n_turbines, self._farm.wind_speed)

    def render(self) -> Any:
        """A frame for each row. `human` shows the first row."""
        if self._recorder is None:
            gym.logger.warn("There is nothing to render: pass render_mode to gym.make_vec.")
            return None
        if self.render_mode == "human":
            return self._recorder.frame(0)
        return tuple(self._recorder.frame(row) for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        if self._recorder is not None:
            self._recorder.close()


class WindCascadeWakeVectorEnv(WindCascadeVectorEnv):
    """`num_envs` rows of `WindCascadeWake-v0`, with one PyWake call a step."""

    _wake = True

    def __init__(self, num_envs: int = 1, scenario: Scenario = "jensen", **arguments: Any) -> None:
        super().__init__(num_envs, scenario, **arguments)


def batched_environment(farm: Farm, rows: int, **arguments: Any) -> WindCascadeVectorEnv:
    """The batched environment of either kind of farm."""
    kind = WindCascadeWakeVectorEnv if isinstance(farm, WakeFarm) else WindCascadeVectorEnv
    return kind(rows, farm, **arguments)


def _filled(rows: int, values: Any, kind: type) -> Any:
    """`np.full`, without its microsecond of argument handling."""
    array: Any = np.empty(rows, kind)
    array[:] = values
    return array


def _info(turbine: Ints, speed: Floats, induction: Floats, watts: Floats) -> dict[str, Any]:
    return {"turbine": turbine, "speed": speed, "induction": induction, "power_watts": watts}


def _with_masks(values: dict[str, Any], rows: Bools) -> dict[str, Any]:
    """Gymnasium's layout for vector infos: `_key` marks the rows that have `key`."""
    return values | {f"_{key}": rows.copy() for key in values}


def _autoreset_mode(given: object) -> AutoresetMode:
    if isinstance(given, AutoresetMode):
        return given
    modes = {mode.value: mode for mode in AutoresetMode}
    modes |= {mode.name.lower().replace("_", "-"): mode for mode in AutoresetMode}
    return modes[checks.choice("autoreset_mode", given, modes)]

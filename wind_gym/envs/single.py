"""The single environments."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from wind_gym.envs import arguments
from wind_gym.farms.actuator_disk import observe, stage_power, to_induction
from wind_gym.rendering.recording import Recorder
from wind_gym.scenarios import DEFAULT_SCENARIO, Scenario
from wind_gym.support import checks
from wind_gym.support.arrays import Observations


class WindCascadeEnv(gym.Env[Observations, Any]):
    """`WindCascade-v0`: choose each turbine's induction, from the front of a row to the back.

    Turbine k sees speed x and picks an induction ψ in [0, ½]. With u = ψx, it makes stage power
    (x − u)² u, and the next turbine sees max(0, a x + b u + c) for freshly drawn a, b and c.

    Observation
        float32 `[x / wind_speed, (N − k) / N]`.
    Action
        `Box(-1, 1, (1,))`, with ψ = (action + 1) / 4, clipped.
    Reward
        Stage power / wind_speed³. At constant inflow, 4 × return is the efficiency.
    Info
        `turbine`, `speed`, `induction` and `power_watts` of the turbine that just acted.
    Start
        Turbine 0 in the free stream. `reset(options={"turbine": k, "speed": x})` starts a
        sub-array; either key may be left out.
    End
        The last turbine's step has `terminated=True`. Nothing is truncated.
    Arguments
        `scenario` is a name, a TOML file or a `Cascade`. `n_turbines`, `wind_speed`, `a`, `b`,
        `c`, `inflow`, `rotor_diameter` and `air_density` override its fields. `render_mode` is
        `human`, `rgb_array` or `ansi`.
    """

    metadata = arguments.METADATA
    _wake = False

    def __init__(
        self,
        scenario: Scenario = DEFAULT_SCENARIO,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self._farm = arguments.environment_farm(scenario, overrides, self._wake)
        self._recorder = None if render_mode is None else Recorder(self._farm, render_mode, 1)
        self.render_mode = render_mode
        # Gymnasium's vector classes write into the metadata of their first environment.
        self.metadata = dict(self.metadata)
        self.observation_space = arguments.observation_space()
        self.action_space = arguments.action_space()
        self._flow = self._farm._flow(1)
        self._max_induction = self._farm.max_induction
        self._watts_per_power = self._farm.watts_per_power
        self._reward_per_power = self._farm.wind_speed**-3
        self._turbine = self._farm.n_turbines
        self._speed = 0.0

    @property
    def cascade(self) -> Any:
        """The immutable `Cascade` (or `WakeFarm`) that is simulated."""
        return self._farm

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        farm = self._farm
        turbine, speed = (0, None) if options is None else self._start(options)
        if seed is not None:
            super().reset(seed=checks.integer("seed", seed, 0, 2**128))
        inflow = self._flow.draw_inflow(self.np_random, None)
        self._turbine, self._speed = turbine, inflow if speed is None else speed
        self._flow.begin(slice(None), self._speed)
        if self._recorder is not None:
            self._recorder.begin(slice(None), turbine, self._speed)
        return observe(turbine, self._speed, farm.n_turbines, farm.wind_speed), {}

    def _start(self, options: object) -> tuple[int, float | None]:
        given = arguments.reset_options(options, ("turbine", "speed"))
        turbine = checks.integer("turbine", given.get("turbine", 0), 0, self._farm.n_turbines - 1)
        if "speed" not in given:
            return turbine, None
        fastest = arguments.MAX_RELATIVE_START_SPEED * self._farm.wind_speed
        return turbine, checks.number("speed", given["speed"], 0.0, fastest)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        farm, turbine, speed = self._farm, self._turbine, self._speed
        if turbine == farm.n_turbines:
            raise ResetNeeded("The episode has ended or has not begun. Call reset() first.")
        # The full check costs more than the rest of the step, so the usual action skips it.
        usual = type(action) is np.ndarray and action.shape == (1,) and action.dtype.kind == "f"
        if not usual or (value := action.item()) != value:
            value = float(arguments.checked_actions(action, 1)[0])
        induction = to_induction(value)
        if not 0.0 <= induction <= self._max_induction:
            induction = 0.0 if induction < 0.0 else self._max_induction

        power = stage_power(speed, induction)
        self._speed = self._flow.advance(self.np_random, turbine, speed, induction)
        self._turbine = following = turbine + 1
        info = {
            "turbine": turbine,
            "speed": speed,
            "induction": induction,
            "power_watts": power * self._watts_per_power,
        }
        if self._recorder is not None:
            self._recorder.record(info, self._speed)
        observation = observe(following, self._speed, farm.n_turbines, farm.wind_speed)
        return (
            observation,
            power * self._reward_per_power,
            following == farm.n_turbines,
            False,
            info,
        )

    def render(self) -> Any:
        if self._recorder is None:
            gym.logger.warn("There is nothing to render: pass render_mode to gym.make.")
            return None
        return self._recorder.frame(0)

    def close(self) -> None:
        if self._recorder is not None:
            self._recorder.close()


class WindCascadeWakeEnv(WindCascadeEnv):
    """`WindCascadeWake-v0`: the same spaces, reward and stepping, with speeds from PyWake.

    `scenario` is `jensen`, `gaussian`, a TOML file or a `WakeFarm`, whose fields the other
    keywords override. Induction is clipped to `WakeFarm.max_induction`. A sub-array starts in a
    free stream of the given speed, with no turbine ahead of it.
    """

    _wake = True

    def __init__(
        self, scenario: Scenario = "jensen", render_mode: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(scenario, render_mode, **overrides)

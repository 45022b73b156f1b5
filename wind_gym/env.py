"""The Gymnasium environments: a class for each id of `gym.make`, and the code that they share.

`FarmEnv` checks what it is given and hands each step to its farm's simulator. The classes after it
say which kind of farm that is, and describe the task. Stored specs name this module.
"""

import dataclasses
import json
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Generic, TypeVar, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from wind_gym.farms.base import Farm, Info, Options, Transition
from wind_gym.farms.cascade import Cascade
from wind_gym.farms.dynamic.farm import DynamicWindFarm
from wind_gym.farms.pywake_row import WakeFarm
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.rendering.recorder import METADATA, Frame, Recorder, render_fps
from wind_gym.scenarios import ALL_SCENARIOS, DEFAULT_SCENARIO, Scenario, env_id, load_scenario
from wind_gym.support import checks
from wind_gym.support.arrays import Observations

FarmType = TypeVar("FarmType", bound=Farm)


class HasFarm(Generic[FarmType]):
    """What single and vector environments share: the farm, and the spec that makes it again.

    Attributes:
        farm_type: The kind of farm that this class takes.
        default_scenario: What it simulates if it is given no scenario.
    """

    farm_type: ClassVar[type[Farm]] = Farm  # type: ignore[type-abstract]
    default_scenario: ClassVar[str] = DEFAULT_SCENARIO
    _spec: EnvSpec | None = None
    _recorder: Recorder | None = None  # Gymnasium 1.1 also closes a batch that was refused

    def _choose_farm(self, scenario: Scenario | None, overrides: Mapping[str, object]) -> None:
        scenario = self.default_scenario if scenario is None else scenario
        implied = {"dynamic": True} if issubclass(self.farm_type, DynamicWindFarm) else {}
        try:
            farm = load_scenario(scenario, **{**implied, **overrides})
        except (TypeError, ValueError):
            # The likelier mistake is a scenario of another kind, whose parameters differ.
            if not implied and (isinstance(scenario, Farm) or scenario in ALL_SCENARIOS):
                self._check_kind(scenario, load_scenario(scenario))
            raise
        self._check_kind(scenario, farm, overrides)
        self._farm = cast(FarmType, farm)

    def _check_kind(self, scenario: Scenario, farm: Farm, overrides: Collection[str] = ()) -> None:
        if not isinstance(farm, self.farm_type):
            changed = f" with {', '.join(overrides)}" if overrides else ""
            raise ValueError(
                f"The scenario {checks.shown(scenario)}{changed} runs in {env_id(farm)}. Make that "
                "id."
            )

    @property
    def farm(self) -> FarmType:
        """The immutable farm that is simulated."""
        return self._farm

    @property
    def cascade(self) -> FarmType:
        """The earlier name of `farm`."""
        return self._farm

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how to make this environment again."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # Data sets store the spec as JSON, so a farm given as objects is kept as plain data.
        if spec is not None:
            names = ("scenario", *self._farm.parameter_names())
            if not _is_json([value for key, value in spec.kwargs.items() if key in names]):
                others = {key: value for key, value in spec.kwargs.items() if key not in names}
                if "defaults" in others:  # the stored farm has taken them already
                    others["defaults"] = "v0"
                spec = dataclasses.replace(spec, kwargs=others | {"scenario": self._farm.to_dict()})
        self._spec = spec


def _is_json(value: object) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True


def reset_options(options: dict[str, Any] | None, known: Collection[str]) -> Options:
    """The `options` of `reset` as a mapping, whose keys are all `known`."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict with keys from {list(known)}, got {options!r}.")
    checks.known_keys("reset option", options, known)
    return options


class FarmEnv(HasFarm[FarmType], gym.Env[Observations, ArrayLike]):
    """One episode at a time, on a farm of any kind. Each id of `gym.make` is a subclass."""

    metadata = METADATA

    def __init__(
        self, scenario: Scenario | None = None, render_mode: str | None = None, **overrides: object
    ) -> None:
        self._choose_farm(scenario, overrides)
        self._recorder = None if render_mode is None else Recorder(self._farm, render_mode, 1)
        self.render_mode = render_mode
        # Gymnasium's vector classes write into the metadata of their first environment.
        self.metadata = self.metadata | {"render_fps": render_fps(self._farm)}
        self.observation_space = self._farm.observation_space()  # type: ignore[assignment]
        self.action_space = self._farm.action_space()
        self._episode = self._farm.episode()
        self._episode_steps = self._farm.episode_steps
        (self._action_size,) = self._farm.action_space().shape

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        episode = self._episode
        start = (
            episode.check_options(reset_options(options, self._farm.RESET_OPTIONS))
            if options is not None
            else {}
        )
        if seed is not None:
            super().reset(seed=checks.integer("seed", seed, 0, 2**128))
        observation = episode.reset(self.np_random, start)
        info = episode.info()
        if self._recorder is not None:
            self._recorder.reset(slice(None), episode.steps_done, info, episode)
        return observation, info

    def step(self, action: ArrayLike) -> Transition:
        episode = self._episode
        if episode.steps_done == self._episode_steps:
            raise ResetNeeded("The episode has ended or has not begun. Call reset() first.")
        value: Any
        if self._action_size > 1:
            value = checks.actions(action, 1, self._action_size)[0]
        else:
            # The full check costs more than a cascade's step, so an array of one float skips it,
            # unless that is NaN.
            usual = type(action) is np.ndarray and action.shape == (1,) and action.dtype.kind == "f"
            if not usual or (value := action.item()) != value:  # type: ignore[union-attr]
                value = float(checks.actions(action, 1)[0, 0])
        transition = episode.step(self._np_random or self.np_random, value)
        if self._recorder is not None:
            self._recorder.step(episode.steps_done - 1, transition[4], episode.info(), episode)
        return transition

    def _info(self) -> Info:
        """The info of the present state, before the next action."""
        return self._episode.info()

    def render(self) -> Frame:
        if self._recorder is None:
            gym.logger.warn("There is nothing to render: pass render_mode to gym.make.")
            return None
        return self._recorder.frame(0)

    def close(self) -> None:
        if self._recorder is not None:
            self._recorder.close()


class WindCascadeEnv(FarmEnv[Cascade]):
    """`WindCascade-v0`: choose each turbine's induction, from a row's front to its back.

    ## Description

    N turbines stand in a row along the wind, and each slows it for the next. Turbine k meets the
    speed x, in m/s, and picks its induction ψ: the share by which its rotor slows the wind. At 1/3
    it makes the most for itself, but the row makes more if the front turbines hold back.

        ═══ x ═══▶ ┃ ─── max(0, a x + b u + c) ───▶ ┃ ╌╌╌▶ ┃        u = ψ x
               turbine k                        turbine k + 1

    The noises a, b and c are drawn afresh behind each turbine. This is the problem of Guo, Rotea
    and Summers (arXiv:1908.09034), and `baselines.solve` gives its optimum. The physics is in
    `farms/cascade.py`, and the step in `farms/row.py`.

    ## Action Space

    `Box(-1, 1, (1,))`, with ψ = (action + 1) / 4, clipped to [0, ½].

    ## Observation Space

    | Place | Observation                             | Min | Max    |
    |-------|-----------------------------------------|-----|--------|
    | 0     | x / `wind_speed`                        | 0   | 3.4e38 |
    | 1     | the share of turbines left, (N − k) / N | 0   | 1      |

    Both are float32. `max_speed`, in m/s, bounds and clips the first. Give it before a wrapper
    that reads the bounds, such as `RescaleObservation` or `DiscretizeObservation`.

    ## Rewards

    The turbine's stage power, (x − u)² u, over `wind_speed`³. At constant inflow, 4 × the return is
    the row's power over that of the free stream through one rotor.

    ## Starting State

    Turbine 0, in the free stream. `reset(options={"turbine": k, "speed": x})` starts part of the
    way down the row; either key may be left out.

    ## Episode End

    The last turbine's step has `terminated=True`. Nothing is truncated.

    ## Information

    `turbine`, `speed`, `induction` and `power_watts` of the turbine that just acted. After `reset`
    they are those of the first turbine, with no induction and no power.

    ## Arguments

    - `scenario`: a name such as `input-noise` (the default), a TOML file or a `Cascade`.
    - `n_turbines`, `wind_speed`, `a`, `b`, `c`, `inflow`, `max_speed`, `rotor_diameter` and
      `air_density` override its fields. `docs/environment.md` describes them.
    - `render_mode`: `human`, `rgb_array` or `ansi`.

    Examples:
        >>> env = gym.make("wind_gym:WindCascade-v0", scenario="deterministic", n_turbines=4)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0.0])
        >>> info["induction"], reward, observation.tolist()
        (0.25, 0.140625, [0.5, 0.75])
    """

    farm_type, default_scenario = Cascade, DEFAULT_SCENARIO


class WindCascadeWakeEnv(FarmEnv[WakeFarm]):
    """`WindCascadeWake-v0`: the task of `WindCascade-v0`, with speeds from a wake model of PyWake.

    ## Description

    Turbines in a row choose their inductions ψ, from front to back. The wind is steady, and each
    turbine feels the wakes of all those upwind, so its own speed does not tell it everything. It
    needs the extra `wake`. The physics is in `farms/pywake_row.py`, and the step in `row.py`.

    ## Action Space

    `Box(-1, 1, (1,))`, with ψ = (action + 1) / 4. That is clipped to where the model holds: 0.4
    for `jensen`, and 0.34 for `gaussian`.

    ## Observation Space

    As in `WindCascadeEnv`: the speed x over `wind_speed`, and the share of turbines left.

    ## Rewards

    As in `WindCascadeEnv`: ψ (1 − ψ)² (x / `wind_speed`)³.

    ## Starting State

    Turbine 0, in the free stream. `reset(options={"turbine": k, "speed": x})` starts at turbine k
    in a free stream of that speed, with no turbine ahead of it.

    ## Episode End

    The last turbine's step has `terminated=True`. Nothing is truncated.

    ## Information

    `turbine`, `speed`, `induction` and `power_watts` of the turbine that just acted.

    ## Arguments

    - `scenario`: `jensen` (the default), `gaussian`, a TOML file or a `WakeFarm`.
    - `wake_model`, `spacing`, `turbulence_intensity`, `n_turbines`, `wind_speed`, `max_speed`,
      `rotor_diameter` and `air_density` override its fields. `docs/wakes.md` describes the models.
    - `render_mode`: `human`, `rgb_array` or `ansi`.

    Examples:
        >>> env = gym.make("wind_gym:WindCascadeWake-v0", scenario="gaussian", spacing=5)
        >>> observation, info = env.reset(seed=0)
        >>> env.step([1.0])[4]["induction"]
        0.34
    """

    farm_type, default_scenario = WakeFarm, "jensen"


class WindFarmEnv(FarmEnv[WindFarm]):
    """`WindFarm-v0`: choose each turbine's yaw, from upwind to downwind, to steer its wake.

    ## Description

    A turbine that is yawed out of the wind makes less, but its wake moves aside, and those behind
    it may gain more than it lost. An episode has one steady wind, and a step for each turbine. The
    farm measures the wind's direction with a Gaussian error, and the order of play and all geometry
    in the observation come from that measurement. The simulator is in `farms/wind_farm/`.

    `WindFarm-v1` is this class with `defaults="v1"`, and so with the wake model `les-fit`.

    ## Action Space

    `Box(-1, 1, (1,))`, with yaw = action × `max_yaw` from the true wind, clipped. Positive yaw
    moves the wake to the right, looking downwind.

    ## Observation Space

    22 float32 numbers on any farm. `docs/wind-farm.md` has their units and bounds.

    | Place   | Observation                                                                 |
    |---------|-----------------------------------------------------------------------------|
    | 0 to 2  | the turbine's relative speed, the share of turbines left, its turbulence    |
    | 3 to 14 | nearness, offset and exposure of the four turbines most exposed to its wake |
    | 15      | the free stream's speed                                                     |
    | 16, 17  | the sine and cosine of the measured direction                               |
    | 18, 19  | the free stream's turbulence, and the turbine's thrust coefficient          |
    | 20, 21  | its place in the farm, along and across the wind                            |

    ## Rewards

    The turbine's power over the mean power of a lone turbine in this rose.

    ## Starting State

    The turbine furthest upwind, in a wind drawn from the rose. `reset(options={"direction": 265.0,
    "speed": 9.0})` sets the true wind. The other options are `measured_direction`,
    `turbulence_intensity` and `layout_seed`. What is left out is drawn.

    ## Episode End

    The last turbine's step has `terminated=True`. Nothing is truncated.

    ## Information

    `turbine` (its place in the layout), `speed`, `yaw` (degrees) and `power_watts`.

    ## Arguments

    - `scenario`: a name such as `grid` (the default), a TOML, windIO or FLORIS file, or a
      `WindFarm`.
    - `layout`, `turbine`, `rotor_diameter`, `rose`, `wind_speed`, `wind_direction`,
      `turbulence_intensity`, `direction_error`, `max_yaw`, `max_steering_speed`, `wake_model`,
      `turbine_names` and `hub_height` override its fields. `layout`, `turbine` and `rose` take a
      file, or a dict such as `{"file": "mast.csv", "height": 80}` that also says how to read it:
      see `docs/files.md`.
    - `render_mode`: `human`, `rgb_array` or `ansi`.

    Examples:
        >>> env = gym.make("wind_gym:WindFarm-v0", layout=[[0, 0], [400, 0]])
        >>> observation, info = env.reset(seed=0, options={"direction": 90})
        >>> observation, reward, terminated, truncated, info = env.step([0.5])
        >>> info["turbine"], info["yaw"]  # in an east wind, the eastern turbine acts first
        (1, 15.0)
    """

    farm_type, default_scenario = WindFarm, "grid"


class WindFarmDynamicEnv(FarmEnv[DynamicWindFarm]):
    """`WindFarmDynamic-v0`: turn every nacelle, every 10 s, as the wind wanders.

    ## Description

    An episode is an hour. It draws a mean direction and a speed from the rose, and the direction
    then wanders about that mean. Vanes are noisy, turning is slow and has a price, and a wake
    reaches the next turbine only after the wind has carried it there. The simulator is in
    `farms/dynamic/`.

    `WindFarmDynamic-v1` is this class with `defaults="v1"`: it has the wake model `les-fit`, a wind
    of its own at each turbine, biased compasses and vanes, and noisy speeds.

    ## Action Space

    `Box(-1, 1, (steered turbines,))`. Each turns by action × `yaw_rate` × `time_step`, which is up
    to 3°. A positive action turns it counter-clockwise, and so raises its yaw.

    ## Observation Space

    float32, of shape (steered turbines, 25). `docs/wind-farm-dynamic.md` has the units.

    | Place    | A turbine's row                                                             |
    |----------|-----------------------------------------------------------------------------|
    | 0 to 2   | its vane over 90°, and the sine and cosine of its heading                   |
    | 3, 4     | its relative speed, and the free stream's speed                             |
    | 5 to 7   | its yaw by its own filtered vane, by all vanes filtered, and unfiltered     |
    | 8 to 10  | its turbulence, the free stream's, and its thrust coefficient               |
    | 11, 12   | its last action, and a lone turbine's power in this wind                    |
    | 13 to 24 | nearness, offset and exposure of the four turbines most exposed to its wake |

    ## Rewards

    (power − `travel_price` × degrees turned) / the number of turbines, with power in units of a
    lone turbine's mean power. Learn with the discount `farm.discount`.

    ## Starting State

    Turbines face the wind, as their vanes give it. `reset(options={"direction": 265.0, "speed":
    9.0})` sets the mean wind, and `directions` and `speeds` set the true wind at steps 0 to
    `episode_steps`. The other options are `wind_seed`, `turbulence_intensity`, `layout_seed` and
    `series_start`.

    ## Episode End

    The last step has `truncated=True`. Nothing terminates.

    ## Information

    `power_watts`, `yaw` and `travel` (degrees) for every turbine, and the true `direction`.

    ## Arguments

    - `scenario`: a name such as `grid-dynamic` (the default), a file or a farm, steady or not.
    - Those of `WindFarmEnv`, and `time_step`, `episode_steps`, `yaw_rate`, `direction_spread`,
      `direction_memory`, `vane_error`, `travel_price`, `steered`, `wind_series`, `local_spread`,
      `local_memory`, `compass_bias`, `vane_bias` and `speed_error`, override its fields.
      `DynamicWindFarm` describes them.
    - `render_mode`: `human`, `rgb_array` or `ansi`.

    Examples:
        >>> env = gym.make("wind_gym:WindFarmDynamic-v0", layout=[[0, 0], [400, 0]])
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([1.0, -0.5])
        >>> observation.shape, info["travel"].tolist()
        ((2, 25), [3.0, 1.5])
    """

    farm_type, default_scenario = DynamicWindFarm, "grid-dynamic"

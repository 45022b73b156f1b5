"""Keep what frames need of each episode so far, and draw them. Only a `render_mode` makes one.

Each kind of farm has a renderer here: a module with a `History`, and with `as_text(farm, record)`
and `as_image(farm, record)` for the records that its history gives.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wind_gym.farms.base import Farm, Info, for_kind
from wind_gym.farms.cascade import Cascade
from wind_gym.farms.dynamic.farm import DynamicWindFarm
from wind_gym.farms.pywake_row import WakeFarm
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Ints

if TYPE_CHECKING:
    from wind_gym.rendering.window import Window

Frame: TypeAlias = str | NDArray[np.uint8] | None

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 4}
# By name, since they are slow to import.
_RENDERERS: dict[type[Farm], str] = {
    Cascade: "wind_gym.rendering.row",
    WakeFarm: "wind_gym.rendering.row",
    WindFarm: "wind_gym.rendering.wind_farm",
    DynamicWindFarm: "wind_gym.rendering.dynamic",
}


def render_fps(farm: Farm) -> int:
    """The steps a second at which an episode is shown. One in time has many more steps."""
    return 20 if isinstance(farm, DynamicWindFarm) else int(METADATA["render_fps"])


class History(Protocol):
    """What has happened in each environment of a batch. It is made from the farm and `num_envs`.

    `simulator` is the `Episode` or the `Batch`, and `upcoming` is its info before the next action.
    """

    def reset(self, envs: Bools | slice, step: int | Ints, upcoming: Info, simulator: Any) -> None:
        """Record that these environments have begun new episodes."""

    def step(self, step: int | Ints, info: Info, upcoming: Info, simulator: Any) -> None:
        """Record a step, which gave `info`."""

    def record(self, env: int) -> object:
        """One environment's episode so far."""


class Recorder:
    """Renders a batch of environments in one mode. In `human` it shows the first at every step."""

    def __init__(self, farm: Farm, mode: str, num_envs: int) -> None:
        self._mode = checks.choice("render_mode", mode, METADATA["render_modes"])
        self._farm = farm
        self._history: History = self._renderer.History(farm, num_envs)
        self._window: Window | None = None

    @property
    def _renderer(self) -> ModuleType:
        return importlib.import_module(for_kind(_RENDERERS, self._farm, "renderer"))

    def reset(self, envs: Bools | slice, step: int | Ints, upcoming: Info, simulator: Any) -> None:
        """As `History.reset`."""
        self._history.reset(envs, step, upcoming, simulator)
        if self._mode == "human":
            self.frame(0)

    def step(self, step: int | Ints, info: Info, upcoming: Info, simulator: Any) -> None:
        """As `History.step`."""
        self._history.step(step, info, upcoming, simulator)
        if self._mode == "human":
            self.frame(0)

    def frame(self, env: int) -> Frame:
        """One environment's present frame. In `human` it is shown, and the result is None."""
        renderer, record = self._renderer, self._history.record(env)
        if self._mode == "human":
            if self._window is None:
                from wind_gym.rendering.window import Window

                self._window = Window(1.0 / render_fps(self._farm))
            if self._window.has_display:
                self._window.show(renderer.as_image(self._farm, record))
            else:
                print(renderer.as_text(self._farm, record))
            return None
        draw = renderer.as_text if self._mode == "ansi" else renderer.as_image
        frame: Frame = draw(self._farm, record)
        return frame

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_window": None}

"""What has happened in each row so far, kept only when there is a render mode."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_gym.envs.arguments import METADATA
from wind_gym.farms.base import Farm
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Ints, Values

if TYPE_CHECKING:
    from wind_gym.rendering.window import Window

_MAX_CELLS = 10_000_000


class Recorder:
    """Speeds, inductions and watts by row and turbine; NaN where the wind has not been."""

    def __init__(self, farm: Farm, mode: str, rows: int) -> None:
        self._mode = checks.choice("render_mode", mode, METADATA["render_modes"])
        checks.integer("rows × turbines with a render_mode", rows * farm.n_turbines, 1, _MAX_CELLS)
        self._farm = farm
        self._rows = np.arange(rows)
        self._speed = np.full((rows, farm.n_turbines + 1), np.nan)
        self._induction = np.full((rows, farm.n_turbines), np.nan)
        self._watts = self._induction.copy()
        self._window: Window | None = None

    def begin(self, rows: Bools | slice, turbine: int | Ints, speed: Values) -> None:
        self._speed[rows] = self._induction[rows] = self._watts[rows] = np.nan
        self._speed[self._rows, turbine] = speed
        self._show_if_human()

    def record(self, info: Mapping[str, Any], next_speed: Values) -> None:
        turbine = info["turbine"]
        self._induction[self._rows, turbine] = info["induction"]
        self._watts[self._rows, turbine] = info["power_watts"]
        self._speed[self._rows, turbine + 1] = next_speed
        self._show_if_human()

    def _show_if_human(self) -> None:
        if self._mode == "human":
            self.frame(0)

    def frame(self, row: int) -> Any:
        from wind_gym.rendering import line

        view = line.RowView(
            self._farm.wind_speed, self._speed[row], self._induction[row], self._watts[row]
        )
        if self._mode == "ansi":
            return line.as_text(view)
        if self._mode == "rgb_array":
            return line.as_image(view)
        if self._window is None:
            from wind_gym.rendering.window import Window

            self._window = Window(1.0 / METADATA["render_fps"])
        self._window.show(view)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

"""The class `YawTable`: a table such as a farm controller holds, as a policy and as a CSV file."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from baselines.wind_farm.yaw_tables.policies import LookupPolicy
from baselines.wind_farm.yaw_tables.settings import ControllerSettings
from wind_gym import WindFarm
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints
from wind_gym.support.storage import check_new_file, write_file
from wind_gym.support.text_files import csv_bytes

if TYPE_CHECKING:
    import pandas as pd

Lookup: TypeAlias = Literal["nearest", "linear"]

SIGN_CONVENTION = (
    "Yaw is in degrees from the wind. Positive yaw turns the rotor counter-clockwise seen from "
    "above and moves the wake to the right looking downwind."
)
_WIDEST_STEP, _GAP = 45.0, 1.5  # degrees; usual steps


class _Place(NamedTuple):
    """The lines on either side of some values, and the weight of each."""

    lines: tuple[Ints, Ints]
    weights: tuple[Floats, Floats]


def _place(knots: Floats, values: Floats, step: float, widest: float, lookup: Lookup) -> _Place:
    """Find the lines on either side of each value, and their weights.

    Past the ends, and across a gap wider than `widest`, a line reaches half a step.
    """
    padded = np.concatenate([[-1e9], knots, [1e9]])
    after = np.searchsorted(padded, values, "right")
    below, above = values - padded[after - 1], padded[after] - values
    share = below / (below + above) if lookup == "linear" else 1.0 * (below >= above)
    is_gap = below + above > widest
    weights = (
        np.where(is_gap, below < step / 2, 1.0 - share),
        np.where(is_gap, above <= step / 2, share),
    )
    return _Place(((after - 2).clip(min=0), (after - 1).clip(max=len(knots) - 1)), weights)


def _place_in_ranges(ranges: Floats, values: Floats) -> _Place:
    """Find each value's range, which holds its upper end unless the next starts there."""
    line = (np.searchsorted(ranges[:, 0], values, "right") - 1).clip(min=0)
    is_within = (ranges[line, 0] <= values) & (values <= ranges[line, 1])
    return _Place((line, line), (1.0 * is_within, 0.0 * values))


@dataclass(eq=False, repr=False)
class YawTable(LookupPolicy):
    """Yaws by measured direction and free-stream speed. It is a policy, with `predict`.

    `solve(farm).yaw_table()` and `read_yaw_table` make one. `degrees` has the shape (directions,
    speeds, turbines). In winds that the table does not reach, and above the farm's
    `max_steering_speed`, turbines face the wind. A table of one speed, or with no `speeds`, holds
    at every speed. `notes` say how it was made or read.

    A table that was given by ranges has their ends in `direction_ranges` or `speed_ranges`, of
    shape (directions, 2) or (speeds, 2), and their middles in `directions` or `speeds`.

    `controller` has the settings with which a `YawController` follows it in time, or is None.
    """

    farm: WindFarm
    directions: Floats
    speeds: Floats
    degrees: Floats
    lookup: Lookup = "nearest"
    notes: tuple[str, ...] = ()
    was_read: bool = False
    direction_ranges: Floats | None = None
    speed_ranges: Floats | None = None
    controller: ControllerSettings | None = None

    @cached_property
    def direction_step(self) -> float:
        """The usual step between directions, in degrees."""
        gaps = np.sort(np.diff(self.directions, append=self.directions[0] + 360.0))[:-1]
        return min(float(gaps[(len(gaps) - 1) // 2]), _WIDEST_STEP) if gaps.size else 1.0

    def _by_direction(self, direction: Floats) -> _Place:
        """Place directions in the table, repeated over three turns to cross north."""
        turns = (-360.0, 0.0, 360.0)
        if self.direction_ranges is not None:
            ring = np.concatenate([self.direction_ranges + turn for turn in turns])
            return _place_in_ranges(ring, direction % 360.0)
        ring = np.concatenate([self.directions + turn for turn in turns])
        step = self.direction_step
        # Between a linear table's breakpoints there are no gaps.
        widest = max(_GAP * step, _WIDEST_STEP if self.lookup == "linear" else 0.0)
        return _place(ring, direction % 360.0, step, widest, self.lookup)

    def _by_speed(self, speed: Floats) -> _Place:
        if self.speed_ranges is not None:
            return _place_in_ranges(self.speed_ranges, speed)
        if len(self.speeds) < 2:
            return _place(np.zeros(1), 0.0 * speed, 1.0, 0.0, "nearest")
        step = float(np.diff(self.speeds).min())
        return _place(self.speeds, speed, step, 1e3, self.lookup)

    def yaw(self, direction: ArrayLike, speed: ArrayLike) -> Floats:
        """The yaws in degrees and in layout order, for one wind or for arrays of them.

        Args:
            direction: Where the wind comes from, in degrees clockwise from north.
            speed: The free stream, in m/s.
        """
        return self.yaw_by_turbine(
            checks.number_array("direction", direction, -1e4, 1e4)[..., None],
            checks.number_array("speed", speed, 0.0, 1e3)[..., None],
            np.arange(self.degrees.shape[2]),
        )

    def yaw_by_turbine(self, direction: Floats, speed: Floats, turbine: Ints) -> Floats:
        """Each turbine's yaw in degrees, in a wind of its own. The three arrays broadcast."""
        by_direction, by_speed = self._by_direction(direction), self._by_speed(speed)
        columns = list(zip(*by_speed, strict=True))
        columns = [each for each in columns if each[1].any()] or columns  # to save time
        yaws = sum(
            weight * other * self.degrees[line % len(self.directions), column, turbine]
            for line, weight in zip(*by_direction, strict=True)
            for column, other in columns
        )
        return np.where(self.farm.site.may_steer(speed), yaws, 0.0)

    def yaws(self, winds: Winds) -> Floats:
        return self.yaw(winds.measured_direction, winds.speed)

    def reaches(self, winds: Winds) -> Bools:
        """Whether each wind lies within the table."""
        by_direction = self._by_direction(winds.measured_direction)
        by_speed = self._by_speed(winds.speed)
        return np.asarray(sum(by_direction.weights) * sum(by_speed.weights) > 0.0)

    def serves(self, farm: WindFarm) -> bool:
        if farm.layout != self.farm.layout:
            raise ValueError(
                "This yaw table was made for another layout. To use it here all the same, read it "
                "for this farm with read_yaw_table."
            )
        least, most = farm.site.yaw_limits
        excess = np.maximum(least - self.degrees, self.degrees - most)
        if excess.max() > 1e-9:
            reached = self.degrees.flat[excess.argmax()]
            reached = abs(reached) if least == -most else reached
            allowed = f"{most:g}°" if least == -most else f"from {least:g}° to {most:g}°"
            raise ValueError(
                f"The yaw table reaches {reached:g}°, and the farm's max_yaw is {allowed}. "
                "Raise max_yaw, which may be up to 45."
            )
        return True

    def _varies_with_speed(self) -> bool:
        return len(self.speeds) > 1 or self.speed_ranges is not None

    def _header_and_lines(self) -> tuple[list[str], Floats]:
        names = self.farm.turbine_names or [f"turbine_{each}" for each in self.farm.labels]
        by_direction, by_speed = np.indices(self.degrees.shape[:2]).reshape(2, -1)
        winds = _wind_columns("direction", self.directions, self.direction_ranges, by_direction)
        if self.speeds.size:
            winds |= _wind_columns("speed", self.speeds, self.speed_ranges, by_speed)
        header = [_free_title(title, names) for title in winds]
        yaws = self.degrees[by_direction, by_speed]
        return [*header, *names], np.column_stack([*winds.values(), yaws])

    def to_frame(self) -> "pd.DataFrame":
        """A line for each direction and speed, and a column for each turbine."""
        import pandas as pd

        header, lines = self._header_and_lines()
        frame = pd.DataFrame(lines, columns=header)
        frame.attrs["sign_convention"] = SIGN_CONVENTION
        if self.lookup == "linear":
            frame.attrs["lookup"] = "Lookup: linear."
        if self.controller is not None:
            frame.attrs["controller"] = self.controller.to_comment()
        return frame

    def to_bytes(self) -> bytes:
        """As CSV, under comment lines that state its conventions."""
        header, lines = self._header_and_lines()
        comments = [
            SIGN_CONVENTION,
            "Direction is where the wind comes from in degrees clockwise from north. Speed is the "
            "free stream in m/s.",
            f"Lookup: {self.lookup}. Outside the table the yaw is 0"
            + ("." if self._varies_with_speed() else " but every speed has the same yaws."),
            *(() if self.controller is None else (self.controller.to_comment(),)),
            *(() if self.was_read else self.notes),
        ]
        return csv_bytes(header, (lines + 0.0).tolist(), comments)

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write it as CSV.

        Args:
            path: The file.
            overwrite: Whether to replace one that exists.

        Examples:
            >>> solve("grid").yaw_table().save("yaw_table.csv")
        """
        check_new_file(Path(path), overwrite)
        write_file(Path(path), self.to_bytes())

    def __repr__(self) -> str:
        directions, speeds, turbines = self.degrees.shape
        return f"YawTable({directions} directions × {speeds} speeds × {turbines} turbines)"


def _wind_columns(axis: str, values: Floats, ranges: Floats | None, at: Ints) -> dict[str, Floats]:
    if ranges is None:
        return {axis: values[at]}
    return {f"{axis}_min": ranges[at, 0], f"{axis}_max": ranges[at, 1]}


def _free_title(title: str, turbine_names: Collection[str]) -> str:
    """Rename a column of the wind if a turbine has its name."""
    if title in turbine_names:
        title = f"wind_{title}"
    while title in turbine_names:
        title += "_"
    return title

"""What a user may say about a measurement file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wind_gym.support import checks
from wind_lab.calibration.names import ROLES, plain

LAYOUTS = ("long", "wide", "profile")


@dataclass(frozen=True)
class Selection:
    """Which columns, turbines and records to use."""

    columns: dict[str, str]
    turbines: list[str] | None
    sector: tuple[float, float] | None
    speed_range: tuple[float, float] | None


def checked_selection(
    columns: Mapping[str, str] | None,
    turbines: Sequence[Any] | None,
    sector: Sequence[float] | None,
    speed_range: Sequence[float] | None,
) -> Selection:
    checks.known_keys("column role", columns or {}, ROLES)
    if isinstance(turbines, str):
        turbines = turbines.split(",")
    order = None if turbines is None else [str(name).strip() for name in turbines]
    if order is not None and not 2 <= len(order) == len(set(map(plain, order))):
        raise ValueError(
            f"turbines must name two or more, each once and upwind first, got {order}."
        )
    speeds = _pair("speed_range", speed_range, 0.0, 1e6)
    if speeds is not None and speeds[0] > speeds[1]:
        raise ValueError(f"speed_range must go from low to high, got {speeds}.")
    return Selection(dict(columns or {}), order, _pair("sector", sector, -360.0, 360.0), speeds)


def _pair(name: str, given: Any, low: float, high: float) -> tuple[float, float] | None:
    if given is None:
        return None
    values = checks.number_array(name, given, low, high)
    if np.shape(values) != (2,):
        raise ValueError(f"{name} must be two numbers, from and to, got {checks.shown(given)}.")
    return float(values[0]), float(values[1])

"""A turbine's power and thrust against the wind's speed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wind_gym.physics.actuator_disk import GREEDY_INDUCTION, stage_power
from wind_gym.support import checks
from wind_gym.support.air import AIR_DENSITY, rotor_area
from wind_gym.support.arrays import Floats

_COLUMNS = {"speed": 100.0, "power_watts": 1e9, "thrust_coefficient": 2.0}
_MAX_POINTS = 10_000


@dataclass(frozen=True)
class Turbine:
    """A turbine's power in watts and thrust coefficient, at rising speeds in m/s.

    The curves are linear between their points, and the turbine stands still outside them. With no
    points it is an ideal actuator disk at an axial induction of 1/3, with no cut-in and no rated
    power. `yaw_loss_exponent` is that of its file, if any, for the farm's wake model to take.
    """

    name: str
    speed: tuple[float, ...] = ()
    power_watts: tuple[float, ...] = ()
    thrust_coefficient: tuple[float, ...] = ()
    yaw_loss_exponent: float | None = field(default=None, compare=False)

    def curve(self, rotor_diameter: float) -> Floats:
        """The curves as one array for the compiled code, of shape (6, points).

        Its rows are speeds, watts, thrust coefficients, the slopes of those two, and
        `first_fall`. The disk has one column: its watts at 1 m/s.
        """
        if not self.speed:
            watts = (
                2.0 * AIR_DENSITY * rotor_area(rotor_diameter) * stage_power(1.0, GREEDY_INDUCTION)
            )
            thrust = 4.0 * GREEDY_INDUCTION * (1.0 - GREEDY_INDUCTION)
            return np.array([[1.0], [watts], [thrust], [0.0], [0.0], [np.inf]])
        points = np.array([self.speed, self.power_watts, self.thrust_coefficient])
        slopes = np.pad(np.diff(points[1:]) / np.diff(points[0]), ((0, 0), (0, 1)))
        return np.vstack([points, slopes, first_fall(points)])

    def watts(self, speeds: Floats, rotor_diameter: float) -> Floats:
        """The power of a lone turbine that faces the wind, at these speeds in m/s."""
        if not self.speed:
            return np.asarray(self.curve(rotor_diameter)[1, 0] * speeds**3)
        return np.asarray(np.interp(speeds, self.speed, self.power_watts, 0.0, 0.0))

    def to_spec(self) -> str | dict[str, object]:
        """The stored form, which for the disk is its name."""
        if not self.speed:
            return self.name
        return {"name": self.name} | {key: list(getattr(self, key)) for key in _COLUMNS}

    def __repr__(self) -> str:
        return f"Turbine({self.name!r})"


DISK = Turbine("disk")


def first_fall(curve: Floats) -> Floats:
    """The last row of `Turbine.curve`: in each column, the speed past which the power first falls.

    That is the cut-out, or where storm control starts to ramp the power down.
    """
    speeds, watts = curve[:2]
    falls = np.diff(watts, append=0.0) < 0.0
    return np.full(len(speeds), speeds[falls.argmax()] if len(speeds) > 1 else np.inf)


def turbine_from(spec: Mapping[str, object]) -> Turbine:
    """Make a turbine from its stored form, a dict with a list for each curve, and check it."""
    checks.known_keys("field of turbine", spec, ("name", *_COLUMNS, "yaw_loss_exponent"))
    if missing := [key for key in _COLUMNS if key not in spec]:
        raise ValueError(
            f"turbine needs a list for each of {', '.join(_COLUMNS)}, and has no {missing[0]}."
        )
    columns = [
        checks.number_array(f"turbine.{key}", spec[key], 0.0, most)
        for key, most in _COLUMNS.items()
    ]
    shapes = [each.shape for each in columns]
    if len(set(shapes)) > 1 or len(shapes[0]) != 1 or not 2 <= shapes[0][0] <= _MAX_POINTS:
        raise ValueError(
            f"A turbine's curves must be flat lists of one length, from 2 to {_MAX_POINTS:,}, "
            f"got shapes {shapes}."
        )
    speed, watts, thrust = np.array(columns)[:, np.argsort(columns[0], kind="stable")]
    if (repeated := np.diff(speed) == 0.0).any():
        raise ValueError(
            f"The turbine's curves have {speed[1:][repeated][0]:g} m/s twice. For a jump, as at "
            "cut-out, move one of the two points by 0.001 m/s."
        )
    if not watts.any():
        raise ValueError("The turbine's power is 0 at every speed. Check its curve.")
    exponent = spec.get("yaw_loss_exponent")
    return Turbine(
        str(spec.get("name", "custom")),
        tuple(speed.tolist()),
        tuple(watts.tolist()),
        tuple(thrust.tolist()),
        None if exponent is None else checks.number("turbine.yaw_loss_exponent", exponent),
    )

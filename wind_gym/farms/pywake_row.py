"""A row whose speeds come from PyWake's engineering wake models.

`jensen` is the top-hat wake of Jensen, "A note on wind generator interaction" (Risø-M-2411, 1983).
`gaussian` is that of Niayifar and Porté-Agel (Energies 9, 741, 2016), with the added turbulence of
Crespo and Hernández (J. Wind Eng. Ind. Aerodyn. 61, 71-85, 1996).
"""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from wind_gym.farms.base import Parameters
from wind_gym.farms.row import RowFarm, RowWind
from wind_gym.physics import actuator_disk
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints, Values

# Momentum theory gives way to the turbulent wake state at 0.4. The Gaussian model's wake width
# holds only for thrust coefficients below 0.9, which is an induction of 0.34.
_MAX_INDUCTION = {"jensen": 0.4, "gaussian": 0.34}
_JENSEN_EXPANSION = 0.05  # metres of wake radius gained for each metre downwind
_MAX_TURBINES = 50
_PAIRS_PER_CALL = 200_000  # cases × turbines², which bounds PyWake's memory
_MODEL_LOCK = threading.Lock()  # a PyWake model keeps state during a call


@dataclass(frozen=True, init=False)
class WakeFarm(RowFarm):
    """A row aligned with a steady wind, for `WindCascadeWake-v0`. Immutable and hashable.

    `wake_model` is `jensen` or `gaussian`, and `spacing` is in rotor diameters.
    Jensen's model does not depend on `turbulence_intensity`.

    Examples:
        >>> WakeFarm(wake_model="gaussian", spacing=5).max_induction
        0.34
    """

    wake_model: str = "jensen"
    spacing: float = 7.0
    turbulence_intensity: float = 0.06

    def _fill(self, base: Self, given: Parameters) -> None:
        super()._fill(base, given)
        checks.integer("n_turbines of a wake model", self.n_turbines, 1, _MAX_TURBINES)
        intensity = checks.number("turbulence_intensity", given["turbulence_intensity"], 0.01, 0.5)
        self._set(
            wake_model=checks.choice("wake_model", given["wake_model"], _MAX_INDUCTION),
            spacing=checks.number("spacing", given["spacing"], 2.0, 100.0),
            turbulence_intensity=intensity,
        )

    @property
    def max_induction(self) -> float:
        """The largest induction at which the wake model holds."""
        return _MAX_INDUCTION[self.wake_model]

    def wind(self, num_envs: int) -> RowWind:
        require_pywake()
        return _WakeWind(self, num_envs)


def require_pywake() -> None:
    """Raise an error that names the extra to install, if PyWake is missing."""
    checks.require_extra("py_wake", "wake", "A wake model")


def relative_speeds(farm: WakeFarm, inductions: Floats) -> Floats:
    """The speeds along the row over the free stream, for inductions of shape (cases, k).

    The result has shape (cases, k + 1): the first k turbines, and the place of the next one.
    """
    model = _pywake_model(farm.wake_model, farm.rotor_diameter, farm.turbulence_intensity)
    padded = np.pad(inductions, ((0, 0), (0, 1)))
    positions = np.arange(padded.shape[1]) * farm.spacing * farm.rotor_diameter
    cases_per_call = max(1, _PAIRS_PER_CALL // len(positions) ** 2)
    speeds = []
    for first in range(0, len(padded), cases_per_call):
        part = padded[first : first + cases_per_call]
        # Both models are linear in the free stream, so one speed serves all.
        with _MODEL_LOCK:
            effective, *_ = model(
                positions,
                np.zeros_like(positions),
                wd=np.full(len(part), 270.0),
                ws=np.ones(len(part)),
                time=True,
                induction=part.T,
                return_simulationResult=False,
            )
        speeds.append(effective[:, :, 0].T)
    floored: Floats = actuator_disk.floored(np.concatenate(speeds))
    return floored


def _power_or_thrust(ws: Floats, run_only: int, induction: Floats) -> Floats:
    """The turbine's curve for PyWake: Ct = 4ψ(1 − ψ) if `run_only` is 1, or else a power of 0.

    PyWake's power is not used, as ours is the actuator disk's.
    """
    thrust = 4.0 * induction * (1.0 - induction)
    return np.zeros_like(ws) + (thrust if run_only == 1 else 0.0)


@lru_cache(maxsize=8)
def _pywake_model(name: str, diameter: float, turbulence_intensity: float) -> Any:
    """PyWake's wind farm model, for turbines that take their induction as an input."""
    require_pywake()
    from py_wake.deficit_models.gaussian import NiayifarGaussianDeficit
    from py_wake.deficit_models.noj import NOJDeficit
    from py_wake.deficit_models.utils import ct2a_mom1d
    from py_wake.rotor_avg_models import CGIRotorAvg
    from py_wake.site import UniformSite
    from py_wake.superposition_models import LinearSum, SquaredSum
    from py_wake.turbulence_models import CrespoHernandez
    from py_wake.wind_farm_models import PropagateDownwind
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtFunction

    curve = PowerCtFunction(["ws", "induction"], _power_or_thrust, "w", additional_models=[])
    turbine = WindTurbine("actuator disk", diameter, diameter, curve)
    site = UniformSite(ti=turbulence_intensity)
    if name == "jensen":
        deficit = NOJDeficit(k=_JENSEN_EXPANSION, ct2a=ct2a_mom1d)
        return PropagateDownwind(site, turbine, deficit, superpositionModel=SquaredSum())
    return PropagateDownwind(
        site,
        turbine,
        NiayifarGaussianDeficit(ct2a=ct2a_mom1d, rotorAvgModel=CGIRotorAvg(21)),
        superpositionModel=LinearSum(),
        turbulenceModel=CrespoHernandez(ct2a=ct2a_mom1d),
    )


class _WakeWind:
    """A wake model's `RowWind`.

    It keeps each environment's inductions so far, since every wake upwind reaches the next turbine.
    """

    def __init__(self, farm: WakeFarm, num_envs: int) -> None:
        self._farm = farm
        self._inductions = np.zeros((num_envs, farm.n_turbines))
        self._free_stream = np.zeros(num_envs)

    def draw_inflow(self, rng: np.random.Generator, size: int | None) -> Values:
        return self._farm.wind_speed

    def reset(self, envs: Bools | slice, speed: Values) -> None:
        self._inductions[envs] = 0.0
        self._free_stream[envs] = np.atleast_1d(speed)[envs]

    def step(
        self, rng: np.random.Generator, turbine: int | Ints, speed: Values, induction: Values
    ) -> Values:
        envs = np.arange(len(self._free_stream))
        self._inductions[envs, turbine] = induction
        relative = relative_speeds(self._farm, self._inductions[:, : np.max(turbine) + 1])
        following = relative[envs, turbine + 1] * self._free_stream
        return float(following[0]) if isinstance(speed, float) else following

"""The power along rows of three real farms with no steering, from PyWake's validation data.

A row's measurements cover a bin of the logged direction, which is itself uncertain. So a model is
averaged over that bin, blurred by a Gaussian. Without the blur, any model's wakes seem too deep.
"""

from typing import NamedTuple

import gymnasium as gym
import numpy as np
from scipy.special import ndtr
from simulated_cases import turbine_of, winds_of

from baselines import baseline
from wind_gym import WindFarm, load_scenario

GAP = -1
LILLGRUND_ROWS = {
    "B": range(14, 6, -1),
    "D": (29, 28, 27, GAP, 26, 25, 24, 23),
    "6": (2, 9, 17, 25, 32, 37, 42, 46),
    "4": (4, 11, 19, GAP, GAP, 39, 44),
}


class Site(NamedTuple):
    """A farm in the wind of its measurements. `blur` is the direction's deviation, in degrees."""

    farm: WindFarm
    speed: float
    turbulence: float
    blur: float


class Row(NamedTuple):
    """`turbines` has a line for each row that is averaged. `measured` is over the first's power."""

    site: Site
    direction: float
    half_bin: float
    turbines: np.ndarray
    measured: np.ndarray


class MeasuredRows:
    SETS = ("Horns Rev", "Wieringermeer", "Lillgrund's rows", "Lillgrund's efficiency")
    PICTURED = ("Horns Rev", "Wieringermeer", "Lillgrund, row B at 222°")

    def __init__(self, folder):
        from py_wake.validation import ecn_wieringermeer as ecn

        def row(site, direction, half_bin, turbines, file):
            ratios = np.genfromtxt(folder / f"{file}.dat")[:, 1]
            return Row(site, direction, half_bin, np.atleast_2d(turbines), ratios / ratios[0])

        turbine = turbine_of(ecn.power_curve[:, 0], 1e3 * ecn.power_curve[:, 1], ecn.ct_curve[:, 1])
        layout = np.column_stack([ecn.wt_x, ecn.wt_y])
        ecn_farm = WindFarm(layout=layout, turbine=turbine, rotor_diameter=80, hub_height=80)
        horns_rev = Site(load_scenario("horns-rev", hub_height=70), 8.0, 0.056, 5.0)
        self._lillgrund = Site(load_scenario("lillgrund", hub_height=65), 9.0, 0.048, 3.3)
        inner_rows = np.arange(80).reshape(10, 8).T[1:-1]
        self.rows = {
            "Horns Rev": row(
                horns_rev, 270, 2.5, inner_rows, "Hornsrev1_WFdata_wd270_InnerRowMean"
            ),
            "Wieringermeer": row(
                Site(ecn_farm, 8.35, 0.096, 2.5), 275, 3, range(5), "Wieringermeer_WFdata_wd275_Row"
            ),
        }
        for name, turbines in LILLGRUND_ROWS.items():
            for direction in (207, 222) if name in "BD" else (105, 120):
                file = f"Lillgrund_WFdata_wd{direction}_Row{name}"
                title = f"Lillgrund, row {name} at {direction}°"
                self.rows[title] = row(self._lillgrund, direction, 2.5, turbines, file)
        self._efficiency = np.genfromtxt(folder / "Lillgrund_WFdata_WFeff.dat")[:, :2].T

    def predicted(self, power):
        """Each row's power over its first turbine's, by title, and Lillgrund's `efficiency`."""
        around = _by_direction(self._lillgrund, power, np.arange(0.0, 360.0, 0.5))
        found = {}
        for title, row in self.rows.items():
            directions, watts = around
            if row.site is not self._lillgrund:
                directions, watts = _by_direction(
                    row.site, power, row.direction + np.arange(-25, 25.1, 0.5)
                )
            mean = _blurred(directions, watts, row.direction, row.half_bin, row.site.blur)
            along = np.where(row.turbines[0] == GAP, np.nan, mean[row.turbines].mean(axis=0))
            found[title] = along / along[0]
        blur, lone = self._lillgrund.blur, around[1].max()
        means = [_blurred(*around, each, 1.5, blur).mean() for each in self._efficiency[0]]
        return found | {"efficiency": np.array(means) / lone}

    def errors(self, predicted):
        """The mean absolute error on each of `SETS`, without each row's first turbine."""
        horns_rev, wieringermeer, *lillgrund = (
            np.nanmean(np.abs(predicted[title] - row.measured)[1:])
            for title, row in self.rows.items()
        )
        efficiency = np.abs(predicted["efficiency"] - self._efficiency[1]).mean()
        return horns_rev, wieringermeer, np.mean(lillgrund), efficiency


def in_time(row, version, episodes=600, steps_in_a_mean=60):
    """A row as the farm in time has it under `greedy`: ten-minute means in the bin, unblurred."""
    site = row.site
    wind = {"wind_speed": site.speed, "turbulence_intensity": site.turbulence}
    envs = gym.make_vec(f"WindFarmDynamic-{version}", episodes, scenario=site.farm, **wind)
    greedy, kept = baseline("greedy", envs.farm), []
    means = row.direction + np.linspace(-25, 25, episodes)
    observations = envs.reset(seed=0, options={"direction": means})[0]
    for _ in range(envs.farm.episode_steps // steps_in_a_mean):
        watts = direction = 0.0
        for _ in range(steps_in_a_mean):
            observations, *_, info = envs.step(greedy(observations))
            watts += info["power_watts"] / steps_in_a_mean
            direction += info["direction"] / steps_in_a_mean
        kept.append(watts[np.abs(direction - row.direction) <= row.half_bin])
    # The first mean starts with every nacelle aligned, and is left out.
    along = np.concatenate(kept[1:]).mean(axis=0)[row.turbines].mean(axis=0)
    return along / along[0]


def _by_direction(site, power, directions):
    yaws = np.zeros((len(directions), site.farm.n_turbines))
    return directions, power(site.farm, winds_of(directions, site.speed, site.turbulence), yaws)


def _blurred(directions, watts, logged, half_bin, blur):
    offsets = (directions - logged + 180.0) % 360.0 - 180.0
    weights = ndtr((offsets + half_bin) / blur) - ndtr((offsets - half_bin) / blur)
    return np.average(watts, axis=0, weights=weights)

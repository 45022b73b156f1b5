"""Large-eddy simulations (LES) of steered farms, and what a wake model makes of the same cases."""

from functools import cache

import numpy as np
import pandas as pd

from baselines.wind_farm.floris_model import floris_model, set_winds
from baselines.wind_farm.outcomes import follow_yaws
from wind_gym import DynamicWindFarm, FarmEnv, WindFarm
from wind_gym.farms.wind_farm.site import Winds

DIRECTION = 270.0
# A front turbine that is further than this from a loss of cos² met another wind than in its twin.
# No case is between 4% and 16%.
OTHER_WIND = 0.08


def winds_of(direction, speed, turbulence):
    direction, speed, turbulence = np.broadcast_arrays(direction, speed, turbulence)
    return Winds(direction, speed, direction, turbulence, 0.0 * speed)


def our_power(wake_model, farm, winds, yaws):
    """Watts by wind and turbine, in the real environment."""
    return follow_yaws(_in_model(farm, wake_model), winds, yaws).watts


@cache
def _in_model(farm, wake_model):
    return farm.replace(wake_model=wake_model)


def floris_power(farm, winds, yaws):
    """The same in FLORIS's default model, with the farm's own turbine."""
    model = floris_model(farm)
    set_winds(model, farm, winds)
    model.set(yaw_angles=yaws)
    with np.errstate(all="ignore"):
        model.run()
    return model.get_turbine_powers()


def turbine_of(speed, watts, thrust):
    return {"speed": list(speed), "power_watts": list(watts), "thrust_coefficient": list(thrust)}


class Cases:
    """The steered cases of `steering.csv` that have a *twin*: the same farm and inflow with no yaw.

    The attributes have an entry for each. `gain` is the farm's power over its twin's, less 1.
    `layout` is the same for farms that differ only in where they stand or how they are turned.
    `is_sound` is false where the front turbine shows that the twin had another wind after all.
    """

    def __init__(self, folder):
        speed, kilowatts, thrust = pd.read_csv(folder / "nrel_5mw.csv", comment="#").to_numpy().T
        turbine = turbine_of(speed, 1e3 * kilowatts, thrust)
        by_layout = {}
        for _, case in pd.read_csv(folder / "steering.csv").groupby("case"):
            by_layout.setdefault(tuple(zip(case.x, case.y, strict=True)), []).append(case)
        self._farms, lines, first = [], [], 0
        for layout, cases in by_layout.items():
            farm = WindFarm(
                layout=layout, turbine=turbine, rotor_diameter=126, hub_height=90, max_yaw=45
            )
            inflows = np.array(
                [[each.speed.iloc[0], each.turbulence_intensity.iloc[0]] for each in cases]
            )
            yaws = np.array([each.yaw for each in cases])
            self._farms.append((farm, winds_of(DIRECTION, *inflows.T), yaws))
            lines += self._steered(cases, first, _shape_of(np.array(layout) / 126))
            first += len(cases)
        columns = map(np.array, zip(*lines, strict=True))
        self._case, self._twin, self.layout, self.gain, *front = columns
        self.front_yaw, self._front_ratio, self._speed = front
        self._watts = lambda speeds: farm.turbine.watts(speeds, 126)
        expected = 1.0 - self.own_losses(2.0)
        self.is_sound = np.abs(self._front_ratio / expected - 1.0) < OTHER_WIND

    @staticmethod
    def _steered(cases, first, shape):
        twins = {}
        for index, case in enumerate(cases):
            if not case.yaw.any():
                twins.setdefault(case.inflow.iloc[0], index)
        for index, case in enumerate(cases):
            if case.yaw.any() and (twin := twins.get(case.inflow.iloc[0])) is not None:
                own, usual = case.power_kw.to_numpy(), cases[twin].power_kw.to_numpy()
                at = case.x.argmin()
                front = case.yaw.iloc[at], own[at] / usual[at], case.speed.iloc[0]
                yield first + index, first + twin, shape, own.sum() / usual.sum() - 1.0, *front

    def gains(self, power):
        """Each case's gain by `power`, which is `our_power` with a model, or `floris_power`."""
        totals = np.concatenate([power(*each).sum(axis=1) for each in self._farms])
        return totals[self._case] / totals[self._twin] - 1.0

    def own_losses(self, exponent=None):
        """The share of its power that the front turbine loses: in the LES, or by an exponent."""
        if exponent is None:
            return 1.0 - self._front_ratio
        felt = np.cos(np.radians(self.front_yaw)) ** (exponent / 3.0)
        return 1.0 - self._watts(self._speed * felt) / self._watts(self._speed)

    def picks(self, gains):
        """What the yaws with the best `gains` gain in the LES, as a share of the best there.

        It is summed over the twins, and no yaw is always on offer.
        """
        picked = best = 0.0
        for twin in np.unique(self._twin):
            true, believed = (
                np.append(each[self._twin == twin], 0.0) for each in (self.gain, gains)
            )
            picked, best = picked + true[believed.argmax()], best + true.max()
        return picked / best


def _shape_of(positions):
    """A name for a layout in diameters. The one farm of 12 turbines comes at many small angles."""
    offsets = (positions - positions[positions[:, 0].argmin()]).round(1) + 0.0
    return "12 turbines" if len(positions) == 12 else str(offsets.tolist())


class YawSteps:
    """`yaw_steps.csv`: a row of three in time, whose first turbine yaws by 10° and then by 20°."""

    HEAD = ("Delay (s)", "First turbine", "Second", "Third")
    SPACING, TURBULENCE, SECOND_STEP = 892.0, 0.062, 817  # the middle of that turn, in seconds
    UNYAWED, BEFORE, AFTER = slice(40, 200), slice(450, 800), slice(1050, 1200)  # settled times

    def __init__(self, folder):
        from py_wake.examples.data.dtu10mw import DTU10MW

        data, machine = pd.read_csv(folder / "yaw_steps.csv"), DTU10MW()
        self._headings = data.heading0.to_numpy()
        watts = 1e3 * data.filter(like="power").to_numpy()
        self.power = watts / watts[self.UNYAWED, 0].mean()
        speeds = np.arange(4.0, 26.0)
        self._farm = DynamicWindFarm(
            layout=[[self.SPACING * each, 0] for each in range(3)],
            turbine=turbine_of(speeds, machine.power(speeds), machine.ct(speeds)),
            rotor_diameter=float(machine.diameter()),
            wind_speed=np.interp(
                watts[self.UNYAWED, 0].mean(), machine.power(speeds[:8]), speeds[:8]
            ),
            wind_direction=DIRECTION,
            turbulence_intensity=self.TURBULENCE,
            direction_spread=0,
            steered=[0],
            yaw_rate=1,
            time_step=1,
            episode_steps=len(data),
        )

    def ours(self, wake_model):
        """As `power`, by second and turbine, in the environment with the same headings."""
        env = FarmEnv(self._farm, wake_model=wake_model)
        env.reset(seed=0)
        turns = -np.diff(self._headings, prepend=DIRECTION)
        watts = np.array([env.step([turn])[4]["power_watts"] for turn in turns])
        return watts / watts[self.UNYAWED, 0].mean()

    def delay(self, power):
        """The seconds from the turn to 20° to the step that best fits the next turbine's power."""
        own = power[self.BEFORE.start :, 1]
        times = np.arange(self.SECOND_STEP, self.AFTER.start + 100) - self.BEFORE.start
        misfits = [at * own[:at].var() + (len(own) - at) * own[at:].var() for at in times]
        return int(np.argmin(misfits))

    def lines(self, models):
        """The delay, and each turbine's change in power from 10° to 20°, in points."""
        for name, power in {
            "LES": self.power,
            **{k: self.ours(v) for k, v in models.items()},
        }.items():
            changes = 100 * (power[self.AFTER].mean(axis=0) - power[self.BEFORE].mean(axis=0))
            yield [name, str(self.delay(power)), *(f"{each:+.1f}" for each in changes)]

    def shown(self, power, turbine):
        """The times and a turbine's power in means of 30 s, once the LES's wakes have formed."""
        smooth = (
            pd.Series(power[:, turbine])
            .rolling(30, center=True)
            .mean()[200 * bool(turbine) or 40 :]
        )
        return smooth.index, smooth.to_numpy()

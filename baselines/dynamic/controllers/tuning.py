"""`tuned-table` and `tuned-greedy`: search for a controller's settings by trials in episodes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from baselines.cache import Arrays, cached_arrays
from baselines.dynamic.controllers.filtering import FilteredPolicy, best_vanes, kalman_gain
from baselines.dynamic.controllers.tables import (
    SMALL_FARM,
    check_one_layout,
    smoothed,
    steady_table,
    usual_speeds,
)
from baselines.dynamic.controllers.tracking import TrackingPolicy
from baselines.dynamic.controllers.yaw_controller import YawController
from baselines.wind_farm.batch_search import Progress
from baselines.wind_farm.yaw_tables import YawTable
from baselines.wind_farm.yaw_tables.optimizing import LAST_SPEED, check_steps
from baselines.wind_farm.yaw_tables.settings import ControllerSettings
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic.observation import FILTER_SECONDS
from wind_gym.farms.dynamic.site import MAX_WIND_SEED
from wind_gym.support.arrays import Ints, read_only

# The values that may be tried. Each next one gives less travel.
_VALUES = {
    "dead_band": (0.0, 1.0, 2.0, 3.5, 5.0, 6.5, 8.5, 12.0, 17.0, 25.0, 40.0, 90.0),
    "smoothing": (0.0, 1.0, 2.0, 3.0, 4.5, 7.0, 11.0, 20.0),
    "time_constant": (0.0, 10.0, 20.0, 35.0, 50.0, 80.0, 140.0, 300.0, 900.0),
    "half_power": (0.0, 0.1, 0.25, 0.5, 1.0, 3.0, math.inf),
    "direction_error": (0.0, 2.0, 3.5),
}
_START = {"dead_band": 3.5, "smoothing": 2.0, "half_power": 0.0, "direction_error": 2.0}
_TRACKING_VALUES = {
    "dead_band": (0.0, 1.0, 2.0, 2.75, 3.5, 4.25, 5.0, 6.5, 8.5, 12.0, 17.0, 25.0, 40.0, 90.0),
    "time_constant": _VALUES["time_constant"],
    "turning_time": (0.0, 10.0, 20.0, 45.0, 100.0, 220.0, 500.0),
    "widening": (0.0, 0.25, 0.5, 0.75),
}
_TRACKING_START = {"dead_band": 3.5, "time_constant": 10.0, "turning_time": 20.0, "widening": 0.25}
_TURBINE_STEPS = 1_900_000  # in one trial
_FEWEST_TRIALS, _MOST_TRIALS, _TURBINE_STEPS_IN_ALL = 28, 80, 32_000_000
_FEWEST_EPISODES, _MOST_EPISODES, _MOST_STEPS = 16, 256, 720
_SHORTEST_STEP = 10.0  # seconds
# Taken off the reward of a filter that needs `state`, so that a near tie goes to one without.
_COST_OF_MEMORY = 5e-5


@lru_cache(maxsize=4)
def tuned_table(
    farm: DynamicWindFarm, direction_step: float = 1.0, speed_step: float = 1.0
) -> YawTable:
    """The yaw table, with its controller's settings, that earned most in trials on this farm.

    The steps between its lines are in degrees and m/s. The trials are real episodes, whose wind
    seeds `reset` neither draws nor takes, so no score is ever on the same episodes.
    """
    check_steps(direction_step, speed_step)
    check_one_layout("tuned-table", farm)
    spacing = {"direction_step": float(direction_step), "speed_step": float(speed_step)}
    found = cached_arrays("tuning", [farm.to_dict(), spacing], lambda: _search(farm, spacing))
    return _table(farm, **spacing, **{name: float(each) for name, each in found.items()})


def _table(
    farm: DynamicWindFarm,
    direction_step: float,
    speed_step: float,
    direction_error: float,
    smoothing: float,
    half_power: float,
    time_constant: float,
    dead_band: float,
) -> YawTable:
    """The steady table, smoothed over direction and scaled down in light winds.

    A turn costs the same in any wind, and earns little in a light one. The yaws are halved where a
    lone turbine makes `half_power` times its mean power.
    """
    steady = steady_table(farm, direction_error, min(direction_step, 1.0), speed_step)
    directions = (direction_step * np.arange(round(360.0 / direction_step))).round(9)
    speeds = steady.speeds
    if len(speeds) == 1 and len(usual_speeds(farm, 20)) > 1:  # a disk's steady table has one speed
        speeds = (speed_step * np.arange(1, LAST_SPEED // speed_step + 1)).round(9)
    power = farm.turbine.watts(speeds, farm.rotor_diameter) * farm.site.steady.reward_per_watt
    scales = power / (power + half_power) if half_power else np.ones_like(power)
    degrees = scales[:, None] * smoothed(steady, smoothing).yaw(directions[:, None], speeds)
    degrees = farm.site.steady.limited(degrees.round(1), speeds[:, None])
    span = " to ".join(sorted({f"{each:.2f}" for each in (scales.min(), scales.max())}))
    scaled = f" and scaled by {span}" if half_power else ""
    note = (
        f"Tuned in time for a travel price of {farm.travel_price:g} and a vane error of "
        f"{farm.vane_error:g}. It is the steady table for a direction error of "
        f"{direction_error:g}, smoothed by {smoothing:g}{scaled}. Angles are in degrees."
    )
    directions, speeds, degrees = map(read_only, (directions, speeds, degrees))
    settings = ControllerSettings(time_constant, dead_band, best_vanes(farm))
    return YawTable(
        farm.steady, directions, speeds, degrees, "linear", notes=(note,), controller=settings
    )


@lru_cache(maxsize=4)
def tuned_greedy(farm: DynamicWindFarm) -> TrackingPolicy:
    """The controller that earned most in trials on this farm, of those that never steer."""

    def search() -> Arrays:
        return _tuned(farm, TrackingPolicy, _TRACKING_VALUES, _TRACKING_START, "tuned-greedy")

    found = cached_arrays("tracking", farm.to_dict(), search)
    return TrackingPolicy(farm, **{name: float(each) for name, each in found.items()})


def _search(farm: DynamicWindFarm, spacing: Mapping[str, float]) -> Arrays:
    # Turns have a price, so the best filter is slower than the one with the least error.
    start = {**_START, "time_constant": FILTER_SECONDS + _time_constant(farm, kalman_gain(farm))}
    if best_vanes(farm) == "kalman":  # which has done the filtering, and errs by more
        start |= {"time_constant": FILTER_SECONDS, "smoothing": 3.0}
    values = dict(_VALUES)
    if farm.n_turbines > SMALL_FARM:  # a robust table would take longer than all the trials
        values["direction_error"] = (0.0,)

    def controller(trial_farm: DynamicWindFarm, **choices: float) -> YawController:
        return YawController(trial_farm, _table(farm, **spacing, **choices))

    return _tuned(farm, controller, values, start, "the yaw table")


def _tuned(
    farm: DynamicWindFarm,
    controller: Callable[..., FilteredPolicy],
    values: Mapping[str, Sequence[float]],
    start: Mapping[str, float],
    name: str,
) -> Arrays:
    """The best keywords found for `controller(farm, ...)`, which include its `time_constant`."""
    in_observation = _time_constant(farm, farm.site.constants.farm_gain)
    others = (t for t in values["time_constant"] if abs(t - in_observation) > in_observation / 4)
    values = {**values, "time_constant": sorted({in_observation, *others})}
    trial_farm = _for_trials(farm)
    size = farm.n_turbines * trial_farm.episode_steps
    episodes = 2 ** int(math.log2(np.clip(_TURBINE_STEPS / size, _FEWEST_EPISODES, _MOST_EPISODES)))
    trials = int(np.clip(_TURBINE_STEPS_IN_ALL / (episodes * size), _FEWEST_TRIALS, _MOST_TRIALS))
    play, progress = _player(trial_farm, episodes), Progress(trials, f"Tuning {name}")

    def reward(**choices: float) -> float:
        earned = play(controller(trial_farm, **choices))
        progress(1)
        adds_memory = choices["time_constant"] not in (0.0, in_observation)
        return earned - _COST_OF_MEMORY * (adds_memory and best_vanes(farm) == "mean")

    return {name: np.array(each) for name, each in climb(reward, values, start, trials).items()}


def _time_constant(farm: DynamicWindFarm, gain: float) -> float:
    """The seconds, to four digits, of a filter that moves by the share `gain` at each step."""
    return float(f"{-farm.time_step / math.log1p(-gain):.4g}") if gain < 1.0 else 0.0


def climb(
    reward: Callable[..., float],
    values: Mapping[str, Sequence[float]],
    start: Mapping[str, float],
    most_trials: int,
) -> dict[str, float]:
    """The best keywords found for `reward`, by steps along each one's `values` from near `start`.

    Each step is repeated while it gains. Where none does, one keyword goes up as another goes down,
    which follows the ridge along which the travel stays the same.
    """
    sizes, units = [len(each) for each in values.values()], np.eye(len(values), dtype=int)
    best = np.array([np.abs(np.subtract(values[name], start[name])).argmin() for name in values])
    steps = [sign * unit for unit in units for sign in (1, -1)]
    trades = [sign * (one - other) for one, other in combinations(units, 2) for sign in (1, -1)]
    tried: dict[tuple[int, ...], float] = {}

    def keywords(place: Ints) -> dict[str, float]:
        return {name: values[name][at] for name, at in zip(values, place, strict=True)}

    def earned(place: Ints) -> float:
        is_new = tuple(place) not in tried
        if is_new and len(tried) < most_trials and (place >= 0).all() and (place < sizes).all():
            tried[tuple(place)] = reward(**keywords(place))
        return tried.get(tuple(place), -math.inf)

    def improves(moves: list[Ints]) -> bool:
        nonlocal best
        before = earned(best)
        for move in moves:
            while earned(best) < earned(best + move):
                best = best + move
        return earned(best) > before

    while improves(steps) or improves(trades):
        pass
    return keywords(best)


def _for_trials(farm: DynamicWindFarm) -> DynamicWindFarm:
    """The farm with short steps merged and long episodes cut, so that a trial's cost is bounded."""
    merged = max(1, min(int(_SHORTEST_STEP / farm.time_step), farm.episode_steps))
    return farm.replace(
        time_step=farm.time_step * merged,
        episode_steps=min(farm.episode_steps // merged, _MOST_STEPS),
        vane_error=farm.vane_error / math.sqrt(merged),
        speed_error=farm.speed_error / math.sqrt(merged),
        travel_price=farm.travel_price / merged,
    )


def _player(farm: DynamicWindFarm, count: int) -> Callable[[FilteredPolicy], float]:
    """A function that gives a controller's mean reward a step, always in the same episodes."""
    from scipy.stats import qmc

    uniforms = qmc.Sobol(5, seed=0).random(count).T
    # Above every seed that `reset` takes. Floats of this size are 2 apart.
    seeds = MAX_WIND_SEED + 2.0 * np.arange(1, count + 1)
    batch = farm.batch(count)

    def play(controller: FilteredPolicy) -> float:
        batch.reset(lambda _: uniforms, None, {"wind_seed": seeds})
        state, total = None, 0.0
        for step in range(farm.episode_steps):
            actions, state = controller.predict(batch.observe(step), state)
            total += batch.step(lambda _: uniforms, step, actions.astype(float), None)[0].mean()
        return total / farm.episode_steps

    return play

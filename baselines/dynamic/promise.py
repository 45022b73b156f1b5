"""What a yaw table promises: its gain if each of a farm's winds stood still."""

from typing import NamedTuple

import numpy as np

from baselines.wind_farm.nodes import Nodes, nodes_of
from baselines.wind_farm.outcomes import follow_yaws
from baselines.wind_farm.results import ANNUAL_GWH_PER_WATT
from baselines.wind_farm.yaw_tables import YawTable
from wind_gym import DynamicWindFarm

_BLOCKS = range(6)  # 16,384 winds


class SteadyPromise(NamedTuple):
    """A table's gain over facing the wind, as a share, and the annual energy of each."""

    gain: float
    annual_energy_gwh: float
    greedy_annual_energy_gwh: float


def steady_promise(table: YawTable, farm: DynamicWindFarm) -> SteadyPromise:
    """The table's gain on the steady farm, over the rose or else over the farm's wind series.

    As in time, only the steered turbines follow the table.
    """
    winds, weights = _steady_winds(farm)
    is_steered = np.isin(np.arange(farm.n_turbines), farm.agent_turbines)
    yaws = table.yaws(winds) * is_steered
    steered, greedy = (
        float(np.average(follow_yaws(farm.steady, winds, each).watts.sum(axis=1), weights=weights))
        for each in (yaws, 0.0 * yaws)
    )
    gain = steered / greedy - 1.0 if greedy else 0.0
    return SteadyPromise(gain, steered * ANNUAL_GWH_PER_WATT, greedy * ANNUAL_GWH_PER_WATT)


def _steady_winds(farm: DynamicWindFarm) -> Nodes:
    """Winds that stand for the rose, or for the records that episodes can cover."""
    nodes = nodes_of(farm.steady, _BLOCKS)
    if (stretches := farm.site.stretches) is None:
        return nodes
    count = len(nodes.weights)
    # Each wind is the record at some time within an episode, so records weigh as they do in time.
    seconds, directions, speeds = stretches.records
    starts = stretches.starts[np.arange(count) * len(stretches.starts) // count]
    within = np.random.default_rng(0).uniform(0.0, farm.episode_steps * farm.time_step, count)
    chosen = np.rint(np.interp(seconds[starts] + within, seconds, range(len(seconds)))).astype(int)
    direction = directions[chosen] % 360.0
    winds = nodes.winds._replace(
        direction=direction, measured_direction=direction, speed=speeds[chosen]
    )
    if stretches.turbulence is not None:
        winds = winds._replace(turbulence_intensity=stretches.turbulence[starts])
    return Nodes(winds, np.ones(count))

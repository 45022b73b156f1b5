"""Train the agents that come with wind-gym: `python -m agents.pretraining FOLDER [--dynamic]`.

Each learns on random layouts of several sizes, with made-up turbines in made-up winds.
`pretrained` is `paired-pg` on steady farms, and `pretrained-dynamic` is `es` on farms in time.
"""

import argparse
from pathlib import Path

import numpy as np

from agents.agent import Agent
from agents.learner import Tracker, TrainingRun
from agents.learners import es
from agents.learners.turn_based import paired_pg
from agents.settings import settings_on
from agents.training import checkpoint_agents
from wind_gym import Farm, load_scenario
from wind_gym.support.air import AIR_DENSITY
from wind_gym.support.storage import check_folder
from wind_gym.support.threads import one_thread

_SCENARIO, _SEED, _DIAMETER = "random-layouts", 100, 80.0
_SETTINGS = {
    "paired-pg": {"steps": 150_000_000, "pairs": 256, "net_arch": [64, 64]},
    "es": {"steps": 50_000_000, "net_arch": [20]},
}
_TURBULENCE = (0.03, 0.15)
# The number of turbines, cut-in and rated speed (m/s), how sharply power levels off, the thrust
# coefficient below rated speed, and the wind's Weibull scale (m/s).
_FARMS = (
    (6, 3.0, 10.5, 30, 0.80, 9.0),
    (12, 3.5, 12.5, 6, 0.84, 8.0),
    (20, 3.0, 11.4, 30, 0.77, 10.0),
    (30, 2.5, 9.5, 12, 0.86, 7.5),
    (42, 3.0, 11.5, 8, 0.87, 8.5),
    (72, 3.5, 12.0, 5, 0.80, 9.5),
)
# In time, the number of turbines and the vane error of each training farm but the first. Large
# farms are slow there, so better vanes stand in for the mean of many.
_IN_TIME = ((9, 5.0), (6, 5.0), (9, 2.0), (12, 5.0), (16, 2.5), (20, 5.0), (30, 3.5))


def _turbine(cut_in: float, rated: float, sharpness: float, thrust: float) -> dict[str, object]:
    """Make up a turbine. Above rated speed, its thrust falls as an actuator disk's does."""
    speed = np.arange(cut_in, 25.1, 0.5)
    unlimited = (speed**3 - cut_in**3) / (rated**3 - cut_in**3)
    # The share of that power that is left by a smooth limit at the rating.
    kept = (1.0 + unlimited**sharpness) ** (-1.0 / sharpness)
    induction = np.linspace(0.0, (1.0 - np.sqrt(1.0 - thrust)) / 2.0)
    power = induction * (1.0 - induction) ** 2
    rated_watts = 0.42 * 0.5 * AIR_DENSITY * np.pi * (_DIAMETER / 2) ** 2 * rated**3
    return {
        "speed": speed,
        "power_watts": rated_watts * unlimited * kept,
        "thrust_coefficient": np.interp(kept, power / power[-1], 4 * induction * (1 - induction)),
    }


def _training_farms() -> list[Farm]:
    base = load_scenario(_SCENARIO, turbulence_intensity=_TURBULENCE)
    sectors = {"direction": [0, 180], "frequency": [1, 1], "weibull_k": [2.5, 2.5]}
    return [
        base,
        base.replace(n_turbines=9),
        *(
            base.replace(
                n_turbines=count,
                turbine=_turbine(cut_in, rated, sharpness, thrust),
                rotor_diameter=_DIAMETER,
                rose=sectors | {"weibull_a": [scale, scale]},
                wind_speed=None,
            )
            for count, cut_in, rated, sharpness, thrust, scale in _FARMS
        ),
    ]


def _training_farms_in_time() -> list[Farm]:
    return [
        load_scenario(farm, n_turbines=count, vane_error=error)
        for farm, (count, error) in zip(_training_farms()[1:], _IN_TIME, strict=True)
    ]


def pretrain(steps: int | None = None, dynamic: bool = False) -> Agent:
    """Train one of the two agents, on the full budget unless `steps` is given."""
    name, learn, farms = (
        ("es", es.learn, _training_farms_in_time())
        if dynamic
        else ("paired-pg", paired_pg.learn, _training_farms())
    )
    farm = load_scenario(f"{_SCENARIO}-dynamic" if dynamic else _SCENARIO)
    settings = settings_on(name, farm, _SETTINGS[name], steps)
    run = TrainingRun(name, farm, settings, _SEED, Tracker(settings["steps"], None), None)
    with one_thread():
        learn(run, farms)
        return checkpoint_agents(run)[-1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new or empty folder for the saved run")
    parser.add_argument("--dynamic", action="store_true", help="train pretrained-dynamic")
    given = parser.parse_args()
    try:
        check_folder(given.folder)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    pretrain(dynamic=given.dynamic).save(given.folder)

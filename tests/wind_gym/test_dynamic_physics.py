"""The farm in time against the steady farm, and against a slow implementation of its rules."""

import math

import gymnasium as gym
import numpy as np
import pytest

from wind_gym import DynamicWindFarm, load_scenario
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.dynamic.sensors import biases_of
from wind_gym.farms.dynamic.wind import offset_paths, wind_paths
from wind_gym.farms.wind_farm.roses import angle_between
from wind_gym.physics import wakes

ID = "WindFarmDynamic-v0"
SEED = 5
SCATTERED = [[0, 0], [170, 20], [420, -60], [300, 260], [-150, 330], [800, 90], [610, 410]]
STORMY = {
    "speed": [3, 6, 11, 25],
    "power_watts": [0, 3e5, 1.8e6, 1.8e6],
    "thrust_coefficient": [0.9, 0.85, 0.7, 0.05],
}


def run(farm, actions, **options):
    """Rewards, and each info stacked by step."""
    env = gym.make(ID, scenario=farm)
    env.reset(seed=0, options={"wind_seed": SEED, **options})
    steps = [env.step(action) for action in actions]
    infos = {key: np.array([step[4][key] for step in steps]) for key in steps[0][4]}
    return np.array([step[1] for step in steps]), infos


def slowly(farm, directions, speeds, actions):
    """Watts by step and turbine, and the rewards: every pair of turbines at every step."""
    places, count = np.array(farm.layout), farm.n_turbines
    curve, ambient = farm.turbine.curve(farm.rotor_diameter), farm.turbulence_intensity
    offsets, (_, vane_biases) = offset_paths(farm.site, SEED), biases_of(farm.site, SEED)
    blowing = -np.column_stack([np.sin(np.radians(directions)), np.cos(np.radians(directions))])
    model, shed = farm.site.steady.wake_model, {}

    def operate(step, j, yaw, sources):
        deficit = added = cross_flow = 0.0
        for i in sources:
            gap = places[j] - places[i]
            lag = max(1, round(np.hypot(*gap) / (max(speeds[step], 3.0) * farm.time_step)))
            then = max(0, step - lag)
            along = np.mean([blowing[max(0, step - back)] for back in range(lag)], axis=0)
            veered = math.atan2(*along) + math.radians(offsets[then, i])
            along = np.array([math.sin(veered), math.cos(veered)])
            down, side = np.array([along, [along[1], -along[0]]]) @ gap / farm.rotor_diameter
            if down > 0 and (wake := shed[then, i]) is not None:
                lost, overlap = wakes.at_rotor(model, wake, down, side)
                cross_flow += overlap * wake.cross_flow / (1 + model.skew_decay * down) ** 2
                deficit += lost / speeds[then] * speeds[step]
                added = max(added, overlap * wake.added_turbulence * wakes.turbulence_decay(down))
        shed[step, j] = None
        if abs(yaw) >= 90:
            return 0.0
        speed, turbulence = max(0.0, speeds[step] - deficit), math.hypot(ambient, added)
        factor = wakes.ambient_factor(ambient)
        watts, wake = wakes.operate(
            model, curve, wakes.Inflow(speed, turbulence, cross_flow), factor, math.radians(yaw)
        )
        shed[step, j] = wake if wake.thrust > 0 else None
        return watts

    steered, yaws = list(farm.agent_turbines), np.zeros(count)
    headings = directions[0] + offsets[0] + vane_biases
    yaws[steered] = -vane_biases[steered]
    upwind_first = list(np.argsort(places @ blowing[0]))
    for place, j in enumerate(upwind_first):
        operate(0, j, yaws[j], upwind_first[:place])
    watts, rewards = [], []
    for step, action in enumerate(actions, start=1):
        turns = np.clip(action, -1, 1) * farm.yaw_rate * farm.time_step
        headings[steered] -= turns
        yaws[steered] = angle_between(directions[step] + offsets[step, steered], headings[steered])
        watts.append([operate(step, j, yaws[j], set(range(count)) - {j}) for j in range(count)])
        earned = sum(watts[-1]) / farm.lone_watts - farm.travel_price * np.abs(turns).sum()
        rewards.append(earned / count)
    return np.array(watts), np.array(rewards)


@pytest.mark.parametrize(
    ("changes", "wander", "gusts"),
    [
        ({}, 2, 0),
        ({"steered": [0, 2, 5], "time_step": 4, "travel_price": 0.2}, 1, 0.3),
        ({"yaw_rate": 4, "turbulence_intensity": 0.3}, 25, 1),
        ({"turbine": STORMY, "rotor_diameter": 80, "time_step": 30}, 6, 4),
        ({"turbulence_intensity": 0.0}, 120, 0),
        ({"wake_model": "les-fit"}, 2, 0),
        ({"local_spread": 12, "local_memory": 60}, 2, 0.3),
        ({"defaults": "v1"}, 2, 0),
        ({"defaults": "v1", "steered": [0, 2, 5], "yaw_rate": 4, "vane_bias": 10}, 25, 1),
    ],
)
def test_a_slow_implementation_agrees(changes, wander, gusts):
    rng = np.random.default_rng(0)
    farm = DynamicWindFarm(layout=SCATTERED, episode_steps=90, **changes)
    directions = rng.uniform(0, 360) + rng.normal(0, wander, 91).cumsum()
    speeds = 0.5 + np.abs(7.7 + rng.normal(0, gusts, 91).cumsum()) % 30
    actions = rng.uniform(-1.2, 1.2, (90, len(farm.agent_turbines)))
    wind = {"speeds": speeds} if gusts else {"speed": speeds[0]}
    rewards, infos = run(farm, actions, directions=directions, **wind)
    watts, expected = slowly(farm, directions, speeds, actions)
    assert infos["power_watts"] == pytest.approx(watts, abs=1e-9 * watts.max())
    assert rewards == pytest.approx(expected, abs=1e-8)
    assert infos["direction"] == pytest.approx(directions[1:] % 360)


def test_the_slow_implementation_agrees_where_the_queue_of_pairs_overflows():
    rng = np.random.default_rng(1)
    rows = [[170 * i + rng.uniform(0, 9), 175 * j] for i in range(26) for j in range(2)]
    farm = DynamicWindFarm(layout=rows, episode_steps=5, time_step=100, yaw_rate=0.1)
    directions, actions = 270 + rng.normal(0, 4, 6), rng.uniform(-1, 1, (5, 52))
    watts, _ = slowly(farm, directions, np.full(6, 8.0), actions)
    assert run(farm, actions, directions=directions)[1]["power_watts"] == pytest.approx(watts)


@pytest.mark.parametrize("name", ["grid", "random-layouts", "horns-rev", "lillgrund"])
def test_a_steady_wind_and_steady_yaws_settle_to_the_steady_farm(name, watts_by_turbine):
    if name in ("horns-rev", "lillgrund"):
        pytest.importorskip("py_wake")
    steady, rng = load_scenario(name), np.random.default_rng(2)
    wind = {
        "direction": rng.uniform(0, 360, 6),
        "speed": rng.uniform(5, 14, 6),
        "turbulence_intensity": 0.07,
        "layout_seed": np.arange(6),
    }
    yaws = rng.uniform(-30, 30, (6, steady.n_turbines))
    envs = gym.make_vec(ID, 6, scenario=steady, direction_spread=0, episode_steps=1000)
    first = envs.reset(seed=0, options=wind)[1]["power_watts"]
    for step in range(500):
        info = envs.step(yaws / 30 * (step < 10))[4]
    within = {"abs": 1e-9 * steady.lone_watts, "rel": 0}
    assert first == pytest.approx(watts_by_turbine(steady, 0 * yaws, **wind), **within)
    assert info["yaw"] == pytest.approx(yaws)
    assert info["power_watts"] == pytest.approx(watts_by_turbine(steady, yaws, **wind), **within)


@pytest.mark.parametrize(
    ("metres", "speed", "time_step", "lag"),
    [(400, 8, 10, 5), (430, 8, 10, 5), (450, 8, 10, 6), (400, 1, 10, 13), (200, 20, 60, 1)],
)
def test_a_turn_shows_downwind_after_exactly_the_lag(metres, speed, time_step, lag):
    farm = load_scenario(
        "pair-dynamic", layout=[[0, 0], [metres, 0]], direction_spread=0, time_step=time_step
    )
    watts = run(farm, [[0], [0], [1], *[[0]] * 20], speed=speed)[1]["power_watts"]
    assert [np.flatnonzero(each != each[0])[0] for each in watts.T] == [2, 2 + lag]


def test_past_a_right_angle_a_turbine_makes_no_power_and_no_wake():
    farm = load_scenario("pair-dynamic", direction_spread=0, yaw_rate=5)
    infos = run(farm, [[1], [1], *[[0]] * 6, [1], [1]])[1]
    assert infos["yaw"][:, 0] == pytest.approx([50, *[100] * 7, 150, -160])
    assert infos["power_watts"][-1] == pytest.approx([0, farm.lone_watts])


def test_rotating_mirroring_and_renumbering_change_nothing():
    rng = np.random.default_rng(3)
    places, order = np.array([*SCATTERED, [0, -200]]), rng.permutation(8)  # a lag of 2.5 steps
    directions, actions = 200 + rng.normal(0, 4, 61).cumsum(), rng.uniform(-1, 1, (60, 8))

    def watts(layout, directions, actions):
        farm = DynamicWindFarm(layout=layout, episode_steps=60)
        return run(farm, actions, directions=directions)[1]["power_watts"]

    expected = watts(places, directions, actions)
    for degrees in (37.0, 161.3):
        turned = (places @ (1, 1j) + 5000) * np.exp(-1j * np.radians(degrees))
        layout = np.column_stack([turned.real, turned.imag])
        assert watts(layout, directions + degrees, actions) == pytest.approx(expected, rel=1e-9)
    assert watts(places * (-1, 1), -directions, -actions) == pytest.approx(expected, rel=1e-9)
    renumbered = watts(places[order], directions, actions[:, order])
    assert renumbered == pytest.approx(expected[:, order], rel=1e-9)


@pytest.mark.parametrize(("spread", "memory", "time_step"), [(10, 2400, 10), (4, 100, 60)])
def test_drawn_directions_have_the_stated_spread_and_memory(spread, memory, time_step):
    process = {"direction_spread": spread, "direction_memory": memory, "time_step": time_step}
    envs = gym.make_vec(ID, 10_000, scenario="pair-dynamic", wind_direction=358, **process)
    paths = [envs.reset(seed=0)[1]["direction"]]
    paths += [envs.step(np.zeros(10_000))[4]["direction"] for _ in range(60)]
    off = angle_between(np.array(paths), 358.0)
    assert off[[0, -1]].std(axis=1) == pytest.approx([spread] * 2, rel=0.02)
    assert np.mean((off[0] / spread) ** 4) == pytest.approx(3, abs=0.25)
    for lag in (1, 60):
        expected = spread * math.sqrt(-2 * math.expm1(-lag * time_step / memory))
        assert (off[lag] - off[0]).std() == pytest.approx(expected, rel=0.02)


def test_the_whole_wind_can_be_known_beforehand():
    farm = load_scenario("random-layouts-dynamic", episode_steps=20, n_turbines=3)
    conditions = farm.site.conditions(np.random.default_rng(0).random((5, 4)), {})
    envs = gym.make_vec(ID, 4, scenario=farm)
    met = [envs.reset(options=conditions.options())[1]["direction"]]
    met += [envs.step(np.ones((4, 3)))[4]["direction"] for _ in range(20)]
    np.testing.assert_array_equal(wind_paths(farm.site, conditions)[0], np.transpose(met))


def test_the_vanes_noise_is_white_and_changes_only_what_is_measured():
    def episodes(vane_error):
        envs = gym.make_vec(ID, 400, vane_error=vane_error)
        envs.reset(seed=0)
        steps = [envs.step(np.full((400, 9), 0.1)) for _ in range(30)]
        vanes = [90 * step[0][..., seen.VANE] - step[4]["yaw"] for step in steps]
        return np.array(vanes), np.array([step[1] for step in steps])

    (noise, rewards), (none, exact_rewards) = episodes(5), episodes(0)
    np.testing.assert_array_equal(rewards, exact_rewards)
    assert np.abs(none).max() < 1e-4
    assert (noise.mean(), noise.std()) == pytest.approx((0, 5), abs=0.05)
    for one, other in ((noise[1:], noise[:-1]), (noise[..., 1:], noise[..., :-1])):
        assert abs(np.mean(one * other)) < 0.02 * 25


def test_no_observation_gives_the_true_direction_away():
    """Before a change of wind shows in the wakes, only the mean of the vanes can tell of it."""
    envs = gym.make_vec(ID, 4000, layout=[[0, 0], [0, 3000]], wind_direction=270, episode_steps=3)
    truth = 270 + np.random.default_rng(0).uniform(-20, 20, 4000)
    envs.reset(seed=0, options={"directions": np.column_stack([0 * truth + 270, *[truth] * 3])})
    features = envs.step(np.zeros((4000, 2)))[0].reshape(4000, -1).astype(float)
    errors = truth - features @ np.linalg.lstsq(features, truth, rcond=None)[0]
    assert errors.std() == pytest.approx(5 / math.sqrt(2), rel=0.08)


def test_an_observation_by_hand():
    layout = [[0, 0], [400, 40]]
    env = gym.make(ID, layout=layout, vane_error=0, episode_steps=1, wind_speed=8)
    env.reset(options={"directions": [270, 274]})
    observation, _, _, _, info = env.step([0.5, -1])
    first, second = observation
    own_gain = 1 - math.exp(-10 / 35)
    assert info["yaw"] == pytest.approx([5.5, 1])
    assert info["travel"] == pytest.approx([1.5, 3])
    heading = math.radians(268.5)
    assert first[:13] == pytest.approx(
        [
            *(5.5 / 90, math.sin(heading), math.cos(heading), 1, 8 / 40),
            *((1.5 + 4 * own_gain) / 90, 5.5 / 90, 5.5 / 90, 0.24, 0.24, 8 / 9, 0.5, 0.5),
        ],
        abs=1e-6,
    )
    steady = gym.make("WindFarm-v0", layout=layout).reset(options={"direction": 274})[0]
    assert first[13:] == pytest.approx(steady[3:15], abs=1e-6)
    assert first[13] > 0
    assert not second[13:].any()
    relative_power = second[seen.RELATIVE_SPEED] ** 3 * math.cos(math.radians(1)) ** 3
    assert info["power_watts"][1] == pytest.approx(relative_power * env.unwrapped.farm.lone_watts)

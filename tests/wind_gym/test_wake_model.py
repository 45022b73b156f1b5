"""The family of wake models against a slow implementation, and the ways to choose one."""

import json
import math
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
import tomli_w
import yaml
from gymnasium.envs.registration import EnvSpec
from scipy.integrate import quad

from wind_gym import DYNAMIC_SCENARIOS, WIND_FARM_SCENARIOS, WindFarm, load_scenario
from wind_gym.physics.wake_model import LES_FIT, NIAYIFAR

CURVES = {
    "speed": [3, 6, 11, 25],
    "power_watts": [0, 3e5, 1.8e6, 1.8e6],
    "thrust_coefficient": [0.85, 0.82, 0.7, 0.05],
}
LAYOUT = [[0, 0], [400, 20], [790, -30], [1230, 10], [1600, 60], [380, 300], [2100, -20]]
# Points that fill a rotor of diameter 1 evenly.
_RADII, _ANGLES = np.meshgrid(0.5 * np.sqrt((np.arange(300) + 0.5) / 300), np.arange(0.5, 360))
ACROSS, UP = _RADII * np.cos(np.radians(_ANGLES)), _RADII * np.sin(np.radians(_ANGLES))


def slowly(model, yaws, free_stream, ambient):
    """Watts by turbine in a west wind, from the equations of docs/wake-model.md."""
    places, shed, watts = np.array(LAYOUT) / 80, [], np.zeros(len(LAYOUT))
    for turbine in np.argsort(places[:, 0]):
        deficit = added = cross_flow = 0.0
        for source, speed, thrust, growth, skew, by_yaw in shed:
            down, side = (places[turbine] - places[source]) * (1, -1)
            slowed = math.sqrt(1 - min(thrust, 0.899))
            width = 0.2 * math.sqrt(0.5 * (1 + slowed) / slowed) + growth * down
            angle = lambda x, skew=skew: math.tan(skew / (1 + model.skew_decay * x) ** 2)  # noqa: E731
            squares = (ACROSS + side - quad(angle, 0, down)[0]) ** 2 + UP**2
            peak = 1 - math.sqrt(max(0, 1 - thrust / (8 * width**2)))
            deficit += speed * peak * np.exp(-squares / (2 * width**2)).mean()
            in_core = np.mean(squares < (2 * width) ** 2)
            induction = 0.5 * (1 - math.sqrt(1 - thrust))
            added = max(added, in_core * 0.73 * induction**0.8325 * ambient**0.0325 * down**-0.32)
            cross_flow += in_core * by_yaw / (1 + model.skew_decay * down) ** 2
        speed, yaw = free_stream - deficit, math.radians(yaws[turbine])
        felt = speed * math.cos(yaw) ** (model.yaw_loss_exponent / 3)
        watts[turbine] = np.interp(felt, CURVES["speed"], CURVES["power_watts"], 0, 0)
        facing = np.interp(felt, CURVES["speed"], CURVES["thrust_coefficient"], 0, 0)
        thrust = facing * math.cos(yaw) ** 2
        by_yaw = model.skew * facing * math.cos(yaw) ** model.skew_exponent * math.sin(yaw)
        skew = by_yaw + model.rotation * thrust
        skew += np.clip(model.secondary_steering * cross_flow, -0.15, 0.15)
        growth = model.expansion * (0.3837 * math.hypot(ambient, added) + 0.003678)
        shed.append((turbine, speed, thrust, growth, skew, by_yaw))
    return watts


@pytest.mark.parametrize(
    "model",
    [
        NIAYIFAR,
        LES_FIT,
        LES_FIT._replace(expansion=1.4, secondary_steering=4.0, skew_decay=0.02, rotation=-0.05),
        NIAYIFAR._replace(yaw_loss_exponent=1.3, skew_exponent=3.0, skew=0.8, expansion=0.8),
    ],
)
def test_the_kernels_agree_with_a_slow_implementation(model, watts_by_turbine):
    farm = WindFarm(layout=LAYOUT, turbine=CURVES, rotor_diameter=80, wake_model=model, max_yaw=40)
    yaws = np.vstack(
        [np.zeros(7), np.full(7, 25), np.random.default_rng(0).uniform(-40, 40, (2, 7))]
    )
    watts = watts_by_turbine(farm, yaws, direction=270, speed=9)
    expected = np.array([slowly(model, each, 9, 0.06) for each in yaws])
    # The kernels integrate the skew by PyWake's trapezoids, which add up to 0.3% to the deflection.
    assert watts == pytest.approx(expected, abs=0.004 * expected.max())


def test_positive_yaw_gains_more_than_negative_only_with_rotation(watts_by_turbine):
    def powers(model):
        farm = WindFarm(layout=[[0, 0], [480, 0], [960, 0]], wake_model=model)
        return watts_by_turbine(farm, [[20, 20, 0], [-20, -20, 0]], direction=270).sum(axis=1)

    positive, negative = powers("les-fit")
    assert positive > 1.03 * negative
    assert np.ptp(powers({"name": "les-fit", "rotation": 0})) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("name", [*WIND_FARM_SCENARIOS, *DYNAMIC_SCENARIOS])
def test_each_scenario_has_a_v1_that_is_stored_whole(name):
    old, new = load_scenario(name), load_scenario(f"{name}-v1")
    assert (old.wake_model, new.wake_model) == (NIAYIFAR, LES_FIT)
    assert new == load_scenario(name, defaults="v1") == load_scenario(old, defaults="v1")
    assert load_scenario(new, defaults="v0") == old
    assert "wake_model" not in old.to_dict()
    stored = load_scenario(json.loads(json.dumps(new.to_dict())))
    assert stored == new == pickle.loads(pickle.dumps(new))
    assert stored.replace(max_yaw=20) == new.replace(max_yaw=20)


def test_a_version_changes_only_what_was_not_chosen(tmp_path):
    assert load_scenario("grid-v1", dynamic=True) == load_scenario("grid-dynamic-v1")
    alone = load_scenario("grid", wake_model="les-fit", dynamic=True)
    assert (alone.wake_model, alone.local_spread) == (LES_FIT, 0)
    assert load_scenario("pair-dynamic-v1") == load_scenario("pair-dynamic", wake_model="les-fit")
    for chosen, expected in (
        ("niayifar", NIAYIFAR),
        ({"expansion": 2}, LES_FIT._replace(expansion=2)),
    ):
        (tmp_path / "farm.toml").write_text(tomli_w.dumps({"wake_model": chosen, "vane_bias": 0}))
        farm = gym.make("WindFarmDynamic-v1", scenario=tmp_path / "farm.toml").unwrapped.farm
        assert (farm.wake_model, farm.vane_bias, farm.compass_bias) == (expected, 0, 5)
    (tmp_path / "farm.toml").write_text('wake_model = "les-fit"')
    assert load_scenario(tmp_path / "farm.toml") == load_scenario("grid-v1")


def test_changes_add_up_until_a_model_is_named(cli):
    farm = load_scenario("grid-v1", wake_model={"expansion": 1.25}).replace(
        wake_model={"skew": 0.3}
    )
    assert farm.wake_model == LES_FIT._replace(expansion=1.25, skew=0.3)
    assert farm.wake_model.label == "les-fit with expansion=1.25, skew=0.3"
    assert load_scenario(farm.to_dict()) == farm
    assert farm.replace(wake_model="niayifar") == load_scenario("grid")
    flags = ["wake_model=les-fit", "wake_model.expansion=1.25", "wake_model.skew=0.3"]
    for order in (flags, flags[::-1]):
        sets = [part for each in (*order, "wind_direction=270") for part in ("--set", each)]
        printed = cli("evaluate", "greedy", "--scenario", "grid", *sets, "--json").json
        from baselines import evaluate

        assert printed["watts"] == evaluate("greedy", farm.replace(wind_direction=270)).watts


def test_the_ids_make_their_versions_without_a_warning_and_again_from_a_spec():
    chosen = WindFarm(wake_model="niayifar")
    with warnings.catch_warnings(action="error"):
        made = [
            gym.make("WindFarm-v0"),
            gym.make("WindFarm-v1"),
            gym.make("WindFarm-v1", scenario=chosen),
        ]
        assert gym.make_vec("WindFarmDynamic-v1", 2).farm == load_scenario("grid-dynamic-v1")
    for env, model in zip(made, (NIAYIFAR, LES_FIT, NIAYIFAR), strict=True):
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert env.unwrapped.farm.wake_model == again.unwrapped.farm.wake_model == model


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wake_model": "les"}, "les-fit"),
        ({"wake_model": {"expansion": 9}}, "wake_model.expansion must be .* 0.25 to 4"),
        ({"wake_model": {"expnsion": 1}}, "expansion"),
        ({"wake_model": {"skew_exponent": 2.5}}, "2, 3 or 4"),
        ({"defaults": "v2"}, "v0, v1"),
        ({"max_yaw": [5, 20]}, r"such as \[0, 20\]"),
        ({"max_yaw": [0, 0]}, r"such as \[0, 20\]"),
        ({"max_yaw": [-50, 0]}, "45"),
        ({"max_steering_speed": -1}, "max_steering_speed must be"),
        ({"compass_bias": [1, 2]}, "each of the 9 turbines"),
        ({"vane_bias": -3}, "standard deviation"),
        ({"speed_error": 5}, "speed_error must be"),
    ],
)
def test_a_bad_value_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        load_scenario("grid", **changes)


def test_only_wind_farms_have_versions():
    with pytest.raises(ValueError, match="Only wind farms"):
        load_scenario("additive", defaults="v1")


def test_a_turbine_files_own_yaw_exponent_is_used_under_v1(tmp_path):
    table = {
        "wind_speed": CURVES["speed"],
        "power": [each / 1e3 for each in CURVES["power_watts"]],
        "thrust_coefficient": CURVES["thrust_coefficient"],
        "cosine_loss_exponent_yaw": 1.7,
    }
    turbine = {"turbine_type": "own", "rotor_diameter": 80, "power_thrust_table": table}
    (tmp_path / "turbine.yaml").write_text(yaml.safe_dump(turbine))
    (file := tmp_path / "farm.toml").write_text('turbine = "turbine.yaml"')
    with pytest.warns(UserWarning, match="not used: its exponent"):
        old = load_scenario(file)
    with warnings.catch_warnings(action="error"):
        new = load_scenario(file, defaults="v1")
    assert (old.wake_model, new.wake_model) == (NIAYIFAR, LES_FIT._replace(yaw_loss_exponent=1.7))
    assert new == old.replace(defaults="v1") == load_scenario(new.to_dict())
    assert new.replace(wake_model={"yaw_loss_exponent": 2}).wake_model.yaw_loss_exponent == 2
    assert new.replace(turbine="disk").wake_model == LES_FIT


@pytest.mark.parametrize(
    ("limits", "yaws"), [([0, 20], [0, 0, 10, 20]), ([-10, 4], [-10, -5, 4, 4])]
)
def test_actions_keep_within_a_pair_of_limits_and_below_the_speed(limits, yaws):
    keywords, actions = {"max_yaw": limits, "max_steering_speed": 10}, [-2, -0.5, 0.5, 1]
    env, envs = gym.make("WindFarm-v1", **keywords), gym.make_vec("WindFarm-v1", 4, **keywords)
    for speed, expected in ((10, yaws), (10.01, [0] * 4)):
        env.reset(seed=0, options={"speed": speed})
        envs.reset(seed=0, options={"speed": speed})
        assert [env.step([each])[4]["yaw"] for each in actions] == expected
        assert envs.step(np.array(actions, float))[4]["yaw"].tolist() == expected


@pytest.mark.parametrize(
    "changes",
    [{"scenario": "pair-dynamic-v1"}, {"scenario": "grid-dynamic-v1", "wake_model": "niayifar"}],
)
def test_a_stored_farm_keeps_what_was_turned_off_in_v1(changes):
    farm = load_scenario(**changes)
    assert gym.make("WindFarmDynamic-v1", scenario=farm.to_dict()).unwrapped.farm == farm


def test_a_steady_farm_forgets_what_was_chosen_in_time():
    steady = load_scenario("grid-dynamic-v1", local_spread=5).steady
    assert load_scenario(steady, dynamic=True) == load_scenario("grid-dynamic-v1")

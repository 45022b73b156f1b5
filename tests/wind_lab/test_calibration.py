import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from baselines import evaluate, solve
from wind_gym import load_scenario
from wind_lab import calibrate
from wind_lab.calibration.picture import _records_figure
from wind_lab.calibration.simulated import calibrated_policy

pytestmark = pytest.mark.filterwarnings("ignore:There is no power column")


def simulate(cascade, rows, induction=None, seed=0):
    envs = gym.make_vec("WindCascade-v0", rows, scenario=cascade)
    envs.reset(seed=seed)
    rng, columns = np.random.default_rng(seed + 1000), {}
    for k in range(envs.cascade.n_turbines):
        actions = (
            rng.uniform(-1, 1, rows) if induction is None else np.full(rows, 4 * induction - 1)
        )
        info = envs.step(actions)[4]
        columns[f"speed_{k}"] = info["speed"]
        if induction is None:
            columns[f"induction_{k}"] = info["induction"]
    return pd.DataFrame(columns)


@pytest.mark.parametrize("name", ["input-noise", "additive", "recovery"])
def test_the_fitted_policy_is_near_optimal_on_the_true_cascade(name):
    fitted = calibrate(simulate(name, 20_000)).cascade
    assert evaluate(solve(fitted).policy, name).regret < 1e-3


def test_moments_are_recovered_within_their_uncertainty():
    truth = load_scenario("recovery", a={"std": 0.04}, b={"std": 0.25, "skew": 0.9})
    estimates = calibrate(simulate(truth, 20_000)).estimates
    for key in ("a.mean", "a.std", "b.mean", "b.std", "b.skew", "c.mean", "c.std"):
        true = getattr(getattr(truth, key[0]), key[2:])
        assert abs(estimates[key].value - true) < 3.5 * estimates[key].error < 0.4 * abs(true)


@pytest.mark.slow
def test_errors_match_the_scatter_between_data_sets():
    fits = [
        calibrate(simulate("recovery", 600, seed=seed)).estimates["b.mean"] for seed in range(25)
    ]
    values, errors = np.array(fits).T
    assert values.std() == pytest.approx(errors.mean(), rel=0.35)


def test_steady_induction_ties_c_and_ignores_each_records_free_stream():
    data = simulate("recovery", 5_000, induction=0.25)
    result = calibrate(
        data.mul(np.random.default_rng(1).uniform(0.6, 1.4, 5_000), axis=0), induction=0.25
    )
    cascade = result.cascade
    assert (cascade.a.mean, cascade.b.mean) == pytest.approx((0.39, -0.71), abs=0.02)
    assert cascade.c.mean == pytest.approx((1 - cascade.a.mean) * cascade.wind_speed)
    assert "cannot be separated" in result.assumptions[0]


@pytest.mark.parametrize("induction", [None, 0.25])
def test_two_turbines_say_that_a_was_assumed(induction):
    data = simulate(load_scenario("recovery", n_turbines=2), 2_000, induction)
    result = calibrate(data, induction=induction)
    assert result.estimates["a.mean"].error is None
    assert any("Two turbines cannot" in each for each in result.assumptions)
    assert calibrate(data, a=0.5).cascade.a.mean == 0.5


def test_a_profile_gives_back_its_cascade():
    truth = load_scenario("recovery", b=-0.6, c=0.61 * 8)
    power = 700 * simulate(truth, 1, induction=0.3).to_numpy()[0] ** 3
    power[4] = np.nan
    result = calibrate(pd.DataFrame({"position": range(10), "power": power}), induction=0.3)
    assert (result.cascade.a.mean, result.cascade.b.mean) == pytest.approx((0.39, -0.6))
    assert result.rms_error < 1e-8


def test_the_command_writes_a_scenario_that_others_take(cli, tmp_path):
    simulate("recovery", 500, induction=0.3).to_csv("data.csv", index=False)
    arguments = (
        "calibrate",
        "data.csv",
        "--induction",
        0.3,
        "--set",
        "n_turbines=4",
        "--out",
        "farm.toml",
    )
    fitted = cli(*arguments, "--json").json
    text = (tmp_path / "farm.toml").read_text(encoding="utf-8")
    assert all(word in text for word in ("Extrapolation", "cannot be separated", "±"))
    assert cli("solve", "--scenario", "farm.toml", "--json").json["cascade"] == fitted["cascade"]
    assert Image.open("farm.png").width > 1000
    assert "--overwrite" in cli(*arguments, status=2).err


def test_the_picture_has_both_histograms_where_the_wind_often_stops():
    result = calibrate(simulate("additive", 2_000))
    figure = _records_figure(result._data, result.estimates, result.operating_induction)
    peaks = [outline.get_xy()[:, 1].max() for outline in figure.axes[1].patches]
    assert peaks == pytest.approx([1.4, 1.4], abs=0.4)


@pytest.mark.slow
def test_the_calibrated_policy_is_near_the_best_found_on_jensen():
    pytest.importorskip("py_wake")
    farm = load_scenario("jensen")
    assert evaluate(calibrated_policy(farm, 4_000), farm).regret < 5e-3


def measured(name):
    path = Path(os.environ.get("WIND_GYM_DATA", "missing")) / name
    if not path.is_file():
        pytest.skip(f"set WIND_GYM_DATA to a folder that holds {name}")
    return path


def test_horns_rev():
    result = calibrate(measured("Hornsrev1_WFdata_wd270_InnerRowMean.dat"), induction=0.28)
    assert result.rms_error < 0.025
    assert (result.cascade.a.mean, result.cascade.b.mean) == pytest.approx((0.24, -0.39), abs=0.01)


def test_la_haute_borne():
    path = measured("la_haute_borne_sector_300_320.csv")
    result = calibrate(path, turbines=["R80711", "R80790"], sector=(305, 315), speed_range=(5, 10))
    assert (result.speed_ratio["mean"], result.speed_ratio["std"]) == pytest.approx(
        (0.87, 0.11), abs=0.005
    )
    assert result.speed_ratio["count"] == pytest.approx(680, abs=10)

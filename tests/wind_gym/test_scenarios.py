import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from wind_gym import Cascade, load_scenario

TOML = (
    '# Größe\nscenario = "additive"\nn_turbines = 3\nb = [-2, {std = 0.1}, {samples = [-1, -3]}]\n'
)


@pytest.mark.parametrize("skew", [0.0, 0.8, -1.5])
@pytest.mark.parametrize("size", [1000, 200_001])
def test_a_noise_has_the_distribution_asked_for(skew, size):
    noise = Cascade(b={"mean": -2, "std": 0.5, "skew": skew}).b
    rng = np.random.default_rng(0)
    values = np.concatenate([noise.draw(rng, size) for _ in range(600_003 // size)])
    assert (values.mean(), values.std()) == pytest.approx((-2, 0.5), abs=3e-3)
    assert stats.skew(values) == pytest.approx(skew, abs=0.025)
    assert stats.kstest(values, stats.pearson3(skew, -2, 0.5).cdf).pvalue > 1e-3


def test_the_halves_of_a_gaussian_batch_are_independent():
    first, second = Cascade().b.draw(np.random.default_rng(0), 400_000).reshape(2, -1) + 2
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.01
    assert abs(np.corrcoef(first**2, second**2)[0, 1]) < 0.01


def test_an_override_changes_only_what_it_names():
    changed = load_scenario("additive", b={"std": 0.5}, a=1, wind_speed=9)
    assert (changed.b.mean, changed.b.std, changed.a.std) == (-2, 0.5, 0)
    assert (changed.c, changed.free_stream.mean) == (load_scenario("additive").c, 9)
    by_turbine = Cascade(n_turbines=2, b=[-1, -2]).replace(b={"std": 0.1})
    assert [(b.mean, b.std) for b in by_turbine.b] == [(-1, 0.1), (-2, 0.1)]


def test_a_cascade_is_an_immutable_value():
    samples = np.array([-1.0, -3.0])
    cascade = Cascade(b={"samples": samples})
    samples[0] = 5
    assert {cascade} == {Cascade(**cascade.to_dict())} == {Cascade(b={"samples": [-1, -3]})}
    with pytest.raises(dataclasses.FrozenInstanceError):
        cascade.wind_speed = 3
    with pytest.raises(ValueError, match="read-only"):
        cascade.b.samples[0] = 0


def test_numpy_values_work_as_numbers_and_lists_do():
    given = Cascade(n_turbines=np.int32(2), wind_speed=np.array(9.0), a=np.float32([1, 0.5]))
    assert given == Cascade(n_turbines=2, wind_speed=9, a=[1, 0.5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_turbine": 3}, "Did you mean 'n_turbines'"),
        ({"scenario": "aditive"}, "Did you mean 'additive'"),
        ({"scenario": 3}, "must be a name"),
        ({"scenario": "jensen"}, "WindCascadeWake-v0"),
        ({"n_turbines": 0}, "from 1 to 10,000, got 0"),
        ({"n_turbines": 10**9}, "from 1 to 10,000"),
        ({"n_turbines": 2.5}, "whole number"),
        ({"n_turbines": True}, "whole number"),
        ({"wind_speed": -8}, "got -8"),
        ({"wind_speed": "8"}, "must be a number"),
        ({"a": np.nan}, "finite"),
        ({"a": 10**400}, "finite"),
        ({"a": None}, "must be a number"),
        ({"c": {"mean": np.inf}}, "c.mean must be a finite"),
        ({"b": {"std": -0.1}}, "b.std must be from 0"),
        ({"b": {"sdt": 1}}, "Did you mean 'std'"),
        ({"b": [-2, -2]}, "2 noises for 10 turbines"),
        ({"b": {"samples": []}}, "1 to 1,000,000"),
        ({"b": {"samples": [1, np.nan]}}, "finite"),
        ({"b": {"samples": [1, "x"]}}, "numbers only"),
        ({"b": {"samples": [1], "std": 1}}, "not both"),
        ({"inflow": 0}, "positive mean"),
        ({"inflow": [8] * 10}, "must be a number"),
        ({"a": 3, "n_turbines": 1000}, "overflow"),
        ({"b": 1e6}, "overflow"),
    ],
)
def test_bad_parameters_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("WindCascade-v0", **arguments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_scenario_file_loads_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "farm.toml"
    path.write_bytes(TOML.replace("\n", newline).encode(encoding))
    b = [-2, {"mean": -2, "std": 0.1}, {"samples": [-1, -3]}]
    loaded = gym.make("WindCascade-v0", scenario=path).unwrapped.cascade
    assert loaded == load_scenario("additive", n_turbines=3, b=b)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a = = 1", "not valid TOML"),
        (b"", "sets nothing"),
        (b"format_version = 2", "Upgrade wind-gym"),
        (b"windspeed = 8", "farm.toml.*Did you mean 'wind_speed'"),
        (b"PK\x03\x04\x00\x01abcdefgh", "binary"),
    ],
)
def test_a_bad_scenario_file_is_explained(tmp_path, content, message):
    (tmp_path / "farm.toml").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_scenario(tmp_path / "farm.toml")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "farm.toml").open("wb") as file:
        file.truncate(101_000_000)
    with pytest.raises(ValueError, match="limit of 100 MB"):
        load_scenario(tmp_path / "farm.toml")

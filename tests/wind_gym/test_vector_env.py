import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from wind_gym import FarmVectorEnv

ID = "wind_gym:WindCascade-v0"
MIXED = {
    "n_turbines": 3,
    "a": {"std": 0.05, "skew": -1},
    "b": [-2, {"std": 0.3}, {"samples": [-1, -2, -3]}],
    "c": {"std": 0.3},
    "inflow": {"std": 1},
}
ACTIONS = np.array([[-0.8], [-0.2], [0.3]], np.float32)


def steady_return(action, turbines=4):
    induction = (float(action) + 1) / 4
    return (
        sum((1 - 2 * induction) ** (3 * k) for k in range(turbines))
        * induction
        * (1 - induction) ** 2
    )


def steady(mode=AutoresetMode.NEXT_STEP, **arguments):
    return gym.make_vec(
        ID, 3, scenario="deterministic", n_turbines=4, autoreset_mode=mode, **arguments
    )


@pytest.mark.parametrize("arguments", [{"scenario": "additive"}, {"scenario": "recovery"}, MIXED])
def test_one_row_is_the_single_environment(arguments):
    single, batched = gym.make(ID, **arguments), gym.make_vec(ID, 1, **arguments)
    np.testing.assert_array_equal(single.reset(seed=3)[0], batched.reset(seed=3)[0][0])
    for action in np.linspace(-1.2, 0.4, single.unwrapped.cascade.n_turbines, dtype=np.float32):
        *alone, info = single.step(action[None])
        *together, infos = batched.step(action[None, None])
        for one, many in zip(alone, together, strict=True):
            np.testing.assert_array_equal(one, many[0])
        assert info == {key: infos[key][0] for key in info}


@pytest.mark.parametrize("starts", [[0, 0, 0], [0, 1, 3]])
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_episodes_in_a_row_have_the_right_length_and_return(mode, starts):
    envs = steady(mode)
    assert envs.metadata["autoreset_mode"] is mode
    envs.reset(seed=0, options={"turbine": starts})
    finished, totals, waiting = [[], [], []], np.zeros((3, 2)), np.zeros(3, bool)
    for _ in range(20):
        observations, rewards, terminated, truncated, info = envs.step(ACTIONS)
        assert observations in envs.observation_space
        assert not truncated.any()
        totals += np.column_stack([~waiting, rewards])
        for row in np.flatnonzero(terminated):
            finished[row].append(totals[row].tolist())
            totals[row] = 0
        if mode is AutoresetMode.NEXT_STEP:
            assert (info["turbine"][waiting] == 0).all()
            waiting = terminated
        elif mode is AutoresetMode.DISABLED:
            envs.reset(options={"reset_mask": terminated})
        elif terminated.any():
            assert (info["_final_obs"] == terminated).all()
            assert (info["final_obs"][terminated, 1] == 0).all()
            assert (info["final_info"]["turbine"][terminated] == 3).all()
            assert (observations[terminated] == 1).all()
    for row, episodes in enumerate(finished):
        lengths = [4 - starts[row], 4, 4, 4]
        expected = [[length, steady_return(ACTIONS[row, 0], length)] for length in lengths]
        np.testing.assert_allclose(episodes[:4], expected)


def test_rows_at_different_turbines_draw_their_own_noise():
    envs = gym.make_vec(ID, 6000, n_turbines=3, b=[{"std": 0.1}, -1, {"samples": [-0.5]}])
    turbines = np.arange(6000) % 3
    envs.reset(seed=0, options={"turbine": turbines})
    b = (envs.step(np.zeros(6000))[0][:, 0] - 1) / 0.25
    found = [(b[turbines == k].mean(), b[turbines == k].std()) for k in range(3)]
    np.testing.assert_allclose(found, [(-2, 0.1), (-1, 0), (-0.5, 0)], atol=0.01)


def test_a_mask_leaves_the_other_rows_alone():
    envs = steady()
    envs.reset(seed=0)
    before = envs.step(ACTIONS)[0]
    options = {"reset_mask": np.array([False, True, False]), "turbine": 2, "speed": [1, 4, 1]}
    np.testing.assert_array_equal(
        envs.reset(options=options)[0], [before[0], [0.5, 0.5], before[2]]
    )


# Farms without noise, on which Gymnasium's own batch must give the very same.
WIND = {"layout": [[0, 0], [400, 20], [800, 40]], "wind_direction": 270, "wind_speed": 8}
NOISELESS = {
    "WindCascade-v0": {"scenario": "deterministic", "n_turbines": 3},
    "WindCascadeWake-v0": {"n_turbines": 3},
    "WindFarm-v0": WIND,
    "WindFarmDynamic-v0": WIND | {"direction_spread": 0, "vane_error": 0, "episode_steps": 3},
}


def assert_same_infos(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in theirs if not key.startswith("_")):
        mask = theirs[f"_{key}"]
        np.testing.assert_array_equal(ours[f"_{key}"], mask)
        if key == "final_info":
            assert_same_infos(ours[key], theirs[key])
        else:
            np.testing.assert_allclose(ours[key][mask], np.stack(theirs[key][mask]), atol=1e-6)


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("env_id", NOISELESS)
def test_automatic_resets_are_those_of_gymnasiums_own_batch(env_id, mode, staggered):
    if "Wake" in env_id:
        pytest.importorskip("py_wake")
    pair = (
        gym.make_vec(env_id, 3, autoreset_mode=mode, **NOISELESS[env_id]),
        gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **NOISELESS[env_id]),
    )
    assert pair[0].autoreset_mode is pair[1].autoreset_mode
    pair[0].action_space.seed(0)
    for envs in pair:
        envs.reset(seed=0)
        if staggered:
            envs.step(np.zeros(envs.action_space.shape))
            envs.reset(options={"reset_mask": np.array([False, True, False])})
    for _ in range(9):
        actions = pair[0].action_space.sample()
        ours, theirs = (envs.step(actions) for envs in pair)
        for mine, expected in zip(ours[:4], theirs[:4], strict=True):
            np.testing.assert_allclose(mine, expected, atol=1e-6)
        assert_same_infos(ours[4], theirs[4])


NOISY = {
    "WindCascade-v0": {"n_turbines": 3, "inflow": {"std": 1}},
    "WindFarm-v0": {"layout": WIND["layout"]},
    "WindFarmDynamic-v0": {"layout": WIND["layout"], "episode_steps": 3},
}


def observations_after(resets, env_id, mode):
    """Of three environments, over some episodes. Each reset is a seed and a mask."""
    envs = gym.make_vec(env_id, 3, autoreset_mode=mode, **NOISY[env_id])
    actions, seen = np.zeros(envs.action_space.shape), []
    envs.reset(seed=0)
    envs.step(actions)
    for seed, mask in resets:
        envs.reset(seed=seed, options={"reset_mask": np.array(mask, bool)})
    for _ in range(10):
        observations, _, terminated, truncated, _ = envs.step(actions)
        seen.append(observations)
        if mode == "disabled" and (terminated | truncated).any():
            envs.reset(options={"reset_mask": terminated | truncated})
    return np.swapaxes(seen, 0, 1)


@pytest.mark.parametrize("mode", ["next-step", "same-step", "disabled"])
@pytest.mark.parametrize("env_id", NOISY)
def test_a_masked_seed_reaches_only_the_environments_in_the_mask(env_id, mode):
    def after(*resets):
        return observations_after(resets, env_id, mode)

    first, second = [1, 0, 0], [0, 1, 0]
    untouched, once, twice = after(), after((1, first)), after((1, first), (2, second))
    np.testing.assert_array_equal(once[1:], untouched[1:])
    np.testing.assert_array_equal(twice[[0, 2]], once[[0, 2]])
    np.testing.assert_array_equal(after((2, first), (1, first)), once)
    np.testing.assert_array_equal(after(([1, 5, None], first)), after(([1, 6, 7], first)))
    np.testing.assert_array_equal(after((1, [0, 0, 0])), untouched)
    assert not np.array_equal(after((2, first))[0], once[0])


def test_a_seed_of_none_keeps_the_stream_of_the_last_seed():
    speeds = []
    for lists in ([[None, 1]], [[None, 1], [2, None]]):
        envs = gym.make_vec(ID, 2)
        for seed in (0, *lists):
            envs.reset(seed=seed)
        speeds.append(envs.step([0.0, 0.0])[0][:, 0])
    assert (speeds[0] == speeds[1]).tolist() == [False, True]


@pytest.mark.parametrize("mistake", [{"num_envs": 0}, {"n_turbine": 3}, {"render_mode": "film"}])
def test_a_refused_batch_can_be_closed_as_gymnasium_1_1_does(mistake):
    envs = FarmVectorEnv.__new__(FarmVectorEnv)
    with pytest.raises(ValueError, match=r"num_envs|n_turbine|film"):
        envs.__init__(**mistake)
    envs.close()
    assert envs.closed


def test_returned_arrays_are_the_callers_own():
    envs, twin = steady(), steady()
    envs.reset(seed=0)
    twin.reset(seed=0)
    kept = []
    for _ in range(7):
        *arrays, info = envs.step(ACTIONS)
        np.testing.assert_array_equal(arrays[1], twin.step(ACTIONS)[1])
        kept += [*arrays, *info.values()]
        for array in (*arrays, *info.values()):
            array[:] = 1
    assert all((array == 1).all() for array in kept)


def test_gymnasiums_wrappers_work():
    envs = wrappers.RecordEpisodeStatistics(wrappers.ClipAction(steady()))
    envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(envs))
    listed = wrappers.DictInfoToList(steady())
    listed.reset(seed=0)
    assert [info["turbine"] for info in listed.step(ACTIONS)[4]] == [0, 0, 0]
    envs.reset(seed=0)
    infos = [envs.step(ACTIONS)[4] for _ in range(15)]
    episodes = [[info["episode"][key][1] for key in "lr"] for info in infos if "episode" in info]
    np.testing.assert_allclose(episodes, [(4, steady_return(ACTIONS[1, 0]))] * 3)


def test_mistakes_are_refused():
    envs = steady("disabled")
    with pytest.raises(ResetNeeded):
        envs.step(ACTIONS)
    envs.reset(seed=[1, 2, 3], options={"turbine": [0, 3, 0]})
    for call, message in [
        (lambda: envs.step([0, np.nan, 0]), "row 1 is NaN"),
        (lambda: envs.step(np.zeros((1, 3))), r"shape \(3, 1\)"),
        (lambda: envs.reset(options={"turbine": [0, 1]}), "one per environment"),
        (lambda: envs.reset(options={"turbine": 0.5}), "whole"),
        (lambda: envs.reset(options={"reset_mask": [1, 0, 0]}), "booleans"),
        (lambda: gym.make_vec(ID, 10**8), "10,000,000"),
        (lambda: steady("samestep!"), "Did you mean"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert envs.step(ACTIONS)[2].tolist() == [False, True, False]
    with pytest.raises(ResetNeeded, match="Environment 1"):
        envs.step(ACTIONS)

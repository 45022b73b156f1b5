"""Scores on the farm in time, judged by plain episodes of the environments that users have."""

from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from baselines import baseline, evaluate, solve
from baselines.cache import VERSIONS
from baselines.dynamic.foresight import search as foresight
from baselines.dynamic.reference import greedy_episodes, reference
from baselines.dynamic.sampling import draw_winds, error_of_mean
from baselines.scoring.rollouts import options_of
from baselines.wind_farm import batch_search
from wind_gym import FarmEnv, load_scenario, parallel_env

from .farms_in_time import REAL, SERIES, episode_means

pytestmark = pytest.mark.filterwarnings("ignore:A few of the")
ROW = [[0, 0], [400, 0], [800, 30]]
FARM = load_scenario("grid-dynamic", layout=ROW, episode_steps=20)
EPISODES = 34  # in batches of three, of which the last is not full
FARMS = {
    "a row": FARM,
    "a subset": FARM.replace(steered=[0, 2]),
    "random layouts": load_scenario("random-layouts-dynamic", n_turbines=4, episode_steps=20),
    "a series": FARM.replace(**REAL, wind_series=SERIES),
    "a pair": load_scenario("pair-dynamic", episode_steps=20),
}


def winds_of(farm):
    options = reference(farm, EPISODES, 0).winds.options()
    return [options_of(options, index) for index in range(EPISODES)]


def by_hand(policy, env):
    """The mean reward, watts and degrees an hour in the winds of a score, one step at a time."""
    farm, sums = env.unwrapped.farm, np.zeros(3)
    for options in winds_of(farm):
        seen, state, is_over = env.reset(options=options)[0], None, False
        getattr(policy, "reset", lambda: None)()
        while not is_over:
            action, state = (
                (policy(seen), None) if callable(policy) else policy.predict(seen, state)
            )
            seen, reward, _, is_over, info = env.step(action)
            sums += reward, info["power_watts"].sum(), info["travel"][farm.site.steered].mean()
    return sums / EPISODES / farm.episode_steps * [1, 1, 3600 / farm.time_step]


@cache
def greedy_by_hand(farm):
    return by_hand(baseline("greedy", farm), FarmEnv(farm))


def check(score, expected, farm=FARM):
    (reward, watts, travel), usual = expected, greedy_by_hand(farm)
    assert travel > 0
    assert (score.travel, score.greedy_travel) == pytest.approx((travel, usual[2]), rel=1e-4)
    assert score.gain == pytest.approx(watts / usual[1] - 1, abs=1e-6)
    if not score.exact:
        assert score.net_gain == pytest.approx(reward / usual[0] - 1, abs=1e-6)


def steering(seen):
    """Turns to a yaw of 9°. It takes a row, an observation or a batch."""
    return np.clip(10 * (0.1 - seen[..., 5]), -1, 1)


@pytest.mark.parametrize("name", FARMS)
def test_a_score_is_that_of_plain_episodes_in_its_winds(name):
    farm = FARMS[name]
    score = evaluate(steering, farm, episodes=EPISODES)
    check(score, by_hand(steering, FarmEnv(farm)), farm)
    assert (score.episodes, score.exact) == (EPISODES, name == "a pair")
    notes = [note for note in score.notes if not note.startswith(("A few of", "The wind series"))]
    assert ["long-run figures" in note for note in notes] == [True] * score.exact
    assert score.reward == pytest.approx(score.best_reward * (1 - score.regret))
    assert score.reward == pytest.approx(score.greedy_reward * (1 + score.net_gain))
    possible = score.best_reward / score.greedy_reward - 1
    assert score.share_of_gain == pytest.approx(score.net_gain / possible)


@pytest.mark.parametrize("name", ["a row", "a subset", "random layouts", "a series"])
def test_regret_is_measured_from_foresights_actions_in_the_real_environment(name):
    farm = FARMS[name]
    plans = foresight.foresight_actions(farm, reference(farm, EPISODES, 0).winds)
    actions = iter(np.concatenate(plans.swapaxes(0, 1)))
    best = by_hand(lambda _: next(actions), FarmEnv(farm))
    score = evaluate("foresight", farm, episodes=EPISODES)
    check(score, best, farm)
    assert (score.regret, score.share_of_gain, score.exact) == (0, 1, False)
    assert "no real controller" in score.notes[0]
    regret = evaluate("greedy", farm, episodes=EPISODES).regret
    assert regret == pytest.approx(1 - greedy_by_hand(farm)[0] / best[0], abs=1e-6)


def test_starts_count_the_turns_that_begin_or_reverse():
    class Script:
        def predict(self, seen, state=None):
            step = state or 0
            return np.full(seen.shape[:-1], [1, 0.5, 0, -1, 2][step % 5]), step + 1

    score = evaluate(Script(), FARM, episodes=EPISODES)
    assert (score.starts, score.travel) == pytest.approx((9 * 18, 4 * 3.5 * 3 * 18))


def test_every_policy_meets_the_same_winds_and_vane_noise():
    def readings(turn, target, seed=0):
        """The sum over turbines of the direction that each vane gives, at every step."""
        seen = []

        class Recorder:
            def __reduce_ex__(self, protocol):  # so that copies share it
                raise TypeError

            def __call__(self, rows):
                heading = np.arctan2(rows[..., 1], rows[..., 2])
                seen.extend(np.sin(heading + np.pi / 2 * rows[..., 0]).sum(axis=-1).ravel())
                return np.full(rows.shape[:-1], turn)

        evaluate(Recorder(), target, episodes=EPISODES, seed=seed)
        return np.array(seen)

    def share_in_common(one, other):
        return (abs(one[:, None] - other).min(axis=1) < 2e-6).mean()

    still = readings(0.0, FARM)
    assert share_in_common(still, readings(0.5, FARM)) == 1
    assert share_in_common(still, readings(-1.0, wrappers.ClipAction(FarmEnv(FARM)))) > 0.9
    assert share_in_common(still, readings(0.0, FARM, seed=1)) < 0.05


class Smoothed:
    """Filters its vanes, and hands the filter back as Stable-Baselines3's `predict` does."""

    def predict(self, seen, state=None, episode_start=None, deterministic=True):
        state = seen[..., 0] if state is None else 0.8 * state + 0.2 * seen[..., 0]
        return np.clip(-10 * state, -1, 1), state


class SmoothedInItself:
    state = None

    def reset(self):
        self.state = None

    def __call__(self, seen):
        action, self.state = Smoothed().predict(seen, self.state)
        return action


def about_the_mean(seen):
    """On a batch this answers in the right shape, but with the mean over episodes."""
    return steering(seen) - 0.5 * steering(seen).mean(axis=0)


@pytest.mark.parametrize("policy", [Smoothed(), SmoothedInItself(), about_the_mean])
@pytest.mark.parametrize("name", ["a row", "a pair"])
def test_a_policy_with_memory_or_for_one_observation_acts_as_it_does_alone(policy, name):
    farm = FARMS[name]
    check(evaluate(policy, farm, episodes=EPISODES), by_hand(policy, FarmEnv(farm)), farm)


def normalized(env):
    env = wrappers.NormalizeObservation(env)
    by_hand(lambda seen: np.ones(3), env)
    env.update_running_mean = False
    return env


@pytest.mark.parametrize(
    ("wrap", "policy"),
    [
        (lambda env: wrappers.RescaleAction(env, np.float32(-2), np.float32(2)), steering),
        (wrappers.FlattenObservation, lambda seen: -10 * seen[..., 5::25]),
        (lambda env: wrappers.FrameStackObservation(env, 3), lambda x: steering(x.mean(axis=-3))),
        (lambda env: wrappers.DelayObservation(env, 2), steering),
        (normalized, lambda seen: -0.3 * seen[..., 5]),
    ],
)
def test_through_wrappers(wrap, policy):
    env = wrap(FarmEnv(FARM))
    check(evaluate(policy, env, episodes=EPISODES), by_hand(policy, env))


def test_a_wrapper_of_the_reward_changes_no_score():
    env = wrappers.TransformReward(FarmEnv(FARM), lambda reward: 5 * reward + 1)
    check(evaluate(steering, env, episodes=EPISODES), by_hand(steering, FarmEnv(FARM)))


def test_a_model_acts_through_its_statistics_and_stacked_frames(tmp_path):
    env = VecNormalize(VecFrameStack(DummyVecEnv([lambda: FarmEnv(FARM)] * 2), 2))
    model = PPO("MlpPolicy", env, n_steps=32, batch_size=64, n_epochs=1, seed=0).learn(64)
    model.policy.action_net.weight.data *= 50
    mean = env.obs_rms.mean.copy()

    class Stacked:
        def predict(self, seen, before):
            frames = np.hstack([0 * seen if before is None else before, seen])
            return model.predict(env.normalize_obs(frames), deterministic=True)[0], seen

    expected = by_hand(Stacked(), FarmEnv(FARM))
    check(evaluate(model, env, episodes=EPISODES), expected)
    with pytest.raises(ValueError, match=r"is a Box of shape \(3, 50\).*evaluate\(model, env\)"):
        evaluate(model, FARM)
    model.save(tmp_path / "model")
    check(evaluate(loaded := PPO.load(tmp_path / "model"), env, episodes=EPISODES), expected)
    assert (env.obs_rms.mean == mean).all()
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        evaluate(loaded, env.venv, episodes=EPISODES)


def test_each_turbines_policy_acts_as_in_the_parallel_env():
    farm = FARMS["a subset"]
    env, sums = parallel_env(farm), np.zeros(3)
    policies = {"turbine_2": SmoothedInItself(), "turbine_0": lambda row: [0.5 - 9 * row[5]]}
    for options in winds_of(farm):
        rows = env.reset(options=options)[0]
        policies["turbine_2"].reset()
        while env.agents:
            rows, rewards, *_, infos = env.step({key: policies[key](rows[key]) for key in rows})
            sums += rewards["turbine_0"], 0, sum(each["travel"] for each in infos.values()) / 2
    reward, _, travel = sums / EPISODES / farm.episode_steps
    for given, target in ((policies, env), ([*policies.values()][::-1], farm)):
        score = evaluate(given, target, episodes=EPISODES)
        assert score.travel == pytest.approx(360 * travel, rel=1e-4)
        assert score.net_gain == pytest.approx(reward / greedy_by_hand(farm)[0] - 1, abs=1e-6)


def test_a_policy_for_one_row_is_shared_only_when_it_is_listed():
    # With as many turbines as features, a row's policy answers the whole array in the right shape.
    square = FARM.replace(layout=[[400 * i, 400 * j] for i in range(5) for j in range(5)])
    for policy in (lambda row: -9 * row[5], lambda rows: dict.fromkeys(rows, 0)):
        with pytest.raises(ValueError, match=r"give \[policy\] \* 25"):
            evaluate(policy, parallel_env(square))

    env, one_row = parallel_env(FARM), gym.Env()
    one_row.observation_space = env.observation_space("turbine_0")
    one_row.action_space = env.action_space("turbine_0")
    model = PPO("MlpPolicy", one_row, seed=0)
    with pytest.raises(ValueError, match=r"give \[policy\] \* 3"):
        evaluate(model, FARM)
    expected = by_hand(lambda rows: model.predict(rows, deterministic=True)[0][:, 0], FarmEnv(FARM))
    check(evaluate([model] * 3, env, episodes=EPISODES), expected)
    check(evaluate(baseline("greedy", FARM), env, episodes=EPISODES), greedy_by_hand(FARM))


def noisy(seen):
    return steering(seen) + np.random.normal(0, 0.5, seen.shape[:-1])  # noqa: NPY002


def test_a_policy_with_chance_is_seeded_and_keeps_its_batches():
    score = evaluate(noisy, FARM, episodes=512)
    assert (score.regret, score.notes) == (evaluate(noisy, FARM, episodes=512).regret, ())
    rng = np.random.default_rng(0)
    own, usual = (
        episode_means(each, FARM, 8_192)[0].mean()
        for each in (
            lambda x: steering(x) + rng.normal(0, 0.5, (8_192, 3)),
            baseline("greedy", FARM),
        )
    )
    assert abs(score.net_gain - (own / usual - 1)) < 1.5 * score.net_gain_error < 0.003


def test_random_numbers_that_a_batch_shares_widen_the_error():
    rng = np.random.default_rng(0)
    draws = [rng.normal(size=16).repeat(32) + rng.normal(size=512) for _ in range(200)]
    assert np.mean([abs(each.mean()) < error_of_mean(each, 1e9) for each in draws]) > 0.9


def test_the_winds_cover_the_rose_evenly():
    directions = draw_winds(FARM.replace(direction_spread=0), 512, 0)["conditions"][0]
    counts = np.histogram(directions % 360, 16, (0, 360))[0]
    assert abs(counts - 32).max() <= 3  # plain draws would have a deviation of 5.5


@pytest.mark.slow
@pytest.mark.parametrize("name", FARMS)
def test_error_bars_cover_the_truth_over_20_seeds(name):
    farm, count = FARMS[name], 60_000
    own, usual = (
        episode_means(each, farm, count).mean(axis=1) for each in (noisy, baseline("greedy", farm))
    )
    many = evaluate(noisy, farm, episodes=8_192, seed=20)
    truths = [many.regret, own[0] / usual[0] - 1, own[1] / usual[1] - 1, own[1]]
    if many.exact:  # whose net gain is that of the long run
        truths[1] = many.net_gain
    scores = [evaluate(noisy, farm, episodes=128, seed=seed) for seed in range(20)]
    misses = np.array([[x.regret, x.net_gain, x.gain, x.watts] for x in scores]) - truths
    errors = np.array([[x.error, x.net_gain_error, x.gain_error, x.watts_error] for x in scores])
    assert ((abs(misses) <= errors).sum(axis=0) >= 16).all()
    assert ((misses / errors).std(axis=0)[:3] > 0.25).all()  # nor are the ratios' twice too wide


def test_the_reference_is_kept_on_disk_and_rebuilt_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("WIND_GYM_CACHE", str(tmp_path))
    searched, search = [], foresight.foresight_actions
    monkeypatch.setattr(foresight, "foresight_actions", lambda *x: searched.append(1) or search(*x))

    def regret_and_search(farm=FARM, seed=0):
        reference.cache_clear()
        greedy_episodes.cache_clear()
        searched.clear()
        return evaluate(steering, farm, episodes=8, seed=seed).regret, bool(searched)

    regret, _ = regret_and_search()
    assert regret_and_search() == (regret, False)
    (file,) = tmp_path.glob("reference-*")
    file.write_bytes(file.read_bytes()[:-200])
    assert regret_and_search() == (regret, True)
    assert regret_and_search(FARM.replace(travel_price=0.031))[1]
    assert regret_and_search(seed=1)[1]
    monkeypatch.setitem(VERSIONS, "foresight", -1)
    assert regret_and_search() == (regret, True)


def test_a_long_search_shows_its_progress(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("WIND_GYM_CACHE", str(tmp_path))
    monkeypatch.setattr(batch_search, "_SECONDS_BETWEEN_LINES", 0)
    evaluate("greedy", FARM, episodes=8, seed=77)
    out, err = capsys.readouterr()
    assert not out
    assert "Playing the reference: 50%, about" in err


def test_solve_gives_what_foresight_scores():
    farm = FARM.replace(episode_steps=3)
    best, score = solve(farm), evaluate("foresight", farm)
    assert (best.exact, best.policy) == (False, None)
    assert (best.reward, best.net_gain, best.watts) == (score.reward, score.net_gain, score.watts)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({**REAL, "wind_speed": 2}, "makes no power"),
        ({"episode_steps": 5_000_000}, "too long to score"),
    ],
)
def test_a_farm_that_cannot_be_scored_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        evaluate("greedy", FARM.replace(**changes))

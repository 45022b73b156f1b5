"""The upper bound in time: that it is one, that it is close, and how it is offered."""

import functools
import itertools
import math
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from baselines import YawController, baseline, evaluate, upper_bound
from baselines.dynamic.bound import charges, estimate
from baselines.dynamic.bound.charges import Charger, node_weights
from baselines.dynamic.bound.estimate import STAGES, gaps_in, paths_of
from baselines.dynamic.controllers.filtering import headings
from baselines.dynamic.controllers.kalman import wrapped
from baselines.dynamic.exact import pair
from baselines.dynamic.exact.value_iteration import Values, direction_chain
from baselines.dynamic.foresight.search import Search, Stage
from baselines.dynamic.foresight.sweep import total_charge
from baselines.dynamic.sampling import draw_winds
from wind_gym import load_scenario
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.dynamic.site import Conditions

from .farms_in_time import REAL, SERIES, episode_means

pytestmark = pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")

ROW = {"layout": [[0, 0], [320, 0], [700, 30]], "wind_speed": 9, "wind_direction": 271}
# Short episodes in a restless wind, where the first steps and the pull to the mean count for much.
RESTLESS = {**ROW, "episode_steps": 16, "direction_spread": 6, "direction_memory": 80}
FARMS = {
    "v0": RESTLESS,
    "v1": {**RESTLESS, **REAL, "defaults": "v1", "local_memory": 40, "steered": [0, 1]},
    "short steps": {**RESTLESS, "time_step": 4, "yaw_rate": 0.55, "episode_steps": 24},
}
# With no wakes only the steps' charges are left. In a row, steering hides a fault in those.
FARMS["abreast"] = {**FARMS["v1"], "layout": [[0, 0], [0, 900]], "yaw_rate": 1.0}


@functools.cache
def farm_named(name):
    return load_scenario("grid-dynamic", **FARMS[name])


def winds_of(farm, count):
    return farm.site.conditions(np.random.default_rng(0).random((5, count)), {})


def episodes_of(winds):
    return [Conditions(*row[:, None]) for row in np.transpose(winds)]


class Bettor:
    """Remembers its filtered direction, and turns by `stake` times that from the mean wind."""

    def __init__(self, farm, stake):
        self.max_turn, self.stake = farm.site.constants.max_turn, stake

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        heading = headings(observations)
        measured = wrapped(heading + seen.ANGLE_UNIT * observations[..., seen.VANE] - 271)
        direction = measured if state is None else 0.4 * state + 0.6 * measured
        turn = wrapped(heading - 271 - self.stake * direction)
        return np.clip(turn / self.max_turn, -1, 1), direction


@functools.cache
def real_paths(name):
    farm = farm_named(name)
    policies = {each: baseline(each, farm) for each in ("dp", "table", "random")}
    policies["filtered"] = YawController(farm, time_constant=20, dead_band=1)
    policies |= {"with the wind": Bettor(farm, 3), "against it": Bettor(farm, -1)}
    policies["off the tables"] = lambda observations: np.ones(observations.shape[:-1])
    winds = winds_of(farm, 400)
    return winds, {key: paths_of(each, farm, winds) for key, each in policies.items()}


def mean_charges(name, charger, more_paths=()):
    """Each controller's mean charge in standard errors; and that less the charge of holding still.

    The second has less noise, and is what the bound rests on.
    """
    winds, paths = real_paths(name)
    paths, episodes = {"still": 0 * paths["dp"], **paths, **dict(more_paths)}, episodes_of(winds)
    # The mean wind is pinned, so every episode has the same tables.
    journeys = charges._journeys(farm_named(name).site, winds.speed[0])
    tables = charger._responses(episodes[0], journeys)
    charger._responses = lambda *_: tables
    paid = np.array(
        [
            [total_charge(own, each[index]) for each in paths.values()]
            for index, own in enumerate(map(charger, episodes))
        ]
    )
    both = np.stack([paid[:, 1:], paid[:, 1:] - paid[:, :1]], axis=-1)
    return dict(zip(list(paths)[1:], both.mean(0) / both.std(0) * math.sqrt(400), strict=True))


@pytest.mark.parametrize("name", FARMS)
def test_real_controllers_pay_nothing_on_average_and_foresight_pays(name):
    farm, (winds, paths) = farm_named(name), real_paths(name)
    cheats = {"foresight": paths_of(baseline("foresight", farm), farm, winds)}
    if name == "abreast":  # one step of foresight is enough
        cheats["early"] = paths["with the wind"][..., [*range(1, farm.episode_steps + 1), -1]]
    found = mean_charges(name, Charger(farm), cheats)
    assert min(found.pop(each)[1] for each in cheats) > 3.5
    assert np.abs(list(found.values())).max() < 3.5, found


@pytest.mark.parametrize("fault", ["journey", "step", "local step", "no spread"])
def test_a_charge_with_a_wrong_mean_fails_that_test(fault, monkeypatch):
    name = "abreast" if "step" in fault else "v1"
    charger, journey_mean = Charger(farm_named(name)), charges.journey_mean
    if fault == "journey":  # no pull to the mean while a wake travels
        monkeypatch.setattr(charges, "journey_mean", lambda *of: (1.0, journey_mean(*of)[1]))
    elif fault == "no spread":
        monkeypatch.setattr(charges, "node_weights", lambda *of: node_weights(*of[:2]))
    else:
        memory = "direction_memory" if fault == "step" else "local_memory"
        wrong = Charger(farm_named(name))
        wrong._site = replace(wrong._site, **{memory: 1e4})
        charger._step_surprises = wrong._step_surprises
    assert np.abs(list(mean_charges(name, charger).values())).max() > 3.5


@pytest.mark.parametrize("spread", [6, 90])
def test_nothing_that_is_known_predicts_a_surprise(spread):
    """On the environment's own winds, at each step from the first, and past half a turn."""
    farm = load_scenario("grid-dynamic", **FARMS["v1"]).replace(
        direction_spread=spread, episode_steps=5, layout=[[0, 0], [160, 0]], steered=None
    )
    charger, winds, lags = Charger(farm), winds_of(farm, 1_500), np.array([1, 3])
    envs = gym.make_vec("WindFarmDynamic-v0", 1_500, scenario=farm)
    infos = [envs.reset(options=winds.options())[1]]
    infos += [envs.step(np.zeros((1_500, 2)))[-1] for _ in range(5)]
    true, yaws = (np.stack([each[key] for each in infos], 1) for key in ("direction", "yaw"))
    directions = np.array([charger._directions(each) for each in episodes_of(winds)])
    offsets = np.array([charges.offset_paths(farm.site, each)[:, 0] for each in winds.wind_seed])
    local = directions + offsets
    for gap in (true - 271 - directions, np.diff(yaws[..., 0] - local)):
        assert np.abs((gap + 180) % 360 - 180).max() < 1e-6
    nodes = charger._nodes / spread
    table, both = np.c_[nodes, np.cos(nodes)], list(zip(directions, offsets, strict=True))
    steps = np.array([charger._step_surprises(*each) @ table for each in both])
    journeys = np.array([charger._journey_surprises(*each, lags) @ table for each in both])
    # The wakes of step 0 are no one's choice, and those of the last steps never arrive.
    assert journeys[:, :, 1].any(axis=(0, 2)).tolist() == [0, 1, 1, 0, 0, 0]
    cases = [(steps[:, step + 1], step) for step in range(5)]
    cases += [(journeys[:, step, group], step) for step in (1, 2) for group in (0, 1)]
    for surprises, step in cases:
        for known in (np.ones(1_500), directions[:, step], offsets[:, step], directions[:, 0]):
            products = surprises * known[:, None]
            assert (np.abs(products.mean(0)) < 4 * products.std(0) / math.sqrt(1_500)).all()


@pytest.mark.parametrize(("mean", "deviation"), [(0.3, 0.2), (-1.7, 0.9), (2.9, 1.5), (40, 3)])
def test_a_gaussians_mean_of_a_table_is_its_integral(mean, deviation):
    nodes, table = np.arange(-3.0, 4.0), np.random.default_rng(0).random(7)
    expected, _ = quad(
        lambda x: np.interp(x, nodes, table) * norm.pdf(x, mean, deviation),
        mean - 9 * deviation,
        mean + 9 * deviation,
        points=nodes,
    )
    assert node_weights(nodes, np.array([mean]), deviation) @ table == pytest.approx([expected])
    assert node_weights(nodes, np.array([mean])) @ table == pytest.approx(
        [np.interp(mean, nodes, table)]
    )


def losses_to_the_optimum(farm, winds, turned):
    """Each episode's mean V* − Q* on a pair, by backward induction over the finite episode."""
    site, steps, geometry = farm.site, farm.episode_steps, pair._Pair.of(farm)
    journey, max_turn = pair._Journey.of(farm, geometry), site.constants.max_turn
    lag = round(
        math.hypot(geometry.east, geometry.north) / geometry.speed / site.constants.step_length
    )
    directions = pair._nodes(4.5 * farm.direction_spread, 0.5)
    nacelles = pair._nodes(directions[-1] + 45, max_turn / 6)
    own, other = site.reward(
        pair._expected_watts(
            geometry,
            directions[:, None] - nacelles,
            journey.persistence * directions,
            journey.conditional_std,
        )
    )
    chain = direction_chain(
        directions, farm.direction_spread, farm.time_step / farm.direction_memory
    )
    wind = (charges.wind_paths(site, winds)[0] - farm.wind_direction + 180) % 360 - 180
    heading, to_come, losses = wind[:, :1] - turned, 0.0, 0.0
    for step in range(steps, 0, -1):
        table = chain.moves @ (own + other * (step + lag <= steps) + to_come)
        values, before = Values(directions, nacelles, table, max_turn, site.price), step - 1
        losses += values.best(wind[:, before], heading[:, before])[1]
        losses -= values.at(wind[:, before], heading[:, step])
        losses += site.price * abs(heading[:, step] - heading[:, before])
        to_come = values.best(directions[:, None], nacelles)[1]
    return losses / steps


@pytest.mark.parametrize("seed", range(4))
def test_on_a_pair_it_is_just_above_the_optimum_of_the_finite_episode(seed):
    rng = np.random.default_rng(seed)
    farm = load_scenario(
        "pair-dynamic-v1" if seed % 2 else "pair-dynamic",
        **(REAL if seed > 1 else {}),
        layout=[[0, 0], [rng.uniform(300, 600), rng.uniform(-40, 40)]],
        wind_speed=rng.uniform(7, 10),
        direction_spread=rng.uniform(4, 9),
        direction_memory=rng.uniform(400, 2400),
        travel_price=rng.uniform(0.01, 0.05),
        yaw_rate=rng.uniform(0.2, 0.5),
        episode_steps=int(rng.integers(30, 70)),
    )
    winds = winds_of(farm, 96)
    turned = paths_of(baseline("dp", farm), farm, winds)
    # The bound and the optimum are both measured from dp, in the same winds.
    excess = gaps_in(farm, winds) - losses_to_the_optimum(farm, winds, turned[:, 0])
    searches = [Search(farm.site, each) for each in episodes_of(winds)]
    leads = [
        s.simulate(s.best_paths()) - s.simulate(t) for s, t in zip(searches, turned, strict=True)
    ]
    foresights = farm.site.reward(np.mean(leads)) / farm.episode_steps
    assert excess.mean() > -2 * excess.std() / math.sqrt(96)
    assert excess.mean() < min(1.5e-4, 0.02 * foresights)


@pytest.mark.parametrize(
    ("steered", "steps", "more"),
    [([0], 8, {}), ([0, 1], 4, {}), ([1], 8, FARMS["v1"]), ([0, 1], 4, FARMS["v1"])],
)
def test_its_search_matches_exhaustive_search(steered, steps, more):
    tiny = {"steered": steered, "episode_steps": steps, "time_step": 40, "yaw_rate": 0.2}
    farm = load_scenario("grid-dynamic", **(RESTLESS | more | tiny), travel_price=0.002)
    plans = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=steps * len(steered))))
    plans = plans.reshape(len(plans), steps, -1)
    turned = np.zeros((len(plans), 3, steps + 1))
    turned[:, steered, 1:] = 8.0 * plans.cumsum(axis=1).swapaxes(1, 2)
    envs, moved, missed = gym.make_vec("WindFarmDynamic-v0", len(plans), scenario=farm), 0, []
    for episode in episodes_of(winds_of(farm, 6)):
        envs.reset(options={key: each[0] for key, each in episode.options().items()})
        rewards = sum(envs.step(plans[:, step])[1] for step in range(steps))
        own = Charger(farm)(episode)
        charged = rewards - farm.site.reward(np.array([total_charge(own, each) for each in turned]))
        moved += charged.argmax() != rewards.argmax()
        search = Search(farm.site, episode, stages=[Stage(8.0, 56.0, 15, 8, 0.0)], charges=own)
        missed.append(charged.max() - farm.site.reward(search.simulate(search.best_paths())))
    # The search is local, and of first order in what a wake does through a second turbine. With
    # secondary steering and turns as coarse as these, that now and then costs it the best plan.
    assert np.sum(np.abs(missed) > 1e-5) <= (len(steered) == 2 and bool(more))
    assert max(missed) < 1e-3 * steps
    assert moved  # the charges matter


@pytest.mark.parametrize("defaults", ["v0", "v1"])
def test_another_start_and_a_finer_lattice_find_no_more(defaults):
    farm = load_scenario("grid-dynamic", **ROW, defaults=defaults, episode_steps=120)
    winds, finer = winds_of(farm, 12), (*STAGES, Stage(0.01, 0.3, 3, 4, 0.0))
    found, charger = [], Charger(farm)
    starts = paths_of(baseline("dp", farm), farm, winds)
    for episode, start in zip(episodes_of(winds), starts, strict=True):
        usual, fine = (
            Search(farm.site, episode, None, s, charger(episode)) for s in (STAGES, finer)
        )
        paths = start, usual.best_paths(start), usual.best_paths(), fine.best_paths(start)
        assert abs(np.diff(paths[1])).max() <= farm.site.constants.max_turn + 1e-9
        found.append([farm.site.reward(usual.simulate(each)) / 120 for each in paths])
    dp, from_dp, from_the_wind, on_finer = np.mean(found, axis=0)
    assert from_dp > dp + 1e-3
    assert from_the_wind == pytest.approx(from_dp, abs=2e-5)
    assert on_finer == pytest.approx(from_dp, abs=5e-6)


@pytest.fixture(scope="module")
def farm():
    return load_scenario("grid-dynamic", **ROW, episode_steps=60)


def test_regret_from_the_bound_lies_between_none_and_foresights(farm):
    bound = upper_bound(farm, episodes=256)
    usual, dp = (evaluate("dp", farm, episodes=256, reference=each) for each in ("auto", "bound"))
    assert (usual.reference, dp.reference, dp.exact) == (None, "bound", False)
    assert dp.error < dp.regret < 0.6 * usual.regret
    assert (dp.net_gain, dp.best_reward) == pytest.approx((usual.net_gain, bound.reward))
    assert dp.net_gain + bound.gap == pytest.approx(bound.net_gain)
    assert dp.reward == pytest.approx(bound.reward * (1 - dp.regret))
    assert dp.share_of_gain == pytest.approx(dp.net_gain / bound.net_gain)
    assert bound.reward == pytest.approx(dp.greedy_reward * (1 + bound.net_gain))
    assert "estimate" in dp.notes[0]
    assert evaluate("foresight", farm, episodes=256, reference="bound").regret < -1e-3
    # Plain episodes of other winds agree.
    plain = episode_means(baseline("dp", farm), farm, 2_000)[0]
    margin = bound.reward_error + 2 * plain.std() / math.sqrt(2_000)
    assert bound.reward * (1 - dp.regret) == pytest.approx(plain.mean(), abs=margin)


def test_a_policy_that_beats_the_bound_gets_a_warning(farm, monkeypatch):
    monkeypatch.setattr(estimate, "_mean_gap", lambda *_: (-0.01, 1e-3))
    with pytest.warns(UserWarning, match="beats the upper bound"):
        score = evaluate("dp", farm, episodes=34, reference="bound")
    estimate.bound_episodes.cache_clear()
    assert score.regret < 0


def test_it_is_cached_by_its_version_and_shows_progress(farm, monkeypatch, capsys):
    monkeypatch.setattr("baselines.wind_farm.batch_search._SECONDS_BETWEEN_LINES", 0.0)
    monkeypatch.setenv("WIND_GYM_THREADS", "1")
    monkeypatch.setattr(estimate, "VERSION", -1)
    first = upper_bound(farm, episodes=32, seed=5)
    assert "Searching for the upper bound: 50%" in capsys.readouterr().err
    estimate.bound_episodes.cache_clear()
    assert upper_bound(farm, episodes=32, seed=5) == first
    assert not capsys.readouterr().err
    estimate.bound_episodes.cache_clear()
    monkeypatch.setattr(estimate, "VERSION", -2)
    monkeypatch.setenv("WIND_GYM_THREADS", "2")
    searched = []
    monkeypatch.setattr(estimate, "gaps_in", lambda *of: searched.append(of) or gaps_in(*of))
    assert upper_bound(farm, episodes=32, seed=5) == first
    assert searched


@pytest.mark.parametrize(
    "changes",
    [
        {"direction_spread": 0},
        {"direction_spread": 0, "local_spread": 4},
        {"direction_spread": 90, "direction_memory": 10},
        {"layout": [[0, 0]]},
        {"episode_steps": 1},
        {"travel_price": 0, "yaw_rate": 30},
        {"yaw_rate": 0.01, "time_step": 1},
        {**REAL, "wind_speed": 20},
    ],
)
def test_it_serves_unusual_farms(changes):
    farm = load_scenario("grid-dynamic", **(ROW | {"episode_steps": 12} | changes))
    winds = Conditions(*draw_winds(farm, 4, 0)["conditions"])
    gaps = gaps_in(farm, winds)
    assert ((gaps >= 0) & (gaps < 1)).all()
    if changes == {"direction_spread": 0}:  # there is nothing to foresee
        assert not Charger(farm)(episodes_of(winds)[0]).watts.any()


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"wind_series": SERIES, "episode_steps": 20}, "wind_series"),
        ({"layout": "random"}, "layout"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*wind series")
def test_a_farm_without_one_is_refused_with_the_reason(changes, reason):
    farm = load_scenario("grid-dynamic", **changes)
    with pytest.raises(ValueError, match=f"no upper bound, because .*{reason}.*foresight"):
        upper_bound(farm)
    with pytest.raises(ValueError, match="no upper bound"):
        evaluate("greedy", farm, reference="bound")


def test_bad_arguments_are_refused(farm):
    with pytest.raises(ValueError, match="for a wind farm in time"):
        upper_bound("grid")
    with pytest.raises(ValueError, match="reference must be 'auto' or None"):
        evaluate("greedy", "grid", reference="bound")
    with pytest.raises(ValueError, match="episodes"):
        upper_bound(farm, episodes=1)
    with pytest.raises(ValueError, match="too large"):
        upper_bound(farm.replace(episode_steps=400_000, direction_spread=60), episodes=2)

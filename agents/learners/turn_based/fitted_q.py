"""Fitted Q-iteration on a row, backwards from the last turbine.

The method is that of Ernst, Geurts and Wehenkel, "Tree-Based Batch Mode Reinforcement Learning",
JMLR 6, 2005, with the polynomials of `q_fitting.py` in place of trees.

A sweep fits each turbine's Q to sampled rewards plus the next turbine's value. The next sweep
samples each turbine in a window of inductions around those that this one found best.
"""

from collections.abc import Iterator

import numpy as np

from agents.actors import TableActor
from agents.learner import Learner, Settings, TrainingRun
from agents.learners.turn_based.q_fitting import Region, Stage, fit_at_nodes, fit_scattered
from agents.learners.turn_based.row_sampling import RowSampler, Transitions
from agents.sampling import new_seed
from wind_gym.farms.row import MAX_RELATIVE_START_SPEED, RowFarm
from wind_gym.physics.actuator_disk import MAX_INDUCTION
from wind_gym.support.arrays import Floats

_BATCH = 8192
_GROWTH = 4.0  # of the samples from one sweep of single steps to the next
_SHARE_ON_POLICY = 0.7  # of the start speeds; the others are uniform
_SHARE_SPREAD_EVENLY = 0.25  # of the samples; the others go by reward to go
_LEAST_SAMPLES = 256  # for a turbine in a sweep: a small budget takes fewer sweeps
_MAX_STORED_STEPS = 10_000_000


def learn(run: TrainingRun) -> None:
    """Sweep along the row several times, and record each sweep's table."""
    sampler, settings, tracker = RowSampler(run.farm), run.settings, run.tracker
    rng, count = np.random.default_rng(run.seed), sampler.n_turbines
    samples = settings["steps"] // count
    by_single_steps = settings["subarray_starts"] and samples >= settings["induction_degree"] + 3
    policy = TableActor.from_gains(np.full(count, MAX_INDUCTION / 2))
    # Each turbine's least and greatest induction to sample, of shape (turbines, 2).
    windows = np.tile([0.0, MAX_INDUCTION], (count, 1))
    for size in _sweep_sizes(samples, settings["sweeps"], _GROWTH if by_single_steps else 1.0):
        if by_single_steps:
            sweep = _sweep_single_steps(sampler, policy, windows, size, settings, rng)
        else:
            sweep = _sweep_episodes(sampler, windows, size, settings, rng)
        stages: list[Stage] = []
        for stage in sweep:
            stages.insert(0, stage)
            tracker.report(sampler.steps)
        policy = TableActor(
            np.array([stage.region.slowest for stage in stages]),
            np.array([stage.region.fastest for stage in stages]),
            np.array([stage.inductions for stage in stages]),
        )
        tracker.record(sampler.steps, policy)
        # Q can have two modes that nearly tie. A window around one alone would lose the other.
        windows = np.array([stage.near_best for stage in stages])
        windows = (windows + np.array([-1, 1]) * settings["window"]).clip(0.0, MAX_INDUCTION)


def _sweep_sizes(samples: int, sweeps: int, growth: float) -> list[int]:
    """Divide the samples that a turbine gets on average among sweeps that grow by a factor."""
    sizes = growth ** np.arange(sweeps)
    while len(sizes) > 1 and samples * sizes[0] / sizes.sum() < _LEAST_SAMPLES:
        sizes = sizes[1:]
    return [int(samples * size / sizes.sum()) for size in sizes]


def _sweep_episodes(
    sampler: RowSampler, windows: Floats, samples: int, settings: Settings, rng: np.random.Generator
) -> Iterator[Stage]:
    """Fit each turbine, last first, to one set of whole episodes with random inductions."""
    episodes = min(samples, _MAX_STORED_STEPS // sampler.n_turbines)
    explored = _explore(sampler, windows, episodes, False, rng)
    degrees, stage = (settings["speed_degree"], settings["induction_degree"]), None
    for turbine in reversed(range(sampler.n_turbines)):
        steps = explored.at(turbine)
        region = _region(steps.speed, windows[turbine], 0.0)
        stage = fit_scattered(region, steps.speed, steps.induction, _target(steps, stage), degrees)
        yield stage


def _sweep_single_steps(
    sampler: RowSampler,
    policy: TableActor,
    windows: Floats,
    samples: int,
    settings: Settings,
    rng: np.random.Generator,
) -> Iterator[Stage]:
    """Fit each turbine, last first, to single steps from resets at that turbine.

    A few whole episodes show which speeds it meets. At each start speed, the same few inductions
    are tried in the same wind, so that the wind's noise cancels between them.
    """
    count, nodes = sampler.n_turbines, settings["induction_degree"] + 1
    episodes = max(1, min(_BATCH, samples // 32, _MAX_STORED_STEPS // count))
    explored = _explore(sampler, windows, episodes, True, rng)
    typical = sampler.episodes(lambda _, batch: policy.inductions(batch), episodes, new_seed(rng))
    # Turbines with more reward still to come get more samples: their mistakes cost more.
    to_go = typical.reward.mean(axis=1)[::-1].cumsum()[::-1] ** 0.75 + 1e-300
    shares = _SHARE_SPREAD_EVENLY / count + (1.0 - _SHARE_SPREAD_EVENLY) * to_go / to_go.sum()
    winds = 1 + (shares * (count * (samples - 2 * episodes - nodes) // nodes)).astype(np.int64)
    stage = None
    for turbine in reversed(range(count)):
        visited = typical.speed[turbine]
        region = _region(np.append(explored.speed[turbine], visited), windows[turbine], 0.1)
        batches = -(-winds[turbine] // _BATCH)
        speed = rng.uniform(region.slowest, region.fastest, winds[turbine] // batches)
        revisited = int(_SHARE_ON_POLICY * len(speed))
        speed[:revisited] = rng.choice(visited, revisited).clip(max=region.fastest)
        inductions = region.induction_nodes(nodes - 1)[:, None].repeat(len(speed), axis=1)
        targets = np.zeros_like(inductions)
        for _ in range(batches):
            seed = new_seed(rng)
            for total, induction in zip(targets, inductions, strict=True):
                total += _target(sampler.single_steps(turbine, speed, induction, seed), stage)
        stage = fit_at_nodes(region, speed, targets / batches, settings["speed_degree"])
        yield stage


def _target(steps: Transitions, next_stage: Stage | None) -> Floats:
    """The Bellman targets: each reward, plus the next turbine's value if there is one."""
    return steps.reward if next_stage is None else steps.reward + next_stage.value(steps.next_speed)


def _explore(
    sampler: RowSampler,
    windows: Floats,
    episodes: int,
    same_position: bool,
    rng: np.random.Generator,
) -> Transitions:
    """Play whole episodes with inductions drawn uniformly from each turbine's window.

    With `same_position`, an episode keeps one position in all the windows. Some are then near an
    end throughout, and show how far the speeds can range.
    """
    position = rng.random(episodes)

    def inductions(turbine: int, _: Floats) -> Floats:
        low, high = windows[turbine]
        share = position if same_position else rng.random(episodes)
        return np.asarray(low + (high - low) * share)

    return sampler.episodes(inductions, episodes, new_seed(rng))


def _region(speeds: Floats, window: Floats, margin: float) -> Region:
    """The region of a window and of these speeds, widened by a relative margin."""
    fastest = float(np.clip((1.001 + margin) * speeds.max(), 1e-30, MAX_RELATIVE_START_SPEED / 2))
    return Region((0.999 - margin) * min(speeds.min(), fastest), fastest, *window)


LEARNER = Learner(
    "fitted-q",
    learn,
    defaults={
        "steps": 100_000_000,
        "sweeps": 4,
        "speed_degree": 9,
        "induction_degree": 4,
        "window": 0.05,
        "subarray_starts": True,
    },
    ranges={
        "sweeps": (1, 100),
        "speed_degree": (0, 12),
        "induction_degree": (2, 8),
        "window": (0.01, 0.5),
    },
    farm_type=RowFarm,
    least_episodes=1,
)

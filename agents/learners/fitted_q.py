"""Backward fitted Q-iteration from sampled transitions.

A sweep fits each turbine's Q, last turbine first, by least squares on polynomials in speed and
induction. The next sweep samples more, and nearer to the policy that this one found.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial.legendre import legvander

from agents.actors import TableActor
from agents.learners.row_sampling import RowSampler, Transitions, new_seed
from agents.task import Learner, Settings, Task
from wind_gym.farms.actuator_disk import MAX_INDUCTION
from wind_gym.farms.row import MAX_RELATIVE_START_SPEED, RowFarm
from wind_gym.support.arrays import Floats

_BATCH = 4096
_TABLE_SPEEDS, _CANDIDATES = 129, 257
_GROWTH = 3.0
_SHARE_ON_POLICY = 0.7
_MAX_STORED_STEPS = 10_000_000


@dataclass(frozen=True)
class _Region:
    """The speeds and inductions over which one turbine's Q is fitted."""

    slowest: float
    fastest: float
    least: float
    most: float

    @property
    def _offset(self) -> float:
        return 0.15 * self.fastest

    def volume(self, speed: Floats) -> Floats:
        """Targets are divided by this, about x³, which evens out their size and their noise."""
        shifted = speed + self._offset
        return shifted * shifted * shifted

    def speed_basis(self, speed: Floats, degree: int) -> Floats:
        """Times `volume`, polynomials in x / (x + offset) include every cubic in x."""
        low, high = (end / (end + self._offset) for end in (self.slowest, self.fastest))
        share = (speed / (speed + self._offset) - low) / (high - low)
        return np.asarray(legvander(2.0 * share - 1.0, degree).T, np.float64)

    def induction_basis(self, induction: Floats, degree: int) -> Floats:
        share = (induction - self.least) / (self.most - self.least)
        return np.asarray(legvander(2.0 * share - 1.0, degree).T, np.float64)


@dataclass(frozen=True)
class _Stage:
    """One turbine's greedy induction and scaled value, at evenly spaced speeds."""

    region: _Region
    inductions: Floats
    scaled_values: Floats

    def value(self, speed: Floats) -> Floats:
        region, cells = self.region, _TABLE_SPEEDS - 1
        position = (speed - region.slowest) * (cells / (region.fastest - region.slowest))
        position = position.clip(0.0, cells - 1e-9)
        cell = position.astype(np.int64)
        scaled = self.scaled_values[cell] + (position - cell) * np.diff(self.scaled_values)[cell]
        return scaled * region.volume(speed)


def _learn(task: Task) -> None:
    sampler, settings, tracker = RowSampler(task.farm), task.settings, task.tracker
    rng = np.random.default_rng(task.seed)
    count, from_starts = sampler.n_turbines, settings["subarray_starts"]
    shares = (_GROWTH if from_starts else 1.0) ** np.arange(settings["sweeps"])
    policy = TableActor.from_gains(np.full(count, MAX_INDUCTION / 2))
    windows = np.tile([0.0, MAX_INDUCTION], (count, 1))
    for share in shares / shares.sum():
        samples = max(64, int(share * settings["steps"] / count))
        episodes = min(_BATCH, samples // 16) if from_starts else samples
        episodes = min(episodes, _MAX_STORED_STEPS // count)
        explored = _explore(sampler, windows, episodes, from_starts, rng)
        typical = (
            sampler.follow(policy.inductions, episodes, new_seed(rng)) if from_starts else explored
        )
        stages: list[_Stage] = []
        for turbine in reversed(range(count)):
            visited = typical.speed[turbine]
            seen = np.append(explored.speed[turbine], visited)
            region = _region(seen, windows[turbine], 0.1 if from_starts else 0.0)
            batches: Iterable[Transitions] = [explored.at(turbine)]
            if from_starts:
                batches = _sample(sampler, turbine, region, visited, samples - 2 * episodes, rng)
            stages.insert(0, _fit(region, batches, stages[0] if stages else None, settings))
            tracker.report(sampler.steps)
        policy = TableActor(
            np.array([stage.region.slowest for stage in stages]),
            np.array([stage.region.fastest for stage in stages]),
            np.array([stage.inductions for stage in stages]),
        )
        tracker.record(sampler.steps, policy)
        windows = np.array([_window(stage, settings["window"]) for stage in stages])


def _explore(
    sampler: RowSampler, windows: Floats, episodes: int, to_extremes: bool, rng: np.random.Generator
) -> Transitions:
    """Whole episodes. One that keeps to one side of every window shows how far speeds range."""
    side = rng.random(episodes)

    def inductions(turbine: int, _: Floats) -> Floats:
        least, most = windows[turbine]
        drawn: Floats = least + (most - least) * (side if to_extremes else rng.random(episodes))
        return drawn

    return sampler.episodes(inductions, episodes, new_seed(rng))


def _region(speeds: Floats, window: Floats, margin: float) -> _Region:
    fastest = float(np.clip((1.001 + margin) * speeds.max(), 1e-30, MAX_RELATIVE_START_SPEED / 2))
    return _Region((0.999 - margin) * min(speeds.min(), fastest), fastest, *window)


def _window(stage: _Stage, half_width: float) -> tuple[float, float]:
    least, most = np.quantile(stage.inductions, [0.1, 0.9])
    return max(0.0, least - half_width), min(MAX_INDUCTION, most + half_width)


def _sample(
    sampler: RowSampler,
    turbine: int,
    region: _Region,
    visited: Floats,
    samples: int,
    rng: np.random.Generator,
) -> Iterator[Transitions]:
    batches = -(-samples // _BATCH)
    for _ in range(batches):
        speed = rng.uniform(region.slowest, region.fastest, samples // batches)
        revisited = int(_SHARE_ON_POLICY * len(speed))
        speed[:revisited] = rng.choice(visited, revisited).clip(max=region.fastest)
        induction = rng.uniform(region.least, region.most, len(speed))
        yield sampler.single_steps(turbine, speed, induction, new_seed(rng))


def _fit(
    region: _Region, batches: Iterable[Transitions], following: _Stage | None, settings: Settings
) -> _Stage:
    by_speed = partial(region.speed_basis, degree=settings["speed_degree"])
    by_induction = partial(region.induction_basis, degree=settings["induction_degree"])
    shape = (settings["speed_degree"] + 1, settings["induction_degree"] + 1)
    size = shape[0] * shape[1]
    gram, moments, squares, count = np.zeros((size, size)), np.zeros(size), 0.0, 0
    for speed, induction, reward, next_speed in batches:
        target = reward if following is None else reward + following.value(next_speed)
        target = target / region.volume(speed)
        design = (by_speed(speed)[:, None] * by_induction(induction)).reshape(size, -1)
        gram += design @ design.T
        moments += design @ target
        squares += float(target @ target)
        count += len(target)

    def fit_within(speed_functions: Floats) -> tuple[float, Floats]:
        """The Bayesian information criterion, and the coefficients, of a smaller model."""
        basis = np.kron(speed_functions, np.eye(shape[1]))
        fitted = basis @ np.linalg.lstsq(basis.T @ gram @ basis, basis.T @ moments, rcond=1e-10)[0]
        residual = max(squares - fitted @ moments, 1e-13 * squares, 1e-300)
        return count * np.log(residual) + basis.shape[1] * np.log(count), fitted

    # The two modes of Q can differ by less than the noise of the full model, so let the data say
    # whether x³ alone, or fewer polynomials, describe how Q depends on speed.
    speeds = np.linspace(region.slowest, region.fastest, _TABLE_SPEEDS)
    cube = np.linalg.lstsq(by_speed(speeds).T, speeds**3 / region.volume(speeds), rcond=None)[0]
    models: list[Floats] = [
        cube[:, None].astype(np.float64),
        *(np.eye(shape[0], kept + 1) for kept in range(shape[0])),
    ]
    coefficients = min(map(fit_within, models), key=lambda fit: fit[0])[1].reshape(shape)
    candidates = np.linspace(region.least, region.most, _CANDIDATES)
    scaled_q = by_speed(speeds).T @ coefficients @ by_induction(candidates)
    return _Stage(region, candidates[scaled_q.argmax(axis=1)], scaled_q.max(axis=1))


LEARNER = Learner(
    "fitted-q",
    _learn,
    defaults={
        "steps": 100_000_000,
        "sweeps": 5,
        "speed_degree": 5,
        "induction_degree": 3,
        "window": 0.12,
        "subarray_starts": True,
    },
    ranges={
        "sweeps": (1, 100),
        "speed_degree": (0, 12),
        "induction_degree": (2, 8),
        "window": (0.01, 0.5),
    },
    farm_type=RowFarm,  # type: ignore[type-abstract]
)

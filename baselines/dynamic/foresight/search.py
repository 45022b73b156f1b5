"""`foresight`: the best headings found when an episode's whole wind is known beforehand.

Given the others' headings, one turbine's best path is a Viterbi search over a lattice of headings.
A sweep gives each turbine that path in turn, and the episode is then simulated by the rules of the
environment. Sweeps start from facing the wind, and go on until the reward settles: first with
headings 3° apart, then on a finer lattice close to the paths found. The result is the best that was
simulated, so it is never worse than holding still.

It is a local search. It bounds no controller from above, and no real controller can follow it, as
it turns for winds that are yet to come. A sweep moves a heading by at most 42°, and by less where
a step's largest turn is under 0.1°. Time and memory grow with the steps times the pairs of turbines
in line with the wind, and an episode that needs more than `MAX_BYTES` is refused.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from baselines.dynamic.foresight import sweep, wake_graph
from baselines.dynamic.foresight.sweep import Charges, Lattice
from baselines.dynamic.foresight.wake_graph import WakeGraph
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic.sensors import biases_of
from wind_gym.farms.dynamic.site import SLOWEST_WAKE, Conditions, DynamicSite
from wind_gym.farms.dynamic.wind import offset_paths, wind_paths
from wind_gym.farms.wind_farm.layouts import orders_of_play
from wind_gym.physics import wakes
from wind_gym.support.arrays import Floats
from wind_gym.support.parallel import in_parallel

MAX_BYTES = 4e9


class Stage(NamedTuple):
    """A stage of the search. `Lattice` explains the first three, of which two are in degrees.

    It ends with a sweep that changes the reward by less than the share `small_change`.
    """

    widest_spacing: float
    half_window: float
    n_knots: int
    most_sweeps: int
    small_change: float


_STAGES = (Stage(3.0, 42.0, 8, 6, 1e-3), Stage(0.75, 3.0, 4, 4, 1e-3))
_NO_CHARGES = Charges(np.empty((0, 0, 0), np.float32), np.empty(0))
_MOST_HEADINGS_ASIDE = 512
_LEAST_PRICE = 1e-9  # so that no turbine turns for nothing
_NODE_BYTES = 8 * (wake_graph.NODE_FIELDS + 5)  # with `firsts` and the paths
_PAIR_BYTES = 8 * wake_graph.PAIR_FIELDS


def foresight_actions(
    farm: DynamicWindFarm, conditions: Conditions, paths: Mapping[str, Floats] | None = None
) -> Floats:
    """The best actions found for these episodes, of shape (steps, episodes, steered turbines).

    An episode's actions depend neither on the other episodes nor on the number of threads. `paths`
    has the reset options `directions` and `speeds`, of shape (episodes, steps + 1), if any are set.

    Raises:
        ValueError: If the search of one episode would need more than `MAX_BYTES` of memory.
    """
    site, count = farm.site, len(conditions.direction)
    share = smallest_share(site, count)
    actions = np.empty((site.episode_steps, count, len(site.steered)))

    def work(first: int, last: int) -> None:
        for index in range(first, last):
            episode = Conditions(*(each[index : index + 1] for each in conditions))
            given = {name: each[index] for name, each in (paths or {}).items()}
            turned = Search(site, episode, given).best_paths()
            actions[:, index] = np.diff(turned[site.steered]).T / site.constants.max_turn

    in_parallel(work, count, share)
    return actions.clip(-1.0, 1.0, out=actions)


def smallest_share(
    site: DynamicSite, count: int, stages: Sequence[Stage] = _STAGES, more_bytes: int = 0
) -> int:
    """The fewest of `count` episodes that a thread may search, for all to keep to `MAX_BYTES`.

    That holds even if each wake reaches every turbine downwind, and each needs `more_bytes`.
    """
    lattices = lattices_of(site, stages)
    _check_size(site, lattices, 0, more_bytes)
    most_pairs = (site.episode_steps + 1) * math.comb(site.steady.n_turbines, 2)
    threads = max(1, int(MAX_BYTES / (_bytes(site, lattices, most_pairs) + more_bytes)))
    return max(1, math.ceil(count / threads))


class Search:
    """The search of one episode.

    Its paths, `turned`, have the shape (turbines, steps + 1). They hold the degrees that each
    turbine has turned counter-clockwise since step 0. `given` has the episode's `directions` or
    `speeds`, if they are set. `charges` are taken from what any paths earn.
    """

    def __init__(
        self,
        site: DynamicSite,
        episode: Conditions,
        given: Mapping[str, Floats] | None = None,
        stages: Sequence[Stage] = _STAGES,
        charges: Charges = _NO_CHARGES,
    ) -> None:
        given = given or {}
        (directions,), (speeds,) = wind_paths(site, episode)
        directions[:], speeds[:] = given.get("directions", directions), given.get("speeds", speeds)
        layouts, ambient = site.steady.layouts(episode.layout_seed), episode.turbulence_intensity[0]
        self._site, self._stages, self._charges = site, stages, charges
        self._lattices = lattices_of(site, stages)
        self._price = max(site.price, _LEAST_PRICE / len(layouts[0])) / site.reward(1.0)  # in watts
        self._is_steered = np.zeros(site.steady.n_turbines, np.int64)
        self._is_steered[site.steered] = 1
        mean = np.angle(np.exp(1j * np.radians(directions)).sum(), deg=True)
        self._upwind_first, self._downwind_first = orders_of_play(
            layouts, np.array([directions[0], mean + 180.0])
        )
        seed = episode.wind_seed[0]
        self._graph = self._new_graph(layouts[0].copy(), directions, speeds, float(ambient), seed)

    def _new_graph(
        self, layout: Floats, directions: Floats, speeds: Floats, ambient: float, seed: float
    ) -> WakeGraph:
        site, curve = self._site, self._site.steady.curve
        nodes = np.zeros((len(layout) * len(speeds), wake_graph.NODE_FIELDS))
        nodes[:, wake_graph.FREE_STREAM] = np.tile(speeds, len(layout))
        offsets, (_, vane_biases) = offset_paths(site, seed), biases_of(site, seed)
        local = directions[:, None] + offsets
        nodes[:, wake_graph.HELD_YAW] = (local - local[0] - vane_biases).T.ravel()
        nodes[:, wake_graph.OFFSET] = np.sin(np.radians(offsets.clip(-90.0, 90.0))).T.ravel()
        pairs, firsts = np.empty((0, wake_graph.PAIR_FIELDS)), np.zeros(len(nodes) + 1, np.int64)
        factor = wakes.ambient_factor(ambient)
        graph = WakeGraph(
            site.steady.wake_model, curve, ambient, factor, directions, nodes, pairs, firsts
        )
        paces = 1.0 / (np.maximum(speeds, SLOWEST_WAKE) * site.constants.step_length)
        sums, means = np.empty((2, 2, int(2.0 * np.hypot(*layout.T).max() * paces.max()) + 2))
        arguments = (layout, paces, curve[2].max(), int(MAX_BYTES / _PAIR_BYTES), sums, means)
        count = wake_graph.link(graph, *arguments)
        _check_size(site, self._lattices, count, self._charges.watts.nbytes)
        np.cumsum(firsts, out=firsts)
        graph = graph._replace(pairs=np.empty((count, wake_graph.PAIR_FIELDS)))
        wake_graph.link(graph, *arguments)
        return graph

    def simulate(self, turned: Floats) -> float:
        """Run the episode on these paths, and return its summed watts less turns and charges."""
        watts = wake_graph.simulate(self._graph, turned, self._is_steered, self._upwind_first)
        watts -= sweep.total_charge(self._charges, turned)
        return watts - self._price * float(np.abs(np.diff(turned)).sum())

    def best_paths(self, start: Floats | None = None) -> Floats:
        """Search from some paths, or from facing the wind. Return the best that were simulated."""
        directions, coarse = self._graph.directions, self._lattices[0]
        best = np.zeros((len(self._is_steered), len(directions)))  # holding still
        most, turned = self.simulate(best), np.empty_like(best)
        if start is None:
            sweep.face_wind(self._graph, coarse.spacing, coarse.reach, turned)
        else:
            turned[:] = start
        turned *= self._is_steered[:, None]
        for lattice, stage in zip(self._lattices, self._stages, strict=True):
            for earned in self._sweeps(turned, lattice, stage):
                if earned > most:
                    best, most = turned.copy(), earned
            turned = best.copy()
        return best

    def _sweeps(self, turned: Floats, lattice: Lattice, stage: Stage) -> Iterator[float]:
        """Sweep `turned` in place until it settles. Yield what it earns, at first and each time."""
        path, trials = np.empty(turned.shape[1], np.int64), np.zeros(sweep.TRIAL_FLOATS)
        working = (path, np.empty((len(path), len(lattice.offsets))), trials)
        turbines = (turned, self._is_steered, self._downwind_first)
        yield (earned := self.simulate(turned))
        for _ in range(stage.most_sweeps):
            sweep.sweep(self._graph, lattice, self._price, self._charges, *turbines, *working)
            before, earned = earned, self.simulate(turned)
            yield earned
            if abs(earned - before) <= stage.small_change * abs(earned):
                return


def lattices_of(site: DynamicSite, stages: Sequence[Stage] = _STAGES) -> list[Lattice]:
    """The lattice of each stage. Its spacing divides the largest turn, and the spacing before."""
    lattices, max_turn, reach = [], site.constants.max_turn, 1
    for stage in stages:
        reach *= math.ceil(max_turn / reach / stage.widest_spacing * (1.0 - 1e-9))
        spacing, widest_gap = max_turn / reach, 2 * reach * site.episode_steps  # of any two paths
        aside = min(round(stage.half_window / spacing), widest_gap, _MOST_HEADINGS_ASIDE)
        offsets = spacing * np.arange(-aside, aside + 1, dtype=np.float64)
        knots = np.linspace(offsets[0], offsets[-1], stage.n_knots)
        weights = CubicSpline(knots, np.eye(stage.n_knots))(offsets).T
        lattices.append(Lattice(spacing, reach, offsets, knots, np.ascontiguousarray(weights)))
    return lattices


def _bytes(site: DynamicSite, lattices: list[Lattice], n_pairs: int) -> int:
    """The memory that the search of one episode needs."""
    headings = max(len(each.offsets) for each in lattices)
    each_step = site.steady.n_turbines * _NODE_BYTES + 8 * headings
    return (site.episode_steps + 1) * each_step + n_pairs * _PAIR_BYTES


def _check_size(site: DynamicSite, lattices: list[Lattice], n_pairs: int, more_bytes: int) -> None:
    if _bytes(site, lattices, n_pairs) + more_bytes > MAX_BYTES:
        raise ValueError(
            f"An episode of {site.episode_steps:,} steps with {site.steady.n_turbines:,} turbines "
            f"is too large for foresight, which may use {MAX_BYTES / 1e9:g} GB of memory. Give "
            "fewer episode_steps or a smaller layout."
        )

"""The simulators of the steady farm, single and batched. Both run the same compiled steps."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from wind_gym.farms.base import Draw, Info, Options, Transition
from wind_gym.farms.wind_farm import kernels, observation
from wind_gym.farms.wind_farm.layouts import orders_of_play
from wind_gym.farms.wind_farm.site import Site, Winds
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints, Observations, Values, filled
from wind_gym.support.compiling import bound
from wind_gym.support.parallel import in_parallel

MAX_CELLS = 30_000_000  # environments × turbines, of 56 bytes each
_ENVS_PER_THREAD = 256  # fewer take less time than waking a thread does


def _info(turbine: int | Ints, speed: Values, yaw: Values, watts: Values) -> Info:
    return {"turbine": turbine, "speed": speed, "yaw": yaw, "power_watts": watts}


class FarmBatch:
    """A `Batch` of a `WindFarm`. `kernels.py` describes `frames` and `winds`."""

    def __init__(self, site: Site, num_envs: int) -> None:
        checks.integer(
            "num_envs × turbines of a wind farm", num_envs * site.n_turbines, 1, MAX_CELLS
        )
        self._site, self._size = site, num_envs
        fields = kernels.CROSS_FLOW + bool(site.wake_model.secondary_steering)
        self.frames = np.zeros((num_envs, fields, site.n_turbines))
        self.winds = np.zeros((num_envs, kernels.WIND_FIELDS))
        self._drawn = np.zeros((len(Winds._fields), num_envs))
        self._observations: Observations | None = None

    def check_options(self, options: Options) -> Options:
        return self._site.check_options(options, self._size)

    def reset(self, draw: Draw, envs: Bools | None, options: Options) -> int:
        uniforms = np.asarray(draw(lambda rng: rng.random(self._drawn.shape)))
        where = np.arange(self._size) if envs is None else np.flatnonzero(envs)
        given = {name: each[where] if np.ndim(each) else each for name, each in options.items()}
        winds = self._site.winds(uniforms[:, where], given)
        self._drawn[:, where] = drawn = np.array(winds)

        def work(first: int, last: int) -> None:
            part = slice(first, last)
            layouts = self._site.layouts(winds.layout_seed[part])
            orders = orders_of_play(layouts, winds.measured_direction[part])
            kernels.reset(
                self.frames, self.winds, where[part], layouts, orders, drawn[:, part].copy()
            )

        in_parallel(work, len(where), _ENVS_PER_THREAD)
        self._observations = None
        return 0

    def step(
        self, draw: Draw, step: int | Ints, actions: Floats, idle: Bools | None
    ) -> tuple[Floats, Info]:
        site, yaws, steps = self._site, actions.ravel(), filled(self._size, step, np.int64)
        yaws *= site.yaw_scale
        yaws.clip(*site.yaw_limits, out=yaws)
        if site.max_steering_speed is not None:
            yaws[~site.may_steer(self.winds[:, kernels.SPEED])] = 0.0
        if idle is not None:
            steps[idle], yaws[idle] = -1, 0.0
        results = np.empty((3, self._size))
        self._observations = seen = np.empty((self._size, observation.SIZE), np.float32)

        def work(first: int, last: int) -> None:
            found, pairs = kernels.scratch(site.n_turbines)
            kernels.step_envs(
                self.frames,
                self.winds,
                site.plain_wake_model,
                site.curve,
                steps,
                yaws,
                found,
                pairs,
                results,
                seen,
                first,
                last,
            )

        in_parallel(work, self._size, _ENVS_PER_THREAD)
        turbine, speed, watts = results
        return watts * site.reward_per_watt, _info(turbine.astype(np.int64), speed, yaws, watts)

    def observe(self, step: int | Ints) -> Observations:
        # A step also observes, while each environment's state is still in the cache.
        ready, self._observations = self._observations, None
        if ready is not None:
            return ready
        steps = filled(self._size, step, np.int64)
        seen = np.empty((self._size, observation.SIZE), np.float32)

        def work(first: int, last: int) -> None:
            found, _ = kernels.scratch(self._site.n_turbines)
            kernels.observe(
                self.frames, self.winds, self._site.curve, steps, found, seen, first, last
            )

        in_parallel(work, self._size, 2 * _ENVS_PER_THREAD)
        return seen

    def info(self, step: int | Ints) -> Info:
        envs, at = np.arange(self._size), np.minimum(step, self._site.n_turbines - 1)
        speed = self.winds[:, kernels.SPEED] - self.frames[envs, kernels.DEFICIT, at]
        turbine = self.frames[envs, kernels.TURBINE, at].astype(np.int64)
        return _info(turbine, speed.clip(min=0.0), np.zeros(self._size), np.zeros(self._size))

    def conditions(self) -> Mapping[str, Floats]:
        return dict(zip(Winds._fields, self._drawn, strict=True))


class FarmEpisode:
    """An `Episode` of a `WindFarm`: a batch of one, stepped without making arrays anew."""

    def __init__(self, site: Site) -> None:
        self.steps_done = site.n_turbines
        self._site, self._batch = site, FarmBatch(site, 1)
        self._step, self._yaw = np.zeros(1, np.int64), np.zeros(1)
        (self._found, self._pairs), self._results = (
            kernels.scratch(site.n_turbines),
            np.empty((3, 1)),
        )
        self._seen = np.empty((1, observation.SIZE), np.float32)

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "_take_step"}

    @cached_property
    def _take_step(self) -> Callable[[], None]:
        """The kernel with its arguments, which are gathered once and not at each step."""
        site, batch = self._site, self._batch
        state = (
            batch.frames,
            batch.winds,
            site.plain_wake_model,
            site.curve,
            self._step,
            self._yaw,
        )
        return bound(
            kernels.step_envs, *state, self._found, self._pairs, self._results, self._seen, 0, 1
        )

    def check_options(self, options: Options) -> Options:
        for name, value in options.items():
            checks.number(name, value)
        return self._batch.check_options(options)

    def reset(self, rng: np.random.Generator, options: Options) -> Observations:
        self.steps_done = self._batch.reset(lambda sample: sample(rng), None, options)
        return self._batch.observe(0).reshape(-1)

    def step(self, rng: np.random.Generator, action: float) -> Transition:
        site, batch = self._site, self._batch
        (least, most), yaw = site.yaw_limits, site.yaw_scale * action
        yaw = yaw if least <= yaw <= most else most if yaw > 0.0 else least
        if site.max_steering_speed is not None and not site.may_steer(
            batch.winds[0, kernels.SPEED]
        ):
            yaw = 0.0
        self._yaw[0] = yaw
        self._step[0] = self.steps_done
        self._take_step()
        self.steps_done += 1
        (turbine,), (speed,), (watts,) = self._results.tolist()
        ended, info = self.steps_done == site.n_turbines, _info(int(turbine), speed, yaw, watts)
        return self._seen[0].copy(), watts * site.reward_per_watt, ended, False, info

    def info(self) -> Info:
        return {name: each.item() for name, each in self._batch.info(self.steps_done).items()}

    def conditions(self) -> Mapping[str, float]:
        return {name: each.item() for name, each in self._batch.conditions().items()}

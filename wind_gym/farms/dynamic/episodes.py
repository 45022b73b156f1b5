"""The simulators of the farm in time, single and batched. Both run the same compiled steps."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wind_gym.farms.base import Draw, Info, Options, Transition
from wind_gym.farms.dynamic import kernels, observation, state, wind
from wind_gym.farms.dynamic.site import PATHS, Conditions, DynamicSite
from wind_gym.farms.dynamic.state import State
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints, Observations, Values
from wind_gym.support.compiling import bound
from wind_gym.support.parallel import in_parallel

_TURBINES_PER_THREAD = 1_024  # fewer take less time than waking a thread does


class Snapshot(NamedTuple):
    """What a picture needs of each environment's present step. The first axis is the environment.

    Attributes:
        step: The number of steps done.
        direction, speed, ambient: The free stream, in degrees and m/s, and its turbulence.
        positions: East and north in rotor diameters, of shape (num_envs, turbines, 2).
        yaw, watts: Of shape (num_envs, turbines). Yaws are in degrees.
        wakes: The wakes just shed, of shape (num_envs, turbines, 5): the first four columns of
            `State.history`, and the offset of the turbine's wind in degrees.
    """

    step: Ints
    direction: Floats
    speed: Floats
    ambient: Floats
    positions: Floats
    yaw: Floats
    watts: Floats
    wakes: Floats


def _info(watts: Floats, yaw: Floats, travel: Floats, direction: Values) -> Info:
    return {"power_watts": watts, "yaw": yaw, "travel": travel, "direction": direction}


class DynamicBatch:
    """A `Batch` of a `DynamicWindFarm`."""

    def __init__(self, site: DynamicSite, num_envs: int) -> None:
        self._site, self._size = site, num_envs
        self._envs_per_thread = max(1, _TURBINES_PER_THREAD // site.steady.n_turbines)
        self._state = state.new_state(site, num_envs)
        self._none_idle = np.zeros(num_envs, np.bool_)
        # What the last step observed, until `observe` hands it out.
        self._observations: Observations | None = None

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "_state" not in stored:  # release 0.3 kept the arrays apart, and had fewer fields
            names = ("_winds", "_paths", "_farms", "_turbines", "_history", "_sums")
            earlier = State(*map(stored.pop, names))
            today = state.new_state(stored["_site"], stored["_size"])._replace(paths=earlier.paths)
            for old, new in zip(earlier, today, strict=True):
                new[tuple(map(slice, old.shape))] = old
            stored["_state"] = today
        vars(self).update(stored)

    def kernel_arguments(self) -> tuple[Any, Any, Any]:
        """The state, the parameters and one thread's scratch, as the kernels take them."""
        site = self._site
        return tuple(self._state), tuple(state.parameters_of(site)), tuple(state.new_scratch(site))

    def new_outputs(self) -> tuple[Floats, Floats, Observations]:
        """Empty `outputs` for `kernels.step`."""
        site, size = self._site, self._size
        observations = np.empty((size, len(site.steered), observation.SIZE), np.float32)
        return np.empty((2, size)), np.empty((3, size, site.steady.n_turbines)), observations

    def check_options(self, options: Options) -> Options:
        return self._site.check_options(options, self._size)

    def reset(self, draw: Draw, envs: Bools | None, options: Options) -> int:
        site = self._site
        # `DynamicSite.conditions` says what each of the five rows chooses.
        uniforms = np.asarray(draw(lambda rng: rng.random((5, self._size))))
        where = np.arange(self._size) if envs is None else np.flatnonzero(envs)
        given = {name: each[where] if np.ndim(each) else each for name, each in options.items()}
        conditions = site.conditions(uniforms[:, where], given)
        self._state.wind[where] = wind.new_winds(conditions, site.records)
        for index, name in enumerate(PATHS):
            if name in given:
                if not self._state.paths.size:
                    paths = np.zeros((self._size, len(PATHS), site.episode_steps + 1))
                    self._state = self._state._replace(paths=paths)
                self._state.paths[where, index] = given[name]
                self._state.wind[where, wind.HAS_DIRECTIONS + index] = True

        def work(first: int, last: int) -> None:
            layouts = site.steady.layouts(conditions.layout_seed[first:last])
            kernels.reset(*self.kernel_arguments(), where[first:last], layouts)

        in_parallel(work, len(where), self._envs_per_thread)
        self._observations = None
        return 0

    def step(
        self, draw: Draw, step: int | Ints, actions: Floats, idle: Bools | None
    ) -> tuple[Floats, Info]:
        outputs = self.new_outputs()
        inputs = (
            np.ascontiguousarray(actions, np.float64).reshape(self._size, -1),
            self._none_idle if idle is None else idle,
        )

        def work(first: int, last: int) -> None:
            kernels.step(*self.kernel_arguments(), inputs, outputs, first, last)

        in_parallel(work, self._size, self._envs_per_thread)
        (reward, direction), (watts, yaw, travel), observations = outputs
        self._observations = observations if idle is None else None
        return reward, _info(watts, yaw, travel, direction)

    def observe(self, step: int | Ints) -> Observations:
        # A step also observes, while each environment's state is still in the cache.
        ready, self._observations = self._observations, None
        if ready is not None:
            return ready
        observations = self.new_outputs()[2]

        def work(first: int, last: int) -> None:
            kernels.observe(*self.kernel_arguments(), observations, first, last)

        in_parallel(work, self._size, 4 * self._envs_per_thread)
        return observations

    def info(self, step: int | Ints) -> Info:
        watts, yaw, action = (
            self._state.turbines[:, field].copy()
            for field in (state.WATTS, state.YAW, state.ACTION)
        )
        travel = np.abs(action) * self._site.constants.max_turn
        return _info(watts, yaw, travel, self._state.wind[:, wind.DIRECTION].copy())

    def conditions(self) -> Mapping[str, Floats]:
        return Conditions(*self._state.wind[:, : len(Conditions._fields)].T.copy()).options()

    def snapshot(self) -> Snapshot:
        """The present step, for pictures."""
        step = self._state.wind[:, wind.STEP].astype(np.int64)
        row = step % self._state.farm[:, state.RING].astype(np.int64)
        by_step = self._state.history.reshape(
            self._size, self._site.longest_lag, -1, self._site.shed_fields
        )
        return Snapshot(
            step,
            self._state.wind[:, wind.DIRECTION],
            self._state.wind[:, wind.SPEED],
            self._state.wind[:, wind.AMBIENT],
            self._state.turbines[:, [state.EAST, state.NORTH]].transpose(0, 2, 1),
            self._state.turbines[:, state.YAW],
            self._state.turbines[:, state.WATTS],
            np.dstack(
                [by_step[np.arange(self._size), row, :, :4], self._state.turbines[:, state.OFFSET]]
            ),
        )


class DynamicEpisode:
    """An `Episode` of a `DynamicWindFarm`: a batch of one, whose working arrays are kept."""

    def __init__(self, site: DynamicSite) -> None:
        self.steps_done = self._episode_steps = site.episode_steps
        self._batch = DynamicBatch(site, 1)
        self._action, self._idle = np.zeros((1, len(site.steered))), np.zeros(1, np.bool_)
        self._outputs = self._batch.new_outputs()

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "_bound"}

    @cached_property
    def _bound(self) -> tuple[Callable[[], None], Floats, Floats, Observations]:
        """The kernel with its arguments, which are gathered once, and this episode's outputs."""
        inputs, (scalars, arrays, observations) = (self._action, self._idle), self._outputs
        take_step = bound(
            kernels.step, *self._batch.kernel_arguments(), inputs, self._outputs, 0, 1
        )
        return take_step, scalars[:, 0], arrays[:, 0], observations[0]

    def check_options(self, options: Options) -> Options:
        for name in options.keys() - PATHS.keys():
            checks.number(name, options[name])
        return self._batch.check_options(options)

    def reset(self, rng: np.random.Generator, options: Options) -> Observations:
        paths = {name: np.atleast_2d(options[name]) for name in PATHS if name in options}
        self.steps_done = self._batch.reset(lambda sample: sample(rng), None, {**options, **paths})
        if paths:  # which may be new arrays
            vars(self).pop("_bound", None)
        first: Observations = self._batch.observe(0)[0]
        return first

    def step(self, rng: np.random.Generator, action: Values) -> Transition:
        self._action[0] = action
        take_step, scalars, arrays, seen = self._bound
        take_step()
        self.steps_done += 1
        reward, direction = scalars.tolist()
        copied = arrays.copy()  # the next step overwrites `arrays`
        info = _info(copied[0], copied[1], copied[2], direction)
        return seen.copy(), reward, False, self.steps_done == self._episode_steps, info

    def info(self) -> Info:
        info = {name: each[0] for name, each in self._batch.info(self.steps_done).items()}
        return info | {"direction": float(info["direction"])}

    def conditions(self) -> Mapping[str, float]:
        return {name: each.item() for name, each in self._batch.conditions().items()}

    def snapshot(self) -> Snapshot:
        """The present step, for pictures, as a batch of one."""
        return self._batch.snapshot()

"""Play a user's policy for a solver, which gets back only what the farm saw of it."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from baselines.scoring.adapter import Adapter, BatchError
from baselines.scoring.conventions import AdapterFactory
from baselines.scoring.notes import REWARD_IGNORED, Notes
from baselines.scoring.planners import Planner, planned_rollout
from baselines.scoring.rollouts import (
    KEEP_INFOS,
    BatchRolloutEnv,
    Keep,
    ResetOptions,
    Rollouts,
    StatelessPolicy,
    rollout,
)
from baselines.scoring.sample import Call, Sample, recording
from baselines.scoring.sampling_error import BATCHES
from baselines.scoring.verification import plays_same_episodes
from baselines.scoring.wrapped_rollouts import WrappedRolloutEnv, rollout_env, warn_of_pinned_reset
from baselines.scoring.wrappers import WrapperStack

_Result = TypeVar("_Result")
_Policy = TypeVar("_Policy")

# A batch's observations are held until its episodes end, for the sample to be taken from them.
_MAX_OBSERVED_NUMBERS = 16_000_000
_NO_BATCHES = (
    "In batches the policy did not act as it does on one observation, so it was scored one "
    "observation at a time, which is slower."
)
_STATE_DROPPED = (
    "The policy returns a second value, which was ignored. If that is its memory, take it back "
    "through an argument named state."
)


class PolicyRunner:
    """Plays episodes of one policy through its wrappers. `policy_runner` makes it.

    Attributes:
        farm: The farm that it plays on.
        seed: What its episodes are drawn from. Each request for episodes starts from it anew.
        notes: What a reader of the score should know. Solvers add theirs.
        stateless_policy: What `probe_stateless` has found, or None.
    """

    def __init__(
        self, adapters: AdapterFactory, stack: WrapperStack, seed: int, notes: Notes
    ) -> None:
        self.farm, self.seed, self.notes = stack.farm, seed, notes
        self.stateless_policy: StatelessPolicy | None = None
        self._adapters, self._stack = adapters, stack
        self._allows_batches, self._is_checking = True, False

    def built_in(self, kind: type[_Policy]) -> _Policy | None:
        """The policy being scored, if it is one of wind-gym's own, of the class `kind`; else None.

        A solver uses this to treat a baseline specially, as when it tells `foresight` the wind to
        come. A user's subclass, or a policy behind wrappers, gives None: it gets only observations.
        """
        policy = self._adapters.policy
        is_ours = type(policy).__module__.startswith("baselines.")
        return policy if is_ours and self._stack.is_bare and isinstance(policy, kind) else None

    def episodes(
        self, count: int, options: ResetOptions | None = None, keep: Keep = KEEP_INFOS
    ) -> Rollouts:
        """Play episodes as `map_episodes` does, and return them all in one `Rollouts`."""
        return Rollouts.joined(self.map_episodes(lambda batch: batch, count, options, keep))

    def map_episodes(
        self,
        reduce: Callable[[Rollouts], _Result],
        count: int,
        options: ResetOptions | None = None,
        keep: Keep = KEEP_INFOS,
        min_batches: int = BATCHES,
    ) -> list[_Result]:
        """Play `count` episodes, a batch at a time, and return what `reduce` makes of each batch.

        Only one batch is in memory at once. The policy is asked about a whole batch in one call, if
        it takes that. Afterwards some of those observations are put to it singly. If its answers
        then differ, all episodes are played again, in batches of one.

        Args:
            reduce: Summarises a batch's `Rollouts`, such as by each episode's mean reward. It may
                be called for episodes that are played again, so it should keep no totals.
            count: The number of episodes. Without `options`, more may fill up the last batch.
            options: Reset options, each an array whose first axis has `count` entries.
            keep: What to record besides rewards.
            min_batches: The least number of batches. Fewer are quicker. But a policy may draw one
                random number for a whole batch, and an error bar needs the default to show that.
        """
        size = min(math.ceil(count / min_batches), self._largest_batch())
        if (planner := self.built_in(Planner)) is not None:  # type: ignore[type-abstract]
            env = BatchRolloutEnv(self.farm, size, self.seed)
            replay = partial(planned_rollout, planner, self.farm, env, keep=keep)
            return list(map(reduce, _in_batches(replay, count, size, options or {})))

        def play(adapter: Adapter, size: int, sample: Sample | None = None) -> list[_Result]:
            return self._play(adapter, reduce, count, size, options or {}, keep, sample)

        def compute() -> list[_Result]:
            if size == 1 or not self._can_play_side_by_side():
                return play(self._adapters.adapter(batched=False), 1)
            sample, single = Sample(), self._adapters.trial_adapter(batched=False)
            adapter = self._batch_adapter if self._allows_batches else single
            used = [adapter, single]

            def new_copy() -> Adapter:
                used.append(self._adapters.trial_adapter(self._allows_batches))
                return used[-1]

            with suppress(BatchError):
                results = play(adapter, size, sample)
                with suppress(Exception):  # a fault of the policy's own shows again one by one
                    if plays_same_episodes(sample, single, new_copy):
                        return results
            for each in used:
                each.finish_episode()
            raise BatchError("The policy acts otherwise on one observation at a time.")

        return self.checked(compute)

    def probe_stateless(self, probe_steps: int) -> StatelessPolicy | None:
        """The policy as a function of the observation, for quadrature; or None, for episodes.

        Only a `TurnBasedRunner` ever finds one.
        """
        return None

    def checked(self, compute: Callable[[], _Result]) -> _Result:
        """Call `compute`, which scores the policy with this runner, and return its result.

        The runner saves time by asking the policy about many observations at once, or by numerical
        integration in place of episodes. If a check shows that this changed the policy's actions,
        it raises `BatchError`. That shortcut is then switched off, a note says so, and `compute`
        is called again. So compute a whole score in one call, or a part may keep the wrong actions.
        """
        if self._is_checking:  # the outer call repeats all of its work
            return compute()
        self._is_checking = True
        try:
            while True:
                before = self.notes.copy()
                with suppress(BatchError):
                    return self._attempt(compute)
                self.notes.restore(before)
                self._give_up_a_shortcut()
        finally:
            self._is_checking = False

    def _attempt(self, compute: Callable[[], _Result]) -> _Result:
        """The result of `compute`, or a `BatchError` if a shortcut that it took was wrong."""
        return compute()

    def _give_up_a_shortcut(self) -> None:
        self._allows_batches = False
        self.notes.add(_NO_BATCHES)

    def _can_play_side_by_side(self) -> bool:
        adapters = self._adapters
        return adapters.takes_batches and not adapters.has_reset and self._allows_batches

    def _largest_batch(self) -> int:
        numbers = self.farm.episode_steps * math.prod(self.farm.observation_space().shape)
        return max(2, _MAX_OBSERVED_NUMBERS // numbers)

    @cached_property
    def _batch_adapter(self) -> Adapter:
        """Calls a copy, since batches may leave memory of their own shape in the policy."""
        return self._adapters.trial_adapter(batched=True)

    def _play(
        self,
        adapter: Adapter,
        reduce: Callable[[Rollouts], _Result],
        count: int,
        size: int,
        options: ResetOptions,
        keep: Keep,
        sample: Sample | None = None,
    ) -> list[_Result]:
        """Play episodes in batches of up to `size`, and show each batch's calls to `sample`."""
        env = rollout_env(self._stack, size, self.seed)
        seen_as = self._adapters.wrap(env)

        def play(some: ResetOptions) -> Rollouts:
            calls: list[Call] = []
            act = adapter if sample is None else recording(adapter, calls.append)
            adapter.reset()
            played = rollout(seen_as, act, some, keep)
            if sample is not None:
                sample.add(*calls)
            return played

        results = list(map(reduce, _in_batches(play, count, env.num_envs, options)))
        if adapter.drops_state:
            self.notes.warn(_STATE_DROPPED)
        if isinstance(env, WrappedRolloutEnv):
            warn_of_pinned_reset(env.pinned_reset, self.notes)
            if env.changes_reward:
                self.notes.add(REWARD_IGNORED)
        return results


def _in_batches(
    play: Callable[[ResetOptions], Rollouts], count: int, size: int, options: ResetOptions
) -> Iterator[Rollouts]:
    """Give `play` the options of `size` episodes at a time, and yield what it has played."""
    for first in range(0, count, size):
        rows = (first + np.arange(size)) % count
        played = play({name: np.asarray(each)[rows] for name, each in options.items()})
        yield played.first(count - first) if options and first + size > count else played

"""Play a user's policy for a solver, which gets back only what the farm saw of it.

The reference is real episodes, one observation at a time. The runner has two shortcuts: batches,
and quadrature where turbines take turns. `PolicyRunner.checked` starts again without a shortcut
that proves to have changed the policy's actions.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from baselines.scoring.adapter import Adapter, ShortcutError
from baselines.scoring.batches import Call, recording
from baselines.scoring.notes import CANNOT_SAMPLE, Notes
from baselines.scoring.rollouts import (
    KEEP_INFOS,
    BatchRolloutEnv,
    Keep,
    Planner,
    ResetOptions,
    Rollouts,
    planned_rollout,
    rollout,
)
from baselines.scoring.sampling_error import BATCHES
from baselines.scoring.turn_based import KEEP_FOR_PROBE, StatelessPolicy, repeats_out_of_order
from baselines.scoring.verification import Sample, plays_same_episodes
from baselines.scoring.wrapped_rollouts import WrappedRolloutEnv, rollout_env
from baselines.scoring.wrappers import WrapperStack
from wind_gym.internal import TurnBasedFarm

_Result = TypeVar("_Result")
_Policy = TypeVar("_Policy")

# A batch's observations are held until its episodes end, for the sample to be taken from them.
_MAX_OBSERVED_NUMBERS = 16_000_000
_SHORT_PROBE_EPISODES = 8
_NO_BATCHES = (
    "In batches the policy did not act as it does on one observation, so it was scored one "
    "observation at a time, which is slower."
)
_NO_QUADRATURE = (
    "Asked again about observations that were scored, the policy gave other actions. It has "
    "memory or chance, so it was scored by episodes."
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

    def __init__(self, adapter: Adapter, stack: WrapperStack, seed: int, notes: Notes) -> None:
        self.farm, self.seed, self.notes = stack.farm, seed, notes
        self.stateless_policy: StatelessPolicy | None = None
        self._adapter, self._stack, self._is_checking = adapter, stack, False
        self._allows_batches, self._allows_quadrature = True, isinstance(self.farm, TurnBasedFarm)

    def checked(self, compute: Callable[[], _Result]) -> _Result:
        """Call `compute`, which plays the policy with this runner, and verify its shortcuts.

        If one has changed the policy's actions, it is switched off, a note says so, and `compute`
        is called again. So compute a whole score in one call, or a part may keep the wrong actions.
        """
        if self._is_checking:  # a report checks a score and its details as one
            return compute()
        self._is_checking = True
        try:
            while True:
                notes_before = self.notes.copy()
                try:
                    result = compute()  # `map_episodes` verifies its batches as it goes
                    if self.stateless_policy is not None:
                        self.stateless_policy.verify()
                    return result
                except ShortcutError:
                    self.notes.restore(notes_before)
                    self._give_up_a_shortcut()
        finally:
            self._is_checking = False

    def _give_up_a_shortcut(self) -> None:
        """First batches are given up, and then quadrature."""
        self.stateless_policy = None
        if self._allows_batches and self._adapter.partly_takes_batches:
            self._allows_batches = False
            self.notes.add(_NO_BATCHES)
        else:
            self._allows_quadrature = False
            self.notes.add(_NO_QUADRATURE)

    def built_in(self, kind: type[_Policy]) -> _Policy | None:
        """The policy being scored, if it is one of wind-gym's own, of the class `kind`; else None.

        A solver uses this to treat a baseline specially, as when it tells `foresight` the wind to
        come. A user's subclass, or a policy behind wrappers, gives None: it gets only observations.
        """
        policy = self._adapter.policy
        is_ours = type(policy).__module__.startswith("baselines.")
        return policy if is_ours and self._stack.is_bare and isinstance(policy, kind) else None

    def probe_stateless(self, probe_steps: int) -> StatelessPolicy | None:
        """The policy as a function of the observation, for quadrature; or None, for episodes.

        There is one if turbines take turns, and so many steps show no memory or chance. Use it
        within `checked`, which confirms that on the observations that it was given.
        """
        adapter, stack = self._adapter, self._stack
        if self.stateless_policy is None and self._allows_quadrature:
            count = max(2, probe_steps // self.farm.episode_steps)
            if adapter.is_sb3 and adapter.deterministic and stack.wrappers is None:
                # Such a model returns any memory that it has, and has no rare chance to look for.
                count = min(count, _SHORT_PROBE_EPISODES)
            trial = adapter.trial(self._allows_batches)
            size = count if self._can_play_side_by_side() else 1
            played = Rollouts.joined(self._play(trial, _whole, count, size, {}, KEEP_FOR_PROBE))
            if not trial.recurrent and repeats_out_of_order(trial, stack, played):
                own, example = adapter.fresh(self._allows_batches), played.observation[:, 0]
                self.stateless_policy = StatelessPolicy(own, stack, example)
        if self.stateless_policy is not None and not adapter.deterministic:
            self.notes.warn(CANNOT_SAMPLE)
        return self.stateless_policy

    def episodes(
        self, count: int, options: ResetOptions | None = None, keep: Keep = KEEP_INFOS
    ) -> Rollouts:
        """Play episodes as `map_episodes` does, and return them all in one `Rollouts`."""
        return Rollouts.joined(self.map_episodes(_whole, count, options, keep))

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
        then differ, `checked` starts again, and the episodes are played in batches of one.

        Args:
            reduce: Summarises a batch's `Rollouts`, such as by each episode's mean reward. It may
                be called for episodes that are played again, so it should keep no totals.
            count: The number of episodes. Without `options`, more may fill up the last batch.
            options: Reset options, each an array whose first axis has `count` entries.
            keep: What to record besides rewards.
            min_batches: The least number of batches. Fewer are quicker. But a policy may draw one
                random number for a whole batch, and an error bar needs the default to show that.
        """
        if not self._is_checking:  # episodes that are no part of a score
            return self.checked(
                partial(self.map_episodes, reduce, count, options, keep, min_batches)
            )
        size, options = min(math.ceil(count / min_batches), self._largest_batch()), options or {}
        if (planner := self.built_in(Planner)) is not None:  # type: ignore[type-abstract]
            env = BatchRolloutEnv(self.farm, size, self.seed)
            replay = partial(planned_rollout, planner, self.farm, env, keep=keep)
            return list(map(reduce, _in_batches(replay, count, size, options)))
        if size == 1 or not self._can_play_side_by_side():
            return self._play(self._adapter.fresh(batched=False), reduce, count, 1, options, keep)

        sample, single = Sample(), self._adapter.trial(batched=False)
        adapter = self._batch_adapter if self._allows_batches else single
        used = [adapter, single]

        def new_copy() -> Adapter:
            used.append(self._adapter.trial(self._allows_batches))
            return used[-1]

        with suppress(ShortcutError):
            results = self._play(adapter, reduce, count, size, options, keep, sample)
            with suppress(Exception):  # a fault of the policy's own shows again one by one
                if plays_same_episodes(sample, single, new_copy):
                    return results
        for each in used:
            each.finish_episode()
        raise ShortcutError("The policy acts otherwise on one observation at a time.")

    def _can_play_side_by_side(self) -> bool:
        if self.stateless_policy is not None:  # it can serve many episodes, even if called singly
            return True
        return self._allows_batches and self._adapter.takes_batches and not self._adapter.has_reset

    def _largest_batch(self) -> int:
        numbers = self.farm.episode_steps * math.prod(self.farm.observation_space().shape)
        return max(2, _MAX_OBSERVED_NUMBERS // numbers)

    @cached_property
    def _batch_adapter(self) -> Adapter:
        """Calls a copy, since batches may leave memory of their own shape in the policy."""
        return self._adapter.trial(batched=True)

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
        seen_as = adapter.wrap(env)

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
            env.add_notes(self.notes)
        return results


def _whole(batch: Rollouts) -> Rollouts:
    return batch


def _in_batches(
    play: Callable[[ResetOptions], Rollouts], count: int, size: int, options: ResetOptions
) -> Iterator[Rollouts]:
    """Give `play` the options of `size` episodes at a time, and yield what it has played."""
    for first in range(0, count, size):
        rows = (first + np.arange(size)) % count
        played = play({name: np.asarray(each)[rows] for name, each in options.items()})
        yield played.first(count - first) if options and first + size > count else played

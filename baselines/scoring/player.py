"""A user's policy in its setting, reduced to what the farm sees of it.

The policy is tried out on copies. In case a copy still shares a counter with the original, each
trial also makes a whole number of episodes' worth of calls.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from operator import itemgetter

import numpy as np

from baselines.scoring import batches
from baselines.scoring.batches import Nested
from baselines.scoring.caller import (
    BadAnswerError,
    Caller,
    Form,
    acting,
    function_of,
    is_torch_module,
    owner_of,
    reset_of,
)
from baselines.scoring.copies import best_copy
from baselines.scoring.declarations import as_declared
from baselines.scoring.episodes import (
    ByTurbine,
    Course,
    Episodes,
    PlainCourse,
    Rule,
    SingleCourse,
    Starts,
    play_once,
)
from baselines.scoring.notes import Notes
from baselines.scoring.sampling_error import BATCHES
from baselines.scoring.teams import OwnTurns, TeamCaller, TeamRule, members_of, own_observations
from baselines.scoring.wrapped_course import WrappedCourse, WrappedRule
from baselines.scoring.wrappers import Setting
from wind_gym.policy import ArrayPolicy
from wind_gym.support.arrays import Floats, Observations
from wind_gym.support.global_generators import borrowed_generators
from wind_gym.support.threads import one_thread

_TRIAL_EPISODES = 7  # as a batch's size, unlike any observation's
_MAX_WRAPPED_SLOTS = 64
_SAME_ACTION = 1e-4
_CANNOT_SAMPLE = (
    "The policy cannot be sampled: it gives one action for an observation, so this is its "
    "deterministic score. To sample a saved run, give its model.zip."
)


@contextmanager
def playing(
    policy: object, setting: Setting, deterministic: bool = True, seed: int = 0
) -> Iterator["Player"]:
    """A player, for as long as the global generators and the policy's networks are borrowed."""
    notes = Notes()
    with ExitStack() as borrowed:
        borrowed.enter_context(one_thread())
        if not isinstance(policy, ArrayPolicy):
            borrowed.enter_context(borrowed_generators(seed))
        team = members_of(policy, setting.farm)
        declared = [as_declared(each, setting, notes) for each in team or [policy]]
        for each, _ in declared:
            borrowed.enter_context(acting(each))
        if team is None:
            yield Player(*declared[0], deterministic, seed, notes)
        else:
            yield _Team(declared, setting, deterministic, seed, notes)


class Player:
    def __init__(
        self, policy: object, setting: Setting, deterministic: bool, seed: int, notes: Notes
    ) -> None:
        self.farm, self.seed, self.notes = setting.farm, seed, notes
        self._policy, self._setting, self._deterministic = policy, setting, deterministic
        self.known_rule: Rule | None = None
        self._inspect()

    def _inspect(self) -> None:
        policy, notes = self._policy, self.notes
        owner = owner_of(policy)
        self._has_reset = reset_of(owner) is not None
        # These take batches, and keep no memory but the state that they return.
        self._is_known = isinstance(policy, ArrayPolicy) or str(
            getattr(function_of(policy), "__module__", "")
        ).startswith(("stable_baselines3.", "sb3_contrib."))
        if isinstance(policy, ArrayPolicy) and hasattr(policy, "cascade"):  # a trained agent
            if not self._deterministic:
                notes.warn(_CANNOT_SAMPLE)
            if self.plain_policy is None:
                notes.warn("This agent was trained without wrappers, and is scored through some.")
        if callable(getattr(owner, "reset", None)) and not self._has_reset:
            notes.warn("The policy's reset was not called, since it needs arguments. Give it none.")

    @property
    def plain_policy(self) -> object:
        """The policy, if it acts on the farm's own observations, and otherwise None."""
        is_plain = self._setting.wrappers is None and self._setting.statistics is None
        return self._policy if is_plain else None

    def episodes(self, count: int, starts: Starts | None = None) -> Episodes:
        """At least `count`. One at a time if the policy's memory may be that of one episode."""
        caller = self._caller(self._policy, self._form)
        together = self.known_rule is not None or (caller.form.many and not self._has_reset)
        return self._play(
            caller, count, math.ceil(count / BATCHES) if together else 1, starts=starts
        )

    def rule(self, probe_steps: int) -> Rule | None:
        """The policy as a function of the farm's observation, if so many steps show it is one."""
        self.known_rule = self.known_rule or self._find_rule(probe_steps)
        if self.known_rule is not None and not self._deterministic:
            self.notes.warn(_CANNOT_SAMPLE)
        return self.known_rule

    def _caller(self, policy: object, form: Form) -> Caller:
        return Caller(policy, self._setting, self._deterministic, form)

    def _trial(self, form: Form) -> Caller:
        return self._caller(self._policy if self._is_known else best_copy(self._policy), form)

    def _course(self, size: int, keep_observations: bool = False) -> Course:
        if self._setting.wrappers is None and size == 1:
            return SingleCourse(self.farm, self.seed)
        if self._setting.wrappers is None:
            return PlainCourse(self.farm, size, self.seed, keep_observations)
        size = min(size, max(_MAX_WRAPPED_SLOTS, self._setting.wrappers.width))
        return WrappedCourse(self.farm, self._setting.wrappers, size, self.seed)

    def _play(
        self,
        caller: Caller,
        count: int,
        size: int,
        keep: bool = False,
        starts: Starts | None = None,
    ) -> Episodes:
        course, parts = self._course(size, keep), []
        for first in range(0, count, course.size):
            caller.begin_episodes()
            some = {
                name: each[(first + np.arange(course.size)) % count]
                for name, each in (starts or {}).items()
            }
            part = play_once(course, caller, some)
            parts.append(part if keep else part._replace(observation=part.observation[:0, :0]))
        if caller.drops_state:
            self.notes.warn(
                "The policy returns a second value, which was ignored. If that is its memory, "
                "take it back through an argument named state."
            )
        if isinstance(course, WrappedCourse) and course.ignored_options:
            self.notes.remark("A wrapper's reset options were ignored: whole episodes are scored.")
        return Episodes.joined(parts)

    @cached_property
    def _form(self) -> Form:
        """Single observations are the reference. Batches serve if they give the same actions."""
        if self._is_known:
            return Form(first_axis=True, many=True)
        is_module = is_torch_module(owner_of(self._policy))
        tensors_first = is_module and not hasattr(self._policy, "predict")
        failures = []
        for tensors in dict.fromkeys((tensors_first, is_module and not tensors_first)):
            for first_axis in (False, True):
                trial = self._trial(Form(first_axis, False, tensors))
                try:
                    seen, actions = self._single_episodes(trial)
                except Exception as error:
                    if trial.calls != 1:  # it took this form, and has a fault of its own
                        raise
                    trial.round_off(self.farm.n_turbines)
                    failures.append(error)
                    continue
                many = Form(True, True, tensors)
                return many if self._takes_batches(many, seen, actions) else trial.form
        raise next((each for each in failures if isinstance(each, BadAnswerError)), failures[0])

    def _single_episodes(self, trial: Caller) -> tuple[list[Nested], Floats]:
        """The observations of a few episodes as a batch for each step, and the actions."""
        course = self._course(1)
        seen: list[list[Nested]] = []
        actions: list[list[Floats]] = []

        def act(observations: Nested) -> Nested:
            answer = trial(observations)
            seen[-1].append(batches.part(observations, 0))
            actions[-1].append(batches.flattened(answer)[0])
            return answer

        for _ in range(_TRIAL_EPISODES):
            seen.append([])
            actions.append([])
            trial.begin_episodes()
            play_once(course, act)
        by_step = [batches.stacked(each) for each in zip(*seen, strict=False)]
        return by_step, np.array(list(zip(*actions, strict=False)))

    def _takes_batches(self, form: Form, seen: list[Nested], singly: Floats) -> bool:
        """A random policy need only take them. Any other must not mix their observations up."""
        trial, slots = self._trial(form), np.arange(_TRIAL_EPISODES)
        mixed = (np.arange(len(seen))[:, None] + slots) % len(seen)

        def answers(asked: list[Nested]) -> Floats:
            trial.begin_episodes()
            return np.array([batches.flattened(trial(each)) for each in asked])

        try:
            if not np.allclose(answers(seen), answers(seen), 0.0, _SAME_ACTION / 10):
                return True
            every = batches.stacked(seen)
            asked = [batches.mapped(itemgetter((steps, slots)), every) for steps in mixed]
            return np.allclose(answers(asked), singly[mixed, slots], 0.0, _SAME_ACTION)
        except Exception:
            trial.round_off(len(seen))
            return False

    def _find_rule(self, probe_steps: int) -> Rule | None:
        steps = self.farm.n_turbines
        count, trial = max(2, probe_steps // steps), self._trial(self._form)
        together = trial.form.many and not self._has_reset
        played = self._play(trial, count, count if together else 1, keep=True)
        if trial.recurrent:
            return None
        example = played.observation[:, 0]
        trial.calls = 0
        try:
            if not _repeats(self._rule_of(trial, example), played):
                return None
        except Exception:  # such as memory that is sized for the batch before
            return None
        finally:
            trial.round_off(steps)
        return self._rule_of(self._caller(self._policy, self._form), example)

    def _rule_of(self, caller: Caller, example: Observations) -> Rule:
        caller.begin_episodes()
        if self._setting.wrappers is not None:
            return WrappedRule(self.farm, self._setting.wrappers, caller, example)
        return lambda observations: np.reshape(caller(observations), -1)


class _Member(Player):
    """One turbine's policy. It is tried out on that turbine's observations alone."""

    turns: OwnTurns

    def _course(self, size: int, keep_observations: bool = False) -> Course:
        return self.turns


class _Team(Player):
    """One policy per turbine. `declared` has each with the setting that it asks for."""

    def __init__(
        self,
        declared: Sequence[tuple[object, Setting]],
        setting: Setting,
        deterministic: bool,
        seed: int,
        notes: Notes,
    ) -> None:
        for turbine, (_, own) in enumerate(declared):
            if own.wrappers is not setting.wrappers:
                raise ValueError(
                    f"The model of turbine {turbine} was trained through wrappers, and all "
                    "turbines act in one environment. Pass it: evaluate(policies, env)."
                )
        self._members = [_Member(*each, deterministic, seed, notes) for each in declared]
        super().__init__([policy for policy, _ in declared], setting, deterministic, seed, notes)

    def _inspect(self) -> None:
        self._has_reset = any(each._has_reset for each in self._members)
        self._is_known = all(each._is_known for each in self._members)
        seen = own_observations(self._course(_TRIAL_EPISODES), self._setting)
        for member, own in zip(self._members, seen, strict=True):
            member.turns = OwnTurns(own)

    @cached_property
    def _form(self) -> Form:
        # Policies that take single observations may pass something on within an episode.
        return Form(first_axis=True, many=all(each._form.many for each in self._members))

    def _caller(self, policy: object, form: Form) -> Caller:
        assert isinstance(policy, list)
        pairs = zip(self._members, policy, strict=True)
        return TeamCaller([member._caller(each, member._form) for member, each in pairs], form)

    def _rule_of(self, caller: Caller, example: Observations) -> Rule:
        assert isinstance(caller, TeamCaller)
        # Wrappers are started on seed 0, and need an action of the turbine that is first there.
        start = SingleCourse(self.farm, 0)
        start.begin({})
        caller.expect(start.acting())
        return TeamRule(super()._rule_of(caller, example), caller, self.farm.n_turbines)


def _repeats(rule: Rule, played: Episodes) -> bool:
    """Whether the actions of some episodes come again when they are asked for out of order.

    Starting one step late shows up a policy that counts calls; going backward, any other memory.
    """
    steps, count = played.action.shape
    rng = np.random.default_rng(0)
    orders = (np.roll(np.arange(steps), -1), np.arange(steps)[::-1])
    for order, half in zip(orders, np.array_split(np.arange(count), 2), strict=True):
        for step in order:
            asked = rng.permutation(half)
            if isinstance(rule, ByTurbine):
                rule.expect(played.turbine[step, asked])
            again, before = rule(played.observation[step, asked]), played.action[step, asked]
            if not np.allclose(again.clip(-1, 1), before.clip(-1, 1), 0.0, _SAME_ACTION):
                return False
    return True

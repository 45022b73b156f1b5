"""One way to call whatever a user gives as a policy.

`adapter_by_trial` finds out how the policy takes observations, and returns an `Adapter` that calls
it so.
"""

import functools
import inspect
import numbers
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from baselines.scoring import batches
from baselines.scoring.batches import Act, Call, Nested, as_actions, recording
from baselines.scoring.copies import copy_if_possible
from baselines.scoring.exploration import exploration_of
from baselines.scoring.rollouts import RolloutEnv
from baselines.scoring.wrappers import WrapperStack
from wind_gym.internal import ArrayPolicy
from wind_gym.support import checks
from wind_gym.support.arrays import Ints

_TRIAL_BATCH_SIZE = 7  # unlikely to be the length of an observation's axis


class BadAnswerError(ValueError):
    """The policy took its observations, and what it returned is no action."""


class ShortcutError(Exception):
    """A shortcut proved wrong: the policy failed on a batch, or acts otherwise when asked alone."""


class CallingConvention(NamedTuple):
    """How a policy takes observations.

    Attributes:
        needs_batch_axis: Whether a single observation has to come as a batch of one.
        takes_batches: Whether larger batches may be given.
        takes_tensors: Whether it wants torch's tensors in place of arrays.
    """

    needs_batch_axis: bool
    takes_batches: bool
    takes_tensors: bool = False


class Adapter(ABC):
    """Calls a policy of any sort as a function from a batch of observations to their actions.

    An adapter holds the state of the episodes that it is playing. So each use takes its own, from
    `fresh` or `trial`.

    Attributes:
        policy: The user's object, or a list with one per turbine.
        deterministic: What is passed to its `predict`.
        has_reset: Whether it has a `reset()`, and so keeps the memory of one episode in itself.
        is_sb3: Whether its `predict` is Stable-Baselines3's.
        is_standard: Whether it is wind-gym's or Stable-Baselines3's. Those take batches, and keep
            no memory but the state that they return.
        takes_batches: Whether it answers a batch with an action for each row, right or not.
        partly_takes_batches: Whether it does or, with a policy per turbine, at least one does.
        recurrent: Turns true once the policy has returned a state that it takes back.
        drops_state: Turns true once it has returned one that it does not.
    """

    policy: Any
    deterministic: bool
    has_reset: bool
    is_sb3: bool
    is_standard: bool
    takes_batches: bool
    partly_takes_batches: bool
    recurrent = drops_state = False

    @abstractmethod
    def __call__(self, observations: Nested) -> Nested:
        """An action for each observation of a batch."""

    @abstractmethod
    def reset(self) -> None:
        """Start new episodes: drop the policy's state, and call its `reset()` if it has one."""

    @abstractmethod
    def finish_episode(self) -> None:
        """Repeat the last call until an episode's worth has been made.

        A policy may count its calls to know its step, and is then left at an episode's start.
        """

    @abstractmethod
    def for_policy(self, policy: Any, batched: bool) -> "Adapter":
        """A new adapter for `self.policy` or a copy. Unless `batched`, it asks row by row."""

    def fresh(self, batched: bool) -> "Adapter":
        """A new adapter for the user's own object."""
        return self.for_policy(self.policy, batched)

    def trial(self, batched: bool) -> "Adapter":
        """A new adapter for a copy, which may be tried out without changing the user's object."""
        copy = self.policy if self.is_standard else copy_if_possible(self.policy)
        return self.for_policy(copy, batched)

    def wrap(self, env: RolloutEnv) -> RolloutEnv:
        """The environment, with observations as this adapter takes them."""
        return env

    def rows_with_first(self, observations: Nested) -> Ints:
        """The rows of a batch that reach the policy in the same call as the first row."""
        return np.arange(batches.size_of(observations))


class PolicyAdapter(Adapter):
    """The adapter of one policy. It follows the policy's convention, and checks its actions."""

    def __init__(
        self,
        policy: object,
        stack: WrapperStack,
        deterministic: bool,
        convention: CallingConvention,
        calls_per_episode: int,
    ) -> None:
        self.policy, self.deterministic, self._stack = policy, deterministic, stack
        self._convention, self._calls_per_episode = convention, calls_per_episode
        self._function, self._owner = _function_of(policy), owner_of(policy)
        self._keywords, self._reset = _accepted_keywords(self._function), reset_of(self._owner)
        module = str(getattr(self._function, "__module__", ""))
        self.is_sb3 = module.startswith(("stable_baselines3.", "sb3_contrib."))
        self.is_standard = self.is_sb3 or isinstance(policy, ArrayPolicy)
        self.has_reset = self._reset is not None
        self.takes_batches = self.partly_takes_batches = convention.takes_batches
        self._exploration = None if deterministic else exploration_of(self._owner)
        space = stack.action_space
        self._float = stack.action_dtype
        self._one_number = isinstance(space, gym.spaces.Box) and space.shape == (1,)
        self._state: object = None
        self._starting = True
        self._latest: Nested = None
        self.calls = 0

    def for_policy(self, policy: object, batched: bool) -> "PolicyAdapter":
        convention = self._convention._replace(takes_batches=batched and self.takes_batches)
        return PolicyAdapter(
            policy, self._stack, self.deterministic, convention, self._calls_per_episode
        )

    def reset(self) -> None:
        self.forget_state()
        if self._reset is not None:
            self._reset()

    def forget_state(self) -> None:
        """Drop the state that the policy returned."""
        self._state, self._starting = None, True

    def __call__(self, observations: Nested) -> Nested:
        observations = self._stack.normalized(observations)
        count, batch_axis = batches.size_of(observations), self._convention.needs_batch_axis
        if count == 1:
            return self._call(observations if batch_axis else batches.part(observations, 0), 1)
        if self.takes_batches:
            try:
                return self._call(observations, count)
            except Exception as error:
                raise ShortcutError(f"{type(error).__name__}: {error}") from error
        places = (slice(each, each + 1) if batch_axis else each for each in range(count))
        answers = [self._call(batches.part(observations, place), 1) for place in places]
        return batches.mapped(lambda *parts: np.concatenate(parts), *answers)

    def finish_episode(self) -> None:
        for _ in range(-self.calls % self._calls_per_episode):
            with suppress(Exception):
                self._call(*self._latest)

    def _call(self, observations: Nested, count: int) -> Nested:
        self.calls, self._latest = self.calls + 1, (observations, count)
        convert = self._tensor if self._convention.takes_tensors else _own_copy
        given = batches.mapped(convert, observations)
        keywords = self._predict_keywords(count) if self._keywords else {}
        if self._exploration is None:
            answer = self._function(given, **keywords)
        else:
            predict = functools.partial(self._function, given, **keywords)
            answer = self._exploration.sample(predict, count, self._starting)
        self._starting = False
        space = self._stack.action_space
        if isinstance(answer, tuple) and _is_action_and_state(answer, space):
            answer, state = answer
            self._keep_state(state)
        # A single float that is not NaN is the usual answer, and is spared the cost of the checks.
        if count == 1 and self._one_number and isinstance(answer, float) and answer == answer:
            return np.array(((answer,),), self._float)
        try:
            actions = as_actions(answer, space, count)
        except ValueError as error:
            raise BadAnswerError(f"The policy returned a bad action. {error}") from None
        return actions.astype(self._float, copy=False) if type(space) is gym.spaces.Box else actions

    def _predict_keywords(self, count: int) -> dict[str, object]:
        """Those keywords of Stable-Baselines3's `predict` that the policy takes, with values."""
        offered = {
            "state": self._state,
            "episode_start": np.full(count, self._starting),
            "deterministic": self.deterministic,
        }
        return {key: offered[key] for key in self._keywords}

    def _keep_state(self, state: object) -> None:
        self._state = state
        if state is None:
            return
        if "state" in self._keywords:
            self.recurrent = True
        elif self._convention.takes_tensors:
            raise BadAnswerError(
                "The network returns two values, and it is unclear how they make an action. Give "
                "a function that returns the action, or name its memory's argument `state`."
            )
        else:
            self.drops_state = True

    def _tensor(self, array: Nested) -> object:
        torch = sys.modules["torch"]
        tensor = torch.as_tensor(np.array(array))
        weight = next((each for each in self._owner.parameters() if each.is_floating_point()), None)
        if weight is None:
            return tensor
        return tensor.to(weight.device, weight.dtype if tensor.is_floating_point() else None)


def adapter_by_trial(
    policy: object,
    stack: WrapperStack,
    deterministic: bool,
    play_episode: Callable[[Act], object],
    calls_per_episode: int,
) -> PolicyAdapter:
    """The adapter with the first convention by which the policy gets through `play_episode`.

    An observation as the environment gives it is tried before a batch of one, so that a function
    written for one observation gets just that, however many axes it has.

    Trials use copies of the policy. A copy may still share a step counter with the original, so a
    trial that fails goes on calling until it has made a whole episode's worth of calls.
    """

    def adapter_with(convention: CallingConvention) -> PolicyAdapter:
        return PolicyAdapter(policy, stack, deterministic, convention, calls_per_episode)

    adapter = adapter_with(CallingConvention(needs_batch_axis=True, takes_batches=True))
    if adapter.is_standard:
        return adapter
    is_module = is_torch_module(owner_of(policy))
    tensors_first = is_module and not hasattr(policy, "predict")
    failures = []
    for takes_tensors in dict.fromkeys((tensors_first, is_module and not tensors_first)):
        for needs_batch_axis in (False, True):
            adapter = adapter_with(CallingConvention(needs_batch_axis, True, takes_tensors))
            trial = adapter.for_policy(copy_if_possible(policy), batched=False)
            episode: list[Call] = []
            try:
                trial.reset()
                play_episode(recording(trial, episode.append))
            except Exception as error:
                if trial.calls != 1:  # it took this convention, and has a fault of its own
                    raise
                trial.finish_episode()
                failures.append(error)
                continue
            return adapter.for_policy(policy, _answers_batches(adapter.trial(True), episode))
    raise next((each for each in failures if isinstance(each, BadAnswerError)), failures[0])


def _answers_batches(trial: Adapter, episode: list[Call]) -> bool:
    """Whether it returns an action for each row. Whether they are right is checked later."""
    trial.reset()
    try:
        for call in episode:
            call.rows(np.zeros(_TRIAL_BATCH_SIZE, np.int64)).repeat(trial)
    except ShortcutError:
        trial.finish_episode()
        return False
    return True


def owner_of(policy: object) -> Any:
    """The object behind a bound method or a partial, whose `reset` and spaces apply to it."""
    while isinstance(policy, functools.partial):
        policy = policy.func
    return policy.__self__ if inspect.ismethod(policy) else policy


def is_torch_module(policy: object) -> bool:
    """Whether this is a `torch.nn.Module`. torch is not imported to find out."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(policy, torch.nn.Module)


def _function_of(policy: object) -> Callable[..., Any]:
    """What to call for actions: the policy's `predict`, or else the policy itself."""
    function = getattr(policy, "predict", policy)
    if not callable(function) or isinstance(policy, type):
        raise ValueError(
            "A policy must be an object with predict(), a function from observations to "
            f"actions, or a baseline's name; got {checks.shown(policy)}."
        )
    return function


def reset_of(owner: object) -> Callable[[], object] | None:
    """The policy's `reset`, if it has one that needs no arguments."""
    reset = getattr(owner, "reset", None)
    if not callable(reset):
        return None
    try:
        inspect.signature(reset).bind()
    except TypeError:
        return None
    except ValueError:  # a built-in has no signature
        pass
    return reset  # type: ignore[no-any-return]


def _is_action_and_state(answer: tuple[object, ...], space: gym.Space[Any]) -> bool:
    """Whether a tuple is what Stable-Baselines3's `predict` returns, and not itself an action."""
    if len(answer) != 2 or isinstance(space, gym.spaces.Tuple):
        return False
    return space.shape != (2,) or not all(isinstance(each, numbers.Real) for each in answer)


def _own_copy(array: Nested) -> Nested:
    return array.copy() if isinstance(array, np.ndarray) else array


def _accepted_keywords(function: Callable[..., object]) -> tuple[str, ...]:
    """Which of the keywords of Stable-Baselines3's `predict` the function takes."""
    keywords = ("state", "episode_start", "deterministic")
    is_module = is_torch_module(function)  # whose own call accepts any keyword
    try:
        parameters = inspect.signature(function.forward if is_module else function).parameters  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        return ()
    if not is_module and any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return keywords
    return tuple(key for key in keywords if key in list(parameters)[1:])

"""What holds only where turbines take turns: quadrature, and a policy for each turn.

Episodes are short there, and an observation tells its step. So a solver can integrate a stateless
policy, by asking it about observations of the solver's own choice.
"""

import numpy as np

from baselines.scoring import batches
from baselines.scoring.adapter import Adapter, ShortcutError
from baselines.scoring.batches import Act, Nested, recording
from baselines.scoring.multi_agent import AgentTrial, MultiAgentAdapter
from baselines.scoring.rollouts import (
    Keep,
    ResetOptions,
    RolloutEnv,
    Rollouts,
    random_observations,
    rollout,
)
from baselines.scoring.verification import Sample, gives_same_actions, same_actions
from baselines.scoring.wrapped_rollouts import WrappedCopy, rollout_env
from baselines.scoring.wrappers import WrapperCopier, WrapperStack
from wind_gym import Farm
from wind_gym.internal import Info, observed_step
from wind_gym.support.arrays import Floats, Ints, Observations

KEEP_FOR_PROBE = Keep(infos=("turbine",), actions=True, observations=True)


class StatelessPolicy:
    """A policy with no memory and no chance, as a function of the farm's own observations.

    It keeps a sample of what it is asked, for `verify`. `example` has one episode's observations,
    with which wrappers are led to any step.
    """

    def __init__(self, adapter: Adapter, stack: WrapperStack, example: Observations) -> None:
        self._adapter, self._stack, self._example = adapter, stack, example
        self._sample = Sample()
        act = _on_bare_farm(adapter, stack, example)
        self._act = recording(act, lambda call: self._sample.add(call))

    def __call__(self, observations: Observations) -> Floats:
        """The farm's own actions for a batch of observations, which are all at one step."""
        given: Nested = observations
        if isinstance(self._adapter, TurnTakingAdapter):
            # Outside an episode a turbine is its step, as along a row.
            given = observed_step(observations, self._stack.farm.n_turbines), observations
        return np.asarray(self._act(given))

    def rollout(self, env: RolloutEnv, options: ResetOptions) -> Rollouts:
        """Play one episode in each of the environments of a bare farm."""
        return rollout(self._adapter.wrap(env), self._act, options)

    def verify(self) -> None:
        """Raise a `ShortcutError` unless its answers since the last check come again singly."""
        sample, self._sample = self._sample, Sample()
        if sample.latest is None:
            return
        try:
            single = _on_bare_farm(self._adapter.trial(batched=False), self._stack, self._example)
            repeats = gives_same_actions(sample, single)
        except Exception:  # it answered in a batch what it cannot answer alone
            repeats = False
        if not repeats:
            raise ShortcutError("The policy acts otherwise when it is asked again.")


def repeats_out_of_order(trial: Adapter, stack: WrapperStack, played: Rollouts) -> bool:
    """Whether the actions of some episodes come again when they are asked for out of order.

    Starting one step late shows up a policy that counts calls; going backward, any other memory.
    Chance shows in one step, which is enough for a policy that can have no memory.
    """
    steps, count = played.reward.shape
    rng = np.random.default_rng(0)
    orders = (np.roll(np.arange(steps), -1), np.arange(steps)[::-1])
    if trial.is_standard and stack.wrappers is None:
        orders = (orders[0][:1], orders[1][:0])
    try:
        act = _on_bare_farm(trial, stack, played.observation[:, 0])
        for order, half in zip(orders, np.array_split(np.arange(count), 2), strict=True):
            for step in order:
                asked = rng.permutation(half)
                seen: Nested = played.observation[step, asked]
                if isinstance(trial, TurnTakingAdapter):
                    seen = played.info["turbine"][step, asked], seen
                before = played.action[step, asked, 0]
                if not same_actions(act(seen).clip(-1, 1), before.clip(-1, 1)):
                    return False
    except Exception:  # such as memory that is sized for the batch before
        return False
    finally:
        trial.finish_episode()
    return True


def _on_bare_farm(adapter: Adapter, stack: WrapperStack, example: Observations) -> Act:
    """A function from the farm's own observations to its own actions, of shape (rows,)."""
    adapter.reset()
    if stack.wrappers is None:
        return lambda observations: np.reshape(adapter(observations), -1)
    by_turbine = isinstance(adapter, TurnTakingAdapter)
    return _ThroughWrappers(stack.farm, stack.wrappers, adapter, example, by_turbine)


class _ThroughWrappers:
    """Gives the actions that reach the farm at observations of its own, as if they had no past.

    The wrappers are led through the episode `example` up to the step in question, and put back
    there for each observation, so those that count steps work. Whether the past matters is for the
    caller to test. With `by_turbine`, this and `act` take pairs of turbines and observations.
    """

    def __init__(
        self, farm: Farm, wrappers: WrapperCopier, act: Act, example: Observations, by_turbine: bool
    ) -> None:
        self._copy, self._act, self._example = WrappedCopy(farm, wrappers, 0), act, example
        self._width, self._n_turbines = wrappers.num_envs, farm.n_turbines
        self._by_turbine = by_turbine
        first = batches.stacked(self._copy.reset()[:1])
        if by_turbine:
            first = np.array([self._copy.taps[0].info()["turbine"]]), first
        # Some action has to carry the wrappers from one observation to the next.
        self._filler = [batches.part(act(first), 0)]

    def _show(self, observations: Observations) -> None:
        for index, tap in enumerate(self._copy.taps):
            tap.show(observations[min(index, len(observations) - 1)])

    def _arrive(self, observations: Observations, step: int) -> list[Nested]:
        """Move the wrappers on to this step, and return what they make of these observations."""
        self._show(observations)
        return self._copy.step(self._filler)[0] if step else self._copy.reset()

    def __call__(self, given: Nested) -> Floats:
        turbines, observations = given if self._by_turbine else (None, given)
        step = int(observed_step(observations[:1], self._n_turbines)[0])
        for earlier in range(step):
            self._arrive(self._example[earlier : earlier + 1], earlier)
        before, seen, snapshots = self._copy.snapshot(), [], []
        firsts = range(0, len(observations), self._width)
        for first in firsts:
            self._copy.restore(before)
            group = observations[first : first + self._width]
            seen += self._arrive(group, step)[: len(group)]
            snapshots.append(self._copy.snapshot())
        batch = batches.stacked(seen)
        actions, answers = self._act(batch if turbines is None else (turbines, batch)), []
        for first, snapshot in zip(firsts, snapshots, strict=True):
            self._copy.restore(snapshot)
            rows = range(first, min(first + self._width, len(observations)))
            self._show(observations[first : rows.stop])
            self._copy.step([batches.part(actions, row) for row in rows])
            answers += [tap.shown_actions[0] for tap in self._copy.taps[: len(rows)]]
        return np.array(answers).reshape(-1)


class TurnTakingAdapter(MultiAgentAdapter):
    """Each turbine's policy gets the whole observation, whenever its turn comes.

    An observation need not say whose it is, so here each batch of them is a pair: the turbines
    that are about to act, and what they observe.
    """

    @staticmethod
    def agent_trials(stack: WrapperStack, seed: int) -> list[AgentTrial]:
        env = _WithTurbines(rollout_env(stack, 1, seed), stack.farm.n_turbines)
        trials = [AgentTrial(stack, []) for _ in stack.farm.agent_turbines]
        for (turbine,), observations in random_observations(env, stack.action_space):
            trials[turbine].observations.append(observations)
        if not all(each.observations for each in trials):
            raise ValueError(
                "The wrappers give some turbines no turn, so they cannot have a policy each. "
                "Score on an environment with one step per turbine."
            )
        return trials

    def wrap(self, env: RolloutEnv) -> RolloutEnv:
        return _WithTurbines(env, self._stack.farm.n_turbines)

    def __call__(self, observations: Nested) -> Nested:
        turbines, seen = observations
        order = np.argsort(turbines, kind="stable")
        acting, firsts = np.unique(turbines[order], return_index=True)
        answers = []
        for turbine, rows in zip(acting, np.split(order, firsts[1:]), strict=True):
            adapter = self._adapters[turbine]
            adapter.forget_state()  # a turbine acts once, so each call is the first of its episodes
            answers.append(adapter(batches.part(seen, rows)))
        back = np.argsort(order)
        return batches.mapped(lambda *parts: np.concatenate(parts)[back], *answers)

    def rows_with_first(self, observations: Nested) -> Ints:
        turbines, _ = observations
        return np.flatnonzero(turbines == turbines[0])


class _WithTurbines:
    """A `RolloutEnv` whose observations come with the turbines that are about to act."""

    def __init__(self, env: RolloutEnv, n_turbines: int) -> None:
        self._env, self._last, self.num_envs = env, n_turbines - 1, env.num_envs

    def _paired(self, observations: Nested) -> Nested:
        # A row's episode that has ended before the others gives a turbine past the last.
        return np.minimum(self.info()["turbine"], self._last), observations

    def reset(self, options: ResetOptions, keep: Keep) -> Nested:
        return self._paired(self._env.reset(options, keep))

    def step(self, actions: Nested) -> Nested | None:
        observations = self._env.step(actions)
        return None if observations is None else self._paired(observations)

    def info(self) -> Info:
        return self._env.info()

    def rollouts(self) -> Rollouts:
        return self._env.rollouts()

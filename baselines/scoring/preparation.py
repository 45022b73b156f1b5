"""Get a user's policy ready to be scored: `policy_runner` checks it, and makes its runner."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from baselines.scoring.adapter import eval_mode, owner_of, reset_of
from baselines.scoring.conventions import AdapterFactory, PolicyAdapterFactory
from baselines.scoring.multi_agent import MultiAgentFactory, ParallelAgents, policies_by_turbine
from baselines.scoring.notes import CANNOT_SAMPLE, REWARD_IGNORED, Notes
from baselines.scoring.planners import Planner
from baselines.scoring.rollouts import Act, Keep, rollout
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sb3_models import LoadedModel, as_trained
from baselines.scoring.subclasses import check_physics
from baselines.scoring.turn_based.multi_agent import TurnTakingAgents
from baselines.scoring.turn_based.runner import TurnBasedRunner
from baselines.scoring.wrapped_rollouts import pinned_reset, rollout_env, warn_of_pinned_reset
from baselines.scoring.wrappers import WrapperStack, wrapper_stack_of
from wind_gym import Farm
from wind_gym.internal import ArrayPolicy, TrainedAgent, TurnBasedFarm, for_kind
from wind_gym.support.global_generators import borrowed_generators
from wind_gym.support.threads import one_thread

# The runner, and the way to give each turbine a policy, by how a farm's turbines act.
_RUNNERS: dict[type, tuple[type[PolicyRunner], type[MultiAgentFactory]]] = {
    Farm: (PolicyRunner, ParallelAgents),
    TurnBasedFarm: (TurnBasedRunner, TurnTakingAgents),
}


@contextmanager
def policy_runner(
    policy: object,
    target: object,
    deterministic: bool = True,
    seed: int = 0,
    borrow_generators: bool = True,
) -> Iterator[PolicyRunner]:
    """A `PolicyRunner`, for use within the `with` block.

    There the policy's networks are in eval mode, and the global random generators are seeded. Both
    are put back afterwards.

    Args:
        policy: A policy, or a list or a dict with one per turbine.
        target: A scenario, a user's environment, or the `WrapperStack` of either.
        deterministic: Is passed to the policy's `predict`.
        seed: What episodes are drawn from.
        borrow_generators: Give False if another thread may be drawing from the generators.
    """
    stack, notes = wrapper_stack_of(target), Notes()
    check_physics(stack.farm)
    runner_type, agents_type = for_kind(_RUNNERS, stack.farm, "policy runner")
    with ExitStack() as borrowed:
        borrowed.enter_context(one_thread())
        if borrow_generators and not isinstance(policy, ArrayPolicy):
            borrowed.enter_context(borrowed_generators(seed))
        if isinstance(policy, Planner) and not stack.is_bare:  # it observes nothing
            stack = stack.unwrapped()
        _note_wrappers(stack, notes)

        def prepare(policy: object, stack: WrapperStack) -> tuple[object, WrapperStack]:
            policy, stack = as_trained(policy, stack, notes)
            _note_policy(policy, stack, deterministic, notes)
            borrowed.enter_context(eval_mode(policy))
            return policy, stack

        adapters: AdapterFactory
        if (policies := policies_by_turbine(policy, stack.farm)) is not None:
            adapters = agents_type(policies, stack, deterministic, seed, prepare)
        else:
            _check_acts_for_all(policy, stack)
            policy, stack = prepare(policy, stack)

            def trial_episode(act: Act) -> None:
                rollout(rollout_env(stack, 1, seed), act, keep=Keep(infos=()))

            steps = stack.farm.episode_steps
            adapters = PolicyAdapterFactory(policy, stack, deterministic, trial_episode, steps)
        yield runner_type(adapters, stack, seed, notes)


def _check_acts_for_all(policy: object, stack: WrapperStack) -> None:
    """Refuse one policy for all turbines that may be meant for one turbine's row."""
    if isinstance(stack.farm, TurnBasedFarm) or isinstance(policy, ArrayPolicy | TrainedAgent):
        return
    model = policy.model if isinstance(policy, LoadedModel) else owner_of(policy)
    shape = getattr(getattr(model, "observation_space", None), "shape", None)
    rows = stack.farm.observation_space().shape
    if stack.has_agents or (shape == rows[1:] and stack.observation_space.shape == rows):
        raise ValueError(
            "An agent of a PettingZoo environment sees its own row of the observation, and gives "
            f"one number. Give one such policy per turbine; to share one, give [policy] * {rows[0]}"
            f". A policy for all turbines takes an array of shape {rows}, and is scored on the "
            "scenario."
        )


def _note_wrappers(stack: WrapperStack, notes: Notes) -> None:
    if stack.changes_reward:
        notes.add(REWARD_IGNORED)
    if stack.bypassed is not None:
        warn_of_pinned_reset(pinned_reset(stack.farm, stack.bypassed), notes)
    if stack.time_limit is not None:
        # Other wrappers may show the policy the time, and would then go past what it has seen.
        say = notes.add if stack.wrappers is None else notes.warn
        say(
            f"The environment's time limit of {stack.time_limit} steps was left out: the score is "
            f"for the scenario's whole episodes of {stack.farm.episode_steps}. To score shorter "
            "ones, set episode_steps."
        )


def _note_policy(policy: object, stack: WrapperStack, deterministic: bool, notes: Notes) -> None:
    if isinstance(policy, TrainedAgent):
        if not deterministic:
            notes.warn(CANNOT_SAMPLE)
        if not stack.is_bare:
            notes.warn("This agent was trained without wrappers, and is scored through some.")
    owner = owner_of(policy)
    if callable(getattr(owner, "reset", None)) and reset_of(owner) is None:
        notes.warn("The policy's reset was not called, since it needs arguments. Give it none.")

"""Get a user's policy ready to be scored: `policy_runner` checks it, and makes its runner."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from baselines.scoring.adapter import Adapter, adapter_by_trial, is_torch_module, owner_of, reset_of
from baselines.scoring.batches import Act
from baselines.scoring.multi_agent import ParallelAdapter, policies_by_turbine
from baselines.scoring.notes import CANNOT_SAMPLE, REWARD_IGNORED, Notes
from baselines.scoring.rollouts import Keep, Planner, rollout
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sb3_models import LoadedModel, training_stack
from baselines.scoring.subclasses import check_physics
from baselines.scoring.turn_based import TurnTakingAdapter
from baselines.scoring.wrapped_rollouts import note_pinned_resets, rollout_env
from baselines.scoring.wrappers import WrapperStack, is_blank, wrapper_stack_of
from wind_gym import Farm
from wind_gym.internal import ArrayPolicy, TrainedAgent, TurnBasedFarm, differences, env_id
from wind_gym.support.global_generators import borrowed_generators
from wind_gym.support.threads import one_thread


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
    with ExitStack() as borrowed:
        borrowed.enter_context(one_thread())
        if borrow_generators and not isinstance(policy, ArrayPolicy):
            borrowed.enter_context(borrowed_generators(seed))
        if isinstance(policy, Planner) and not stack.is_bare:  # it observes nothing
            stack = stack.unwrapped()
        _note_wrappers(stack, notes)

        if (policies := policies_by_turbine(policy, stack.farm)) is not None:
            adapter = _adapter_per_turbine(policies, stack, deterministic, seed, notes, borrowed)
        else:
            _check_acts_for_all(policy, stack)
            policy, stack = _as_trained(policy, stack, deterministic, notes)
            borrowed.enter_context(_eval_mode(policy))

            def play_episode(act: Act) -> None:
                rollout(rollout_env(stack, 1, seed), act, keep=Keep(infos=()))

            steps = stack.farm.episode_steps
            adapter = adapter_by_trial(policy, stack, deterministic, play_episode, steps)
        yield PolicyRunner(adapter, stack, seed, notes)


def _note_wrappers(stack: WrapperStack, notes: Notes) -> None:
    """Say what the user's environment does that a score leaves out."""
    if stack.changes_reward:
        notes.add(REWARD_IGNORED)
    if stack.bypassed is not None:
        note_pinned_resets(stack.farm, stack.bypassed, notes)
    if stack.time_limit is not None:
        # Other wrappers may show the policy the time, and would then go past what it has seen.
        say = notes.add if stack.wrappers is None else notes.warn
        say(
            f"The environment's time limit of {stack.time_limit} steps was left out: the score is "
            f"for the scenario's whole episodes of {stack.farm.episode_steps}. To score shorter "
            "ones, set episode_steps."
        )


def _adapter_per_turbine(
    policies: Sequence[object],
    stack: WrapperStack,
    deterministic: bool,
    seed: int,
    notes: Notes,
    borrowed: ExitStack,
) -> Adapter:
    """Prepare each turbine's policy as a single one is, on its own observations alone."""
    kind = TurnTakingAdapter if isinstance(stack.farm, TurnBasedFarm) else ParallelAdapter
    trials, adapters = kind.agent_trials(stack, seed), []
    for turbine, given, trial in zip(stack.farm.agent_turbines, policies, trials, strict=True):
        policy, own = _as_trained(given, trial.stack, deterministic, notes)
        if own.wrappers is not trial.stack.wrappers:
            raise ValueError(
                f"The model of turbine {turbine} was trained through wrappers, and all "
                "turbines act in one environment. Pass it: evaluate(policies, env)."
            )
        borrowed.enter_context(_eval_mode(policy))
        calls = len(trial.observations)
        adapters.append(adapter_by_trial(policy, own, deterministic, trial.play, calls))
    return kind(adapters, stack)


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


def _as_trained(
    policy: object, stack: WrapperStack, deterministic: bool, notes: Notes
) -> tuple[object, WrapperStack]:
    """The policy to call, and the stack with the wrappers and statistics that it trained with."""
    if isinstance(policy, TrainedAgent | LoadedModel):
        _note_transfer(policy, stack.farm, notes)
    if isinstance(policy, LoadedModel):
        policy, stack = policy.model, policy.training_stack(stack, notes)
    elif hasattr(owner_of(policy), "predict"):
        stack = training_stack(owner_of(policy), stack, notes)
    owner = owner_of(policy)
    _check_not_blank(owner, stack, notes)
    if isinstance(policy, TrainedAgent):
        if not deterministic:
            notes.warn(CANNOT_SAMPLE)
        if not stack.is_bare:
            notes.warn("This agent was trained without wrappers, and is scored through some.")
    if callable(getattr(owner, "reset", None)) and reset_of(owner) is None:
        notes.warn("The policy's reset was not called, since it needs arguments. Give it none.")
    return policy, stack


def _note_transfer(policy: TrainedAgent | LoadedModel, farm: Farm, notes: Notes) -> None:
    """Warn of an agent that was trained on another farm, or refuse it if it cannot act here."""
    if (trained_on := policy.farm) is not None and trained_on != farm:
        if _interface(trained_on) != _interface(farm):
            raise ValueError(
                f"This agent was trained on {env_id(trained_on)}, so it cannot act on "
                f"{env_id(farm)}. Choose a scenario of its own kind."
            )
        changed = differences(farm, trained_on)
        if isinstance(policy, TrainedAgent) and (fixed := policy.fixed_parameters) is not None:
            changed = [name for name in changed if name in fixed]
        if changed:
            notes.warn(
                f"This agent was trained on a different {farm.NOUN}. "
                f"It differs in: {', '.join(changed)}."
            )


def _interface(farm: Farm) -> tuple[object, ...]:
    """What two farms must share for an agent of one to act on the other.

    That is the meaning of an action, and the features of an observation. The number of rows may
    differ, since one network can serve each row.
    """
    shape = farm.observation_space().shape
    return farm.CONTROL, len(shape), shape[-1]


def _check_not_blank(model: object, stack: WrapperStack, notes: Notes) -> None:
    """Refuse a trained model behind statistics that have seen nothing, and warn of any other."""
    blank = None if stack.wrappers is None else stack.wrappers.blank
    if stack.statistics is not None and is_blank(stack.statistics.obs_rms):
        blank = "VecNormalize"
    if blank is None:
        return
    problem = f"The environment's {blank} is new: its statistics have seen no observations."
    if getattr(model, "num_timesteps", 0):
        raise ValueError(
            f"{problem} Give the one that the model was trained with, or restore its obs_rms."
        )
    notes.warn(f"{problem} A policy that was trained with others is not scored as it acts.")


@contextmanager
def _eval_mode(policy: object) -> Iterator[None]:
    """Put the policy's networks in eval mode without gradients, and leave them as they were."""
    owner = owner_of(policy)
    with ExitStack() as restore:
        held = (owner, *getattr(owner, "__dict__", {}).values())
        for network in filter(is_torch_module, held):
            for module in network.modules():
                restore.callback(setattr, module, "training", module.training)
            network.eval()
            restore.enter_context(sys.modules["torch"].no_grad())
        yield

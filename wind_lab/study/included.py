"""Score the trained policies that a user includes in a study. A list counts as seeds."""

import os
from collections.abc import Mapping, Sequence

from agents import Agent
from baselines.internal import WrapperStack, resolve_policy, wrapper_stack_of
from wind_gym import Farm
from wind_gym.support import checks
from wind_lab.kinds import presenter_for
from wind_lab.results import AnyPolicyResult, PolicyResult, current_versions
from wind_lab.study.jobs import distinct
from wind_lab.study.runs import measure
from wind_lab.study.summary import SeedResult, over_seeds
from wind_lab.users.code import blaming
from wind_lab.users.policies import load_policy, opened, trained_on


def seeds_by_name(include: Mapping[str, object]) -> dict[str, list[object]]:
    """Each name's policies, with those that are given as files loaded."""
    groups = {}
    for name, given in include.items():
        policies = list(given) if isinstance(given, list | tuple) else [given]
        if not policies:
            raise ValueError(f"{name} has no policies. Give it at least one.")
        groups[name] = [_loaded(each) for each in policies]
    return groups


def _loaded(policy: object) -> object:
    # A bare word is a baseline's name, whatever files there are.
    if isinstance(policy, os.PathLike) or (isinstance(policy, str) and set(policy) & set(":./\\")):
        return load_policy(os.fspath(policy))
    return policy


def stacks_by_name(groups: Mapping[str, Sequence[object]], env: object) -> dict[str, WrapperStack]:
    """The wrapper stack of each included agent that has one, from the argument `env`.

    A single environment serves all but wind-gym's own saved agents, which take no wrappers.
    """
    if env is None:
        return {}
    if isinstance(env, Mapping):
        checks.known_keys("included policy to give an environment", env, groups)
        return {name: wrapper_stack_of(each) for name, each in env.items()}
    users = [name for name, group in groups.items() if None in map(trained_on, group)]
    if not users:
        raise ValueError("An environment is for an included policy of your own, and there is none.")
    return dict.fromkeys(users, wrapper_stack_of(env))


def included_results(
    groups: Mapping[str, Sequence[object]],
    stacks: Mapping[str, WrapperStack],
    farm: Farm,
    learners: Sequence[str],
) -> list[AnyPolicyResult]:
    """Score each group on this farm. A name that a baseline or a learner has gets a number."""
    presenter, results = presenter_for(farm), []
    names = distinct(groups, taken=[*presenter.baseline_names(farm), "calibrated", *learners])
    for name, (given, group) in zip(names, groups.items(), strict=True):
        seeds = []
        for seed, policy in enumerate(group):
            with blaming(name if len(group) == 1 else f"{name} ({seed + 1} of {len(group)})"):
                stack = stacks[given].on(farm) if given in stacks else wrapper_stack_of(farm)
                seeds.append(_measured(seed, policy, stack))
        if len(seeds) == 1:
            (only,) = seeds
            results.append(
                PolicyResult(
                    name, "included", only.score, only.details, None, only.steps, only.seconds
                )
            )
            continue
        notes = []
        # The user may have meant one policy for each turbine, or for each that is steered.
        if len(seeds) in (farm.n_turbines, *farm.action_space().shape):
            notes = [
                f"Its {len(seeds)} policies count as seeds. For one per turbine, include a dict."
            ]
        results.append(over_seeds(name, "included", seeds, presenter.METRICS.averaged, notes))
    return results


def _measured(seed: int, policy: object, stack: WrapperStack) -> SeedResult:
    farm, presenter = stack.farm, presenter_for(stack.farm)
    score, details = measure(
        *resolve_policy(opened(policy, stack), stack, make_baseline=presenter.baseline)
    )
    steps, seconds = (policy.steps, policy.seconds) if isinstance(policy, Agent) else (None, None)
    versions = current_versions(farm)
    return SeedResult(seed, score, details, steps, seconds, "unknown", versions, versions)

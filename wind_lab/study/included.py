"""Users' own policies in a study."""

from collections.abc import Mapping, Sequence

from agents import Agent
from baselines.scoring.wrappers import Setting, setting_of
from wind_gym import Farm
from wind_gym.support import checks
from wind_lab.kinds import presenter_for
from wind_lab.results import AnyPolicyResult, PolicyResult
from wind_lab.study.measuring import measure
from wind_lab.study.plan import distinct
from wind_lab.users.code import blaming
from wind_lab.users.policies import opened, trained_on


def settings_by_name(policies: Mapping[str, object], env: object) -> dict[str, Setting]:
    """One environment serves all the policies but wind-gym's own, which take no wrappers."""
    if env is None:
        return {}
    if isinstance(env, Mapping):
        checks.known_keys("included policy to give an environment", env, policies)
        return {name: setting_of(each) for name, each in env.items()}
    users = [name for name, policy in policies.items() if trained_on(policy) is None]
    if not users:
        raise ValueError("An environment is for an included policy of your own, and there is none.")
    return dict.fromkeys(users, setting_of(env))


def included_results(
    policies: Mapping[str, object],
    settings: Mapping[str, Setting],
    farm: Farm,
    learners: Sequence[str],
) -> list[AnyPolicyResult]:
    presenter, results = presenter_for(farm), []
    names = distinct(policies, taken=[*presenter.baseline_names(farm), "calibrated", *learners])
    for name, (given, policy) in zip(names, policies.items(), strict=True):
        with blaming(name):
            setting = settings[given].on(farm) if given in settings else setting_of(farm)
            if isinstance(policy, str):
                policy, setting = presenter.baseline(policy, farm, 0), setting_of(farm)
            score, details = measure(opened(policy, setting), setting)
        steps, seconds = (
            (policy.steps, policy.seconds) if isinstance(policy, Agent) else (None, None)
        )
        results.append(PolicyResult(name, "included", score, details, steps=steps, seconds=seconds))
    return results

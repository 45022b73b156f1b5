"""The report's first sentences, computed from one scenario's results."""

import math

from wind_lab.kinds import presenter_for
from wind_lab.report.notes import is_old, why_unranked
from wind_lab.results import AnyPolicyResult, AnyScenarioResult, Interval
from wind_lab.text_formats import and_joined, half_width, percent_text, regret_text


def finding(scenario: AnyScenarioResult) -> str:
    """Which agent did best, if that can be told, and which were left out of the ranking."""
    reasons = {each.name: why_unranked(scenario, each) for each in scenario.contenders}
    ranked = [each for each in scenario.contenders if not reasons[each.name]]
    ranked.sort(key=lambda policy: policy.regret)
    best, metrics = (ranked or [scenario.reference])[0], presenter_for(scenario.farm).METRICS
    sentences = [_ranking(scenario, ranked)]
    sentences += [
        f"For {best.shown_name}, {each[0].lower()}{each[1:]}"
        for each in metrics.sentences(best.score, scenario.baseline_scores)
    ]
    sentences += _best_possible(scenario)
    sentences += [
        f"{name} is not ranked, since {and_joined(list(own.values()))}."
        for name, own in reasons.items()
        if own
    ]
    return " ".join(sentences + ["These scores are old."] * is_old(scenario))


def _ranking(scenario: AnyScenarioResult, ranked: list[AnyPolicyResult]) -> str:
    reference = scenario.reference
    reference_name = "optimum" if scenario.exact else presenter_for(scenario.farm).INEXACT_REFERENCE
    if not ranked:
        lack = "can be ranked" if scenario.contenders else "has a result"
        possible = _gain(scenario, reference)
        return f"No agent {lack} here. The {reference_name} makes {possible} greedy."
    best, *others = ranked
    regret = regret_text(best.regret, half_width(best.score))
    possible = _gain(scenario, reference, in_full=False)
    outcome = f"{_gain(scenario, best)} greedy; the {reference_name} makes {possible}"
    if not scenario.exact and best.score.interval[1] < 0.0 and best.regret < -1e-6:
        outcome += f". {best.name} beats the {reference_name}, which is therefore not the optimum"
    if not others:
        seeds = " on one seed" if len(best.runs) == 1 else ""
        return f"{best.name} has regret {regret}{seeds}. It makes {outcome}."
    if any(_interval(policy) is None for policy in ranked):
        return (
            f"One seed gives no interval, so the agents cannot be ranked. The lowest regret seen "
            f"({regret}, by {best.name}) gives {outcome}."
        )
    tied = [best, *(policy for policy in others if _overlap(best, policy))]
    if len(tied) > 1:
        return (
            f"{and_joined(sorted(policy.name for policy in tied))} cannot be told apart: their "
            f"intervals overlap. The lowest regret among them, {regret}, gives {outcome}."
        )
    return f"{best.name} is the best agent, with regret {regret}. It makes {outcome}."


def _best_possible(scenario: AnyScenarioResult) -> list[str]:
    """Between which net gains the best possible controller lies, where there is an upper bound."""
    if (bound := scenario.bound) is None:
        return []
    real = (each for each in scenario.others if not why_unranked(scenario, each))
    best = max(real, key=lambda policy: policy.score.net_gain)
    low, high = (percent_text(each.net_gain, 0.0, 2) for each in (best.score, bound))
    if best.score.net_gain > bound.net_gain:
        error = math.hypot(best.score.net_gain_error, bound.error)
        verb = "passes" if best.score.net_gain > bound.net_gain + error else "is level with"
        return [f"{best.name}'s net gain of {low} {verb} the upper bound, which is put at {high}."]
    return [
        f"The best possible controller has a net gain between {low} ± "
        f"{best.score.net_gain_error:.2%}, which {best.name} reaches, and {high} ± "
        f"{bound.error:.2%}, an estimated upper bound."
    ]


def _interval(policy: AnyPolicyResult) -> Interval | None:
    """The range of a policy's regret: over its seeds, widened by its score's own interval.

    A learner with one seed has none.
    """
    if policy.role == "agent" and policy.interval is None:
        return None
    low, high = policy.interval or (policy.regret, policy.regret)
    return low - half_width(policy.score), high + half_width(policy.score)


def _overlap(first: AnyPolicyResult, second: AnyPolicyResult) -> bool:
    one, other = _interval(first), _interval(second)
    return one is None or other is None or (one[0] <= other[1] and other[0] <= one[1])


def _gain(scenario: AnyScenarioResult, policy: AnyPolicyResult, in_full: bool = True) -> str:
    """A policy against greedy, as in `2.00% (0.1 MW) more power than`."""
    presenter = presenter_for(scenario.farm)
    share, amount = presenter.lead(policy.score, scenario.greedy.score)
    percent = f"{100 * abs(share):,.2f}%"
    if percent == "0.00%":
        return f"the same {presenter.OBJECTIVE} as" if in_full else "no more than greedy"
    direction = "more" if share > 0 else "less"
    if not in_full:
        return f"{percent} {direction}"
    aside = f" ({amount})" if amount else ""
    return f"{percent}{aside} {direction} {presenter.OBJECTIVE} than"

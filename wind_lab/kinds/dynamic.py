"""How a wind farm in time is presented: its words, its metrics, and what each policy earns."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from types import MappingProxyType, SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from baselines import DynamicScore, UpperBound, YawController, evaluate, solve, upper_bound
from baselines.internal import (
    ANNUAL_GWH_PER_WATT,
    FilteredPolicy,
    PolicyRunner,
    solver_for,
    steady_promise,
    tuned_table,
)
from wind_gym import DynamicWindFarm
from wind_lab.kinds.details import DynamicDetails, dynamic_details
from wind_lab.kinds.dynamic_words import (
    bias_text,
    controller_sentence,
    faults_sentence,
    limits_sentence,
    record_notes,
    shared_record,
)
from wind_lab.kinds.metrics import Metric, Metrics, legend
from wind_lab.kinds.presenter import Presenter, Printout
from wind_lab.kinds.wind_farm import (
    NO_TABLE,
    YAWED_HOURS,
    WindFarmPresenter,
    energy_headline,
    yaw_limits_text,
)
from wind_lab.results import AnyScenarioResult
from wind_lab.text_formats import (
    percent_text,
    regret_sentence,
    supported,
    turbines_text,
)

if TYPE_CHECKING:
    from wind_lab.plotting import Plots

_MEANINGS = {
    "optimal": "The best that any controller can do here, by dynamic programming.",
    "foresight": "The best headings that a search found with the whole episode's wind known in "
    "advance. No real controller can reach it.",
    "dp": "Each turbine follows its own dynamic program, which weighs the farm's steady power "
    "against the price of turning. It reads the vanes as tuned-table does.",
    "tuned-table": "A yaw table on the mean of all vanes, or on a Kalman filter of them where the "
    "farm has local winds or faulty sensors. Its smoothing, filter and dead band are tuned for "
    "this farm, in other episodes.",
    "robust-table": "Like table, with yaws that allow for the controller's error in the direction.",
    "table": "The controller of greedy, aiming at the yaw that would be best in a steady wind.",
    "tuned-greedy": "It reads the vanes as tuned-table does, follows the wind as cheaply as tuning "
    "could find, and never steers. A gain is steering's only where it passes this one's.",
    "greedy": "The industry's controller. Once a turbine's filtered vane is 8° off, it turns until "
    "that vane reads zero.",
    "random": "Every turn is drawn at random.",
}
_TABLE_FILE = "yaw_table.csv"
_TRACKER = "tuned-greedy"  # the baseline that splits a net gain into tracking and steering
_BOUND = "bound"
_FORESIGHT_NOTE = (
    "Regret is from foresight, which knows the wind in advance. It is not exact, and no "
    "controller can reach a regret of 0."
)


def _share_text(score: DynamicScore, share: float) -> str:
    possible = abs(score.best_reward / score.greedy_reward - 1.0) if score.greedy_reward else 0.0
    return percent_text(share, score.error / possible if possible else 0.0, 1)


_METRICS = Metrics[DynamicScore](
    Metric("reward"),
    Metric(
        "net_gain",
        "Net gain",
        lambda score, gain: percent_text(gain, score.net_gain_error, 2),
        "Reward is power less the price of turning. Net gain is the extra reward over greedy, and "
        "share is the net gain divided by the first line's.",
        phrase=", net gain {} over greedy",
    ),
    Metric(
        "tracking",
        "Tracking",
        legend="The net gain is tracking plus steering. Tracking is what tuned-greedy gains by "
        "following the wind better than greedy, so it is the same on every line. Steering is the "
        "rest, and is below 0 where a policy earns less than tuned-greedy.",
        derive=lambda _, tracker: tracker.net_gain,
        against=_TRACKER,
    ),
    Metric(
        "steering",
        "Steering",
        sentence="Tracking the wind as tuned-greedy does would earn {tracking}, which leaves "
        "{steering} for steering.",
        derive=lambda score, tracker: score.net_gain - tracker.net_gain,
        against=_TRACKER,
    ),
    Metric("share_of_gain", "Share", _share_text),
    Metric(
        "share_of_bound",
        "Of bound",
        lambda _, share: percent_text(share, 0.0, 0),
        "Of bound is the net gain divided by the upper bound's. A real controller does not pass "
        "100%, and even the best may fall short of it.",
        derive=lambda score, bound: cast(UpperBound, bound).share(score.net_gain),
        against=_BOUND,
    ),
    Metric(
        "gain",
        "Energy",
        lambda score, gain: percent_text(gain, score.gain_error, 2),
        "Energy is the extra energy over greedy, and travel is the degrees that a steered turbine "
        "turns in an hour.",
        phrase=", from {} in energy",
    ),
    Metric("travel", "Travel", lambda _, travel: f"{travel:,.0f}°", phrase=" and {} an hour"),
    Metric("starts"),
    Metric("annual_energy_gwh"),
    YAWED_HOURS,
)


def _gain_text(line: SimpleNamespace, gain: float) -> str:
    error = f" ± {line.gain_error:.2%}" if line.gain_error >= 5e-5 else ""
    return f"{percent_text(gain, 0.0, 2)}{error}"


def _extra_energy_text(line: SimpleNamespace, extra: float) -> str:
    greedy_gwh = line.annual_energy_gwh - extra
    return supported(extra, 0.1 * line.gain_error * greedy_gwh, 3) if line.gain else "0"


# The table of `solve` and `evaluate`. Its lines are not all scores: a steady promise has no travel.
_EARNINGS = Metrics[SimpleNamespace](
    Metric("gain", "Gain", _gain_text, "Gain is energy over greedy's."),
    Metric("gain_error"),
    Metric("gain_gwh", "Gain (GWh/yr)", _extra_energy_text),
    Metric("annual_energy_gwh", "GWh/yr", lambda _, energy: supported(energy, 0.0, 4)),
    Metric(
        "travel",
        "Travel (°/h)",
        lambda _, travel: f"{travel:,.0f}",
        "Travel and starts are those of one steered turbine.",
    ),
    Metric("starts", "Starts (/h)", lambda _, starts: f"{starts:,.1f}"),
    YAWED_HOURS,
)


class DynamicPresenter(Presenter[DynamicWindFarm, DynamicScore, DynamicDetails]):
    """Presents a `DynamicWindFarm`."""

    SCORE_TYPE, DETAILS_TYPE = DynamicScore, DynamicDetails
    METRICS = _METRICS
    MEANINGS = MappingProxyType(_MEANINGS)
    SIMPLE_BASELINE = "tuned-table"
    OBJECTIVE = "reward"
    INEXACT_REFERENCE = "policy with foresight"
    INEXACT_NOTE = _FORESIGHT_NOTE

    def lead(self, score: DynamicScore, greedy: DynamicScore) -> tuple[float, str]:
        return score.net_gain, ""

    def bound(self, farm: DynamicWindFarm, reference: DynamicScore) -> UpperBound | None:
        is_exact = not solver_for(farm).why_not_exact(farm)
        return None if is_exact else upper_bound(farm, episodes=reference.episodes)

    def introduction(self, farm: DynamicWindFarm) -> str:
        layout = ", laid out anew in each episode" if farm.layout == "random" else ""
        wind = f"The wind's direction wanders by {farm.direction_spread:g}°"
        if farm.wind_series is not None:
            wind = "The wind is a measured record"
        vanes = f"vanes err by {farm.vane_error:g}°" if farm.vane_error else "vanes have no noise"
        count = len(farm.agent_turbines)
        who = "each turbine" if farm.steered is None else f"{count:,} of them"
        return (
            f"A farm of {turbines_text(farm.n_turbines)} in time{layout}. {wind}, {vanes}, and a "
            f"wake takes time to reach the next turbine. Every {farm.time_step:g} s, {who} may "
            f"turn by up to {farm.yaw_rate * farm.time_step:g}°, to follow the wind or to steer a "
            "wake past those behind. Turning wears a turbine, so each degree has a price. "
            f"{faults_sentence(farm)}The wake model is {farm.wake_model.label}, and yaw tables "
            f"steer {yaw_limits_text(farm.steady)}."
        )

    def headline(self, scenario: AnyScenarioResult) -> str:
        return energy_headline(scenario)

    def notes(self, farm: DynamicWindFarm, reference: DynamicScore) -> list[str]:
        notes = shared_record(farm)
        if not np.any(farm.compass_bias) and len(farm.agent_turbines) > 1:
            notes.append(
                "dp and the tuned baselines combine all turbines' vanes, which assumes true "
                "compasses. Set compass_bias to see what real ones cost."
            )
        return notes

    def description(self, farm: DynamicWindFarm) -> list[str]:
        return farm.describe().split("\n")

    def parameters(self, farm: DynamicWindFarm) -> dict[str, str]:
        steady = WindFarmPresenter().parameters(farm.steady)
        del steady["direction_error"]
        if farm.wind_series is not None:
            steady["wind_series"] = f"{farm.wind_series.name}, in place of the rose's winds"
        steered = ", ".join(farm.labels[each] for each in farm.agent_turbines)
        noun = "turbine" if len(farm.agent_turbines) == 1 else "turbines"
        return steady | {
            "time_step": f"{farm.time_step:g} s",
            "episode_steps": f"{farm.episode_steps:,}",
            "yaw_rate": f"{farm.yaw_rate:g}°/s",
            "direction_spread": f"{farm.direction_spread:g}°",
            "direction_memory": f"{farm.direction_memory:,g} s",
            "vane_error": f"{farm.vane_error:g}°",
            "local_spread": f"{farm.local_spread:g}°",
            **({"local_memory": f"{farm.local_memory:,g} s"} if farm.local_spread else {}),
            "compass_bias": bias_text(farm.compass_bias),
            "vane_bias": bias_text(farm.vane_bias),
            "speed_error": f"{100 * farm.speed_error:g}%",
            "travel_price": f"{farm.travel_price:g}",
            "steered": "all" if farm.steered is None else f"only {noun} {steered}",
        }

    def details(
        self, runner: PolicyRunner, farm: DynamicWindFarm, score: DynamicScore
    ) -> DynamicDetails:
        return dynamic_details(runner, farm)

    def plots(self) -> type["Plots[Any, Any]"]:
        from wind_lab.kinds.dynamic_plots import DynamicPlots

        return DynamicPlots

    def solution_files(self, farm: DynamicWindFarm) -> tuple[str, ...]:
        return () if farm.layout == "random" else (_TABLE_FILE,)

    def solution_printout(
        self, farm: DynamicWindFarm, steps: Mapping[str, float] | None
    ) -> Printout:
        solution, name = solve(farm), solver_for(farm).baselines(farm)[0]
        score = evaluate(name, farm)
        baselines = _baselines(farm, score, 0)
        figures = {
            key: each for key, each in vars(solution).items() if isinstance(each, float | bool)
        }
        data: dict[str, Any] = {**figures, "reference": name, "understood": self.description(farm)}
        data |= _derived(score, baselines)
        reward = f"{supported(solution.reward, solution.error, 5)} a step"
        closing = [
            f"The optimal reward is {reward}."
            if solution.exact
            else f"foresight's reward is {reward}. It knows the wind in advance, so no "
            "controller can reach it, and it is not proven best.",
            _net_gain_sentences("its", score, baselines),
            *(score.notes if solution.exact else ()),
        ]
        lines, files = [_earnings(name, score)], {}
        if steps is not None and farm.layout == "random":
            closing.append(NO_TABLE)
        elif steps is not None:
            table = tuned_table(farm, **steps)
            controller = YawController(farm, table)
            tuned = evaluate(controller, farm)
            more, table_lines, sentences = _policy_part(controller, tuned, farm)
            data["yaw_table"] = tuned.to_dict() | more | _derived(tuned, baselines)
            lines += table_lines
            closing += [
                f"The table in {_TABLE_FILE} is tuned for this farm in time, and the file states "
                "its controller's settings.",
                *sentences,
                _net_gain_sentences("the table's", tuned, baselines),
                *shared_record(farm),
                limits_sentence(farm),
            ]
            files[_TABLE_FILE] = table.to_bytes()
        elif farm.layout != "random":
            closing.append("For a yaw table that a real controller can follow, add --out.")
        return _printout(data, lines + _unsteered(score, baselines), closing)._replace(files=files)

    def score_printout(
        self, score: DynamicScore, policy: object, farm: DynamicWindFarm, seed: int
    ) -> Printout:
        data, lines, closing = _policy_part(policy, score, farm)
        baselines = _baselines(farm, score, seed)
        closing.append(_net_gain_sentences("its", score, baselines))
        if not math.isnan(score.regret):
            # Not as exact, which would hide the negative regret of foresight on a pair.
            closing.append(regret_sentence(score, exact=False))
            if score.reference is None and solver_for(farm).why_not_exact(farm):
                closing.append(_FORESIGHT_NOTE)
        closing += [*record_notes(farm, policy), *score.notes]
        data = score.to_dict() | data | _derived(score, baselines)
        return _printout(data, lines + _unsteered(score, baselines), closing)


def _earnings(name: str, score: DynamicScore) -> SimpleNamespace:
    """A score as a line of `_EARNINGS`."""
    extra = (score.watts - score.greedy_watts) * ANNUAL_GWH_PER_WATT
    return SimpleNamespace(policy=name, gain_gwh=extra, **vars(score))


def _unsteered(score: DynamicScore, baselines: Mapping[str, DynamicScore]) -> list[SimpleNamespace]:
    """The table's last lines: those of `tuned-greedy` and `greedy` in the winds of this score."""
    greedy = replace(
        score,
        gain=0.0,
        gain_error=0.0,
        watts=score.greedy_watts,
        annual_energy_gwh=score.greedy_watts * ANNUAL_GWH_PER_WATT,
        travel=score.greedy_travel,
        yawed_hours=score.greedy_yawed_hours,
        starts=score.greedy_starts,
    )
    return [_earnings(_TRACKER, baselines[_TRACKER]), _earnings("greedy", greedy)]


def _printout(data: dict[str, Any], lines: list[SimpleNamespace], closing: list[str]) -> Printout:
    names, shown = ["policy", *_EARNINGS.figures(lines[-1], {})], _EARNINGS.columns(lines)
    return Printout(
        data,
        {name: [getattr(line, name, None) for line in lines] for name in names},
        ["Policy", *(column.title for column in shown)],
        [[line.policy, *(_EARNINGS.cells(line)[each.name] for each in shown)] for line in lines],
        [legend(shown), *closing],
    )


def _baselines(farm: DynamicWindFarm, score: DynamicScore, seed: int) -> dict[str, DynamicScore]:
    """The scores of the baselines that metrics are derived from, in the winds of another score."""
    # Only a pair's long-run figures need the reference.
    is_plain = math.isnan(score.regret) or score.reference or solver_for(farm).why_not_exact(farm)
    reference = None if is_plain else "auto"
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are not the user's
        return {
            name: evaluate(name, farm, episodes=score.episodes, seed=seed, reference=reference)
            for name in _METRICS.baseline_names - {_BOUND}
        }


def _derived(score: DynamicScore, baselines: Mapping[str, DynamicScore]) -> dict[str, float]:
    """The metrics that are no fields of the score, for its JSON."""
    figures = _METRICS.figures(score, baselines)
    return {name: each for name, each in figures.items() if not hasattr(score, name)}


def _net_gain_sentences(
    whose: str, score: DynamicScore, baselines: Mapping[str, DynamicScore]
) -> str:
    net_gain = f"{percent_text(score.net_gain, 0.0, 2)} ± {score.net_gain_error:.2%}"
    first = f"After the price of turning, {whose} net gain is {net_gain}."
    return " ".join([first, *_METRICS.sentences(score, baselines)])


def _policy_part(
    policy: object, score: DynamicScore, farm: DynamicWindFarm
) -> tuple[dict[str, Any], list[SimpleNamespace], list[str]]:
    """A policy's extra JSON, its lines and its sentences. A yaw table has its steady promise."""
    if not isinstance(policy, YawController):
        combines_vanes = isinstance(policy, FilteredPolicy) and len(farm.agent_turbines) > 1
        assumes = "It combines all turbines' vanes, which assumes compasses that are true"
        assumes += " on average." if np.any(farm.compass_bias) else "."
        return {}, [_earnings("this policy", score)], [assumes] * combines_vanes
    settings = policy.settings
    data: dict[str, Any] = {"controller": asdict(settings)}
    sentence = controller_sentence(policy)
    if policy.table is None:
        return data, [_earnings("this controller", score)], [sentence]
    promise = steady_promise(policy.table, farm)
    extra = promise.annual_energy_gwh - promise.greedy_annual_energy_gwh
    steady = SimpleNamespace(
        policy="table, steady promise", gain_error=0.0, gain_gwh=extra, **promise._asdict()
    )
    lines = [steady, _earnings("table, in time", score)]
    winds = "each wind of the rose" if farm.wind_series is None else "each wind of the series"
    if farm.wind_series is None and farm.wind_direction is not None:
        winds = f"a wind from {farm.wind_direction:g}°"
    kept = ""
    if settings != YawController(farm).settings:
        sentence += (
            " Its settings differ from greedy's, so the gain in time is not the table's alone. For "
            f"the controller's part, evaluate greedy --time-constant {settings.time_constant:g} "
            f"--dead-band {settings.dead_band:g} --vanes {settings.vanes}."
        )
    elif promise.gain >= 1e-4 and 0.0 < score.gain <= promise.gain:
        kept = f" In time it keeps {score.gain / promise.gain:.0%} of the promise."
    meaning = (
        f"The promise is the table's gain if {winds} stood still. Facing the wind would then "
        f"make {supported(promise.greedy_annual_energy_gwh, 0.0, 4)} GWh.{kept}"
    )
    data["steady_promise"] = promise._asdict() | {"gain_gwh": extra}
    return data | {"gain_gwh": lines[1].gain_gwh}, lines, [meaning, sentence]

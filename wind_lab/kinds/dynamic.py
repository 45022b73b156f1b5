"""How a wind farm in time is presented: its words, its metrics, and what each policy earns."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from baselines import DynamicScore, YawController, evaluate, solve
from baselines.internal import (
    ANNUAL_GWH_PER_WATT,
    PolicyRunner,
    solver_for,
    steady_promise,
    tuned_table,
)
from wind_gym import DynamicWindFarm
from wind_lab.kinds.details import DynamicDetails, dynamic_details
from wind_lab.kinds.presenter import Presenter, Printout
from wind_lab.kinds.wind_farm import WindFarmPresenter
from wind_lab.results import ScenarioResult
from wind_lab.text_formats import percent_text, regret_sentence, supported, turbines_text

if TYPE_CHECKING:
    from wind_lab.plotting import Panel, Style

_MEANINGS = {
    "optimal": "The best that any controller can do here, by dynamic programming.",
    "foresight": "The best headings that a search found with the whole episode's wind known in "
    "advance. No real controller can reach it.",
    "dp": "Each turbine follows its own dynamic program, which weighs the farm's steady power "
    "against the price of turning.",
    "tuned-table": "A yaw table on the mean of all vanes. Its smoothing, filter and dead band are "
    "tuned for this farm, in other winds.",
    "robust-table": "Like table, with yaws that allow for the controller's error in the direction.",
    "table": "The controller of greedy, aiming at the yaw that would be best in a steady wind.",
    "tuned-greedy": "It follows the mean of all vanes as cheaply as tuning could find, and never "
    "steers. A gain is steering's only where it passes this one's.",
    "greedy": "The industry's controller. Once a turbine's filtered vane is 8° off, it turns until "
    "it faces the wind.",
    "random": "Every turn is drawn at random.",
}
TABLE_FILE = "yaw_table.csv"
FORESIGHT_NOTE = (
    "Regret is from foresight, which knows the wind in advance. It is not exact, and no "
    "controller can reach a regret of 0."
)
_HEADER = ("Policy", "Gain", "Gain (GWh/yr)", "GWh/yr", "Travel (°/h)", "Starts (/h)")
_UNITS = "Gain is energy over greedy's. Travel and starts are those of one steered turbine."
_LIMITS = "The model has no loads or meandering, and one wind across the farm."


class DynamicPresenter(Presenter[DynamicWindFarm, DynamicScore, DynamicDetails]):
    """Presents a `DynamicWindFarm`."""

    SCORE_TYPE, DETAILS_TYPE = DynamicScore, DynamicDetails
    AVERAGED = (
        *("watts", "regret", "error", "reward", "net_gain", "share_of_gain", "gain"),
        *("travel", "starts", "annual_energy_gwh"),
    )
    HEADER = ("Net gain", "Share", "Energy", "Travel")
    LEGEND = (
        "Reward is power less the price of turning. Net gain is the extra reward over greedy, and "
        "share is the net gain divided by the first line's. Energy is the extra energy over "
        "greedy, and travel is the degrees that a steered turbine turns in an hour. Tracking is "
        "the part of the net gain that tuned-greedy earns too, by following the wind better than "
        "greedy, and steering is the rest."
    )
    MEANINGS = MappingProxyType(_MEANINGS)
    SIMPLE_BASELINE = "tuned-table"
    OBJECTIVE = "reward"
    INEXACT_REFERENCE = "policy with foresight"
    INEXACT_NOTE = FORESIGHT_NOTE

    def lead(self, score: DynamicScore, greedy: DynamicScore) -> tuple[float, str]:
        return score.net_gain, ""

    def derived_figures(
        self, score: DynamicScore, scenario: ScenarioResult[DynamicScore, DynamicDetails]
    ) -> dict[str, float]:
        for each in scenario.others:
            if (each.name, each.role) == ("tuned-greedy", "baseline"):
                return split_gain(score, each.score)
        return {}  # the study is from an earlier release

    def sampling_interval(self, score: DynamicScore) -> float:
        return score.error if score.regret else 0.0

    def introduction(self, farm: DynamicWindFarm) -> str:
        layout = ", laid out anew in each episode" if farm.layout == "random" else ""
        wind = f"The wind's direction wanders by {farm.direction_spread:g}°"
        if farm.wind_series is not None:
            wind = "The wind is a measured record"
        vanes = f"vanes err by {farm.vane_error:g}°" if farm.vane_error else "vanes are exact"
        count = len(farm.agent_turbines)
        who = "each turbine" if farm.steered is None else f"{count:,} of them"
        return (
            f"A farm of {turbines_text(farm.n_turbines)} in time{layout}. {wind}, {vanes}, and a "
            f"wake takes time to reach the next turbine. Every {farm.time_step:g} s, {who} may "
            f"turn by up to {farm.yaw_rate * farm.time_step:g}°, to follow the wind or to steer a "
            "wake past those behind. Turning wears a turbine, so each degree has a price."
        )

    def description(self, farm: DynamicWindFarm) -> list[str]:
        return farm.describe().split("\n")

    def parameters(self, farm: DynamicWindFarm) -> dict[str, str]:
        steady = WindFarmPresenter().parameters(farm.steady)
        del steady["direction_error"]
        if farm.wind_series is not None:
            steady["wind_series"] = f"{farm.wind_series.name}, in place of the rose's winds"
        steered = ", ".join(farm.labels[each] for each in farm.agent_turbines)
        return steady | {
            "time_step": f"{farm.time_step:g} s",
            "episode_steps": f"{farm.episode_steps:,}",
            "yaw_rate": f"{farm.yaw_rate:g}°/s",
            "direction_spread": f"{farm.direction_spread:g}°",
            "direction_memory": f"{farm.direction_memory:,g} s",
            "vane_error": f"{farm.vane_error:g}°",
            "travel_price": f"{farm.travel_price:g}",
            "steered": "all" if farm.steered is None else steered,
        }

    def details(
        self, runner: PolicyRunner, farm: DynamicWindFarm, score: DynamicScore
    ) -> DynamicDetails:
        return dynamic_details(runner, farm)

    def cells(self, score: DynamicScore) -> list[str]:
        best_gain = abs(score.best_reward / score.greedy_reward - 1.0) if score.greedy_reward else 0
        return [
            percent_text(score.net_gain, score.net_gain_error, 2),
            percent_text(score.share_of_gain, score.error / best_gain if best_gain else 0.0, 1),
            percent_text(score.gain, score.gain_error, 2),
            f"{score.travel:,.0f}°",
        ]

    def summary(self, score: DynamicScore) -> str:
        net_gain, _, gain, travel = self.cells(score)
        return f"net gain {net_gain} over greedy, from {gain} in energy and {travel} an hour"

    def panels(
        self, scenario: ScenarioResult[DynamicScore, DynamicDetails], styles: Mapping[str, "Style"]
    ) -> Iterator["Panel"]:
        from wind_lab.kinds.dynamic_plots import DynamicPlots

        return DynamicPlots(scenario, styles).panels()

    def solution_files(self, farm: DynamicWindFarm) -> tuple[str, ...]:
        return () if farm.layout == "random" else (TABLE_FILE,)

    def with_files(
        self, printout: Printout, farm: DynamicWindFarm, steps: Mapping[str, float]
    ) -> Printout:
        if farm.layout == "random":
            return WindFarmPresenter().with_files(printout, farm.steady, steps)  # says why not
        return solution_printout(farm, steps)

    def solution_printout(self, farm: DynamicWindFarm) -> Printout:
        return solution_printout(farm)

    def score_printout(
        self, score: DynamicScore, policy: object, farm: DynamicWindFarm, seed: int
    ) -> Printout:
        return score_printout(score, policy, farm, seed)


class _Earnings(NamedTuple):
    """One line of the table. `gain` is a share. What a steady wind does not have is None."""

    policy: str
    gain: float
    gain_error: float
    gain_gwh: float
    annual_energy_gwh: float
    travel: float | None = None
    starts: float | None = None

    def cells(self) -> list[str]:
        greedy_gwh = self.annual_energy_gwh - self.gain_gwh
        error = f" ± {self.gain_error:.2%}" if self.gain_error >= 5e-5 else ""
        return [
            self.policy,
            f"{percent_text(self.gain, 0.0, 2)}{error}",
            supported(self.gain_gwh, 0.1 * self.gain_error * greedy_gwh, 3) if self.gain else "0",
            supported(self.annual_energy_gwh, 0.0, 4),
            "-" if self.travel is None else f"{self.travel:,.0f}",
            "-" if self.starts is None else f"{self.starts:,.1f}",
        ]


def _in_time(name: str, score: DynamicScore) -> _Earnings:
    extra = (score.watts - score.greedy_watts) * ANNUAL_GWH_PER_WATT
    energy = score.annual_energy_gwh
    return _Earnings(name, score.gain, score.gain_error, extra, energy, score.travel, score.starts)


def _greedy(score: DynamicScore) -> _Earnings:
    energy = score.greedy_watts * ANNUAL_GWH_PER_WATT
    return _Earnings("greedy", 0.0, 0.0, 0.0, energy, score.greedy_travel, score.greedy_starts)


def _printout(data: dict[str, Any], lines: list[_Earnings], closing: list[str]) -> Printout:
    columns = dict(zip(_Earnings._fields, zip(*lines, strict=True), strict=True))
    return Printout(data, columns, _HEADER, [each.cells() for each in lines], [_UNITS, *closing])


def split_gain(score: DynamicScore, tuned_greedy: DynamicScore) -> dict[str, float]:
    """A net gain in two parts: `tracking`, which `tuned-greedy` earns too, and `steering`."""
    return {"tracking": tuned_greedy.net_gain, "steering": score.net_gain - tuned_greedy.net_gain}


def _tuned_greedy(farm: DynamicWindFarm, score: DynamicScore, seed: int = 0) -> DynamicScore:
    """The score of `tuned-greedy` in the winds of another."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are not the user's
        return evaluate("tuned-greedy", farm, episodes=score.episodes, seed=seed)


def _net_gain_sentence(whose: str, score: DynamicScore, tuned_greedy: DynamicScore) -> str:
    net_gain = f"{percent_text(score.net_gain, 0.0, 2)} ± {score.net_gain_error:.2%}"
    parts = {
        name: percent_text(each, 0.0, 2) for name, each in split_gain(score, tuned_greedy).items()
    }
    return (
        f"After the price of turning, {whose} net gain is {net_gain}. Tracking the wind as "
        f"tuned-greedy does would earn {parts['tracking']}, which leaves {parts['steering']} for "
        "steering."
    )


def _policy_part(
    policy: object, score: DynamicScore, farm: DynamicWindFarm
) -> tuple[dict[str, Any], list[_Earnings], list[str]]:
    """A policy's extra JSON, its lines and its sentences. A yaw table has its steady promise."""
    if not isinstance(policy, YawController):
        return {}, [_in_time("this policy", score)], []
    settings = policy.settings
    data: dict[str, Any] = {"controller": asdict(settings)}
    vanes = "each turbine's own vane" if settings.vanes == "own" else "the mean of all vanes"
    sentence = (
        f"The controller goes by {vanes}, through a filter of {settings.time_constant:g} s, with a "
        f"dead band of {settings.dead_band:g}°."
    )
    if policy.table is None:
        return data, [_in_time("this controller", score)], [sentence]
    promise = steady_promise(policy.table, farm)
    extra = promise.annual_energy_gwh - promise.greedy_annual_energy_gwh
    steady = _Earnings("table, steady promise", promise.gain, 0.0, extra, promise.annual_energy_gwh)
    lines = [steady, _in_time("table, in time", score)]
    winds = "each wind of the rose" if farm.wind_series is None else "each wind of the series"
    if farm.wind_series is None and farm.wind_direction is not None:
        winds = f"a wind from {farm.wind_direction:g}°"
    kept = ""
    if settings != YawController(farm).settings:
        sentence += (
            " That differs from greedy's, so the gain in time is not the table's alone. For the "
            f"controller's part, evaluate greedy --time-constant {settings.time_constant:g} "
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


def score_printout(
    score: DynamicScore, policy: object, farm: DynamicWindFarm, seed: int
) -> Printout:
    """A policy's earnings beside those without steering, then its net gain and its regret."""
    data, lines, closing = _policy_part(policy, score, farm)
    tracking = _tuned_greedy(farm, score, seed)
    closing += [
        _net_gain_sentence("its", score, tracking),
        # Not as exact, which would hide the negative regret of foresight on a pair.
        regret_sentence(score.regret, score.error, False, score.method),
        *([FORESIGHT_NOTE] if solver_for(farm).why_not_exact(farm) else []),
        *score.notes,
    ]
    lines += [_in_time("tuned-greedy", tracking), _greedy(score)]
    return _printout(score.to_dict() | data | split_gain(score, tracking), lines, closing)


def solution_printout(
    farm: DynamicWindFarm, table_steps: Mapping[str, float] | None = None
) -> Printout:
    """The reference's earnings. With `table_steps`, also the tuned table's, and its file."""
    solution, name = solve(farm), solver_for(farm).baselines(farm)[0]
    score = evaluate(name, farm)
    tracking = _tuned_greedy(farm, score)
    figures = {key: each for key, each in vars(solution).items() if isinstance(each, float | bool)}
    data: dict[str, Any] = {**figures, "reference": name, "understood": farm.describe().split("\n")}
    data |= split_gain(score, tracking)
    reward = f"{supported(solution.reward, solution.error, 5)} a step"
    closing = [
        f"The optimal reward is {reward}."
        if solution.exact
        else f"foresight's reward is {reward}. It knows the wind in advance, so no controller "
        "can reach it, and it is not proven best.",
        _net_gain_sentence("its", score, tracking),
        *(score.notes if solution.exact else ()),
    ]
    lines, files = [_in_time(name, score)], {}
    if table_steps is not None:
        table = tuned_table(farm, **table_steps)
        controller = YawController(farm, table)
        tuned = evaluate(controller, farm)
        more, table_lines, sentences = _policy_part(controller, tuned, farm)
        data["yaw_table"] = tuned.to_dict() | more | split_gain(tuned, tracking)
        lines += table_lines
        closing += [
            f"The table in {TABLE_FILE} is tuned for this farm in time, and the file states its "
            "controller's settings.",
            *sentences,
            _net_gain_sentence("the table's", tuned, tracking),
            _LIMITS,
        ]
        files[TABLE_FILE] = table.to_bytes()
    elif farm.layout != "random":
        closing.append("For a yaw table that a real controller can follow, add --out.")
    lines += [_in_time("tuned-greedy", tracking), _greedy(score)]
    return _printout(data, lines, closing)._replace(files=files)

"""The words and tables of a wind farm in time."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING

from baselines import DynamicScore
from baselines.internal import PolicyRunner
from wind_gym import DynamicWindFarm
from wind_lab.kinds import dynamic_printouts as printouts
from wind_lab.kinds.dynamic_details import DynamicDetails, dynamic_details
from wind_lab.kinds.presenter import Presenter, Printout
from wind_lab.kinds.wind_farm import WindFarmPresenter
from wind_lab.results import ScenarioResult
from wind_lab.styles import Style
from wind_lab.text_formats import percent_text, turbines_text

if TYPE_CHECKING:
    from wind_lab.panels import Panel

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
    INEXACT_NOTE = printouts.FORESIGHT_NOTE

    def lead(self, score: DynamicScore, greedy: DynamicScore) -> tuple[float, str]:
        return score.net_gain, ""

    def derived_figures(
        self, score: DynamicScore, scenario: ScenarioResult[DynamicScore, DynamicDetails]
    ) -> dict[str, float]:
        for each in scenario.others:
            if (each.name, each.role) == ("tuned-greedy", "baseline"):
                return printouts.split_gain(score, each.score)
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
        self, scenario: ScenarioResult[DynamicScore, DynamicDetails], styles: Mapping[str, Style]
    ) -> Iterator["Panel"]:
        from wind_lab.kinds.dynamic_plots import DynamicPlots

        return DynamicPlots(scenario, styles).panels()

    def solution_files(self, farm: DynamicWindFarm) -> tuple[str, ...]:
        return () if farm.layout == "random" else (printouts.TABLE_FILE,)

    def with_files(
        self, printout: Printout, farm: DynamicWindFarm, steps: Mapping[str, float]
    ) -> Printout:
        if farm.layout == "random":
            return WindFarmPresenter().with_files(printout, farm.steady, steps)  # says why not
        return printouts.solution_printout(farm, steps)

    def solution_printout(self, farm: DynamicWindFarm) -> Printout:
        return printouts.solution_printout(farm)

    def score_printout(
        self, score: DynamicScore, policy: object, farm: DynamicWindFarm, seed: int
    ) -> Printout:
        return printouts.score_printout(score, policy, farm, seed)

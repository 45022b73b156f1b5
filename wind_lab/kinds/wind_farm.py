"""The wind farm's tables and printouts."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from baselines import WindFarmScore, evaluate, solve
from baselines.scoring.player import Player
from baselines.wind_farm.results import GWH_A_YEAR_PER_WATT
from wind_gym import WindFarm
from wind_lab.kinds.presenter import Presenter, Printout
from wind_lab.kinds.wind_farm_details import WindFarmDetails, wind_farm_details
from wind_lab.results import ScenarioResult
from wind_lab.styles import Style
from wind_lab.text_formats import megawatts, regret_sentence, share_text, supported

if TYPE_CHECKING:
    from wind_lab.panels import Panel

_PRINTED_SECTORS = 12
_BY_TURBINE = ("absolute_yaw", "speed", "power_watts")
_SEARCHED = "The best yaws come from a search with the true wind known, and are not proven best."


class WindFarmPresenter(Presenter[WindFarm, WindFarmScore, WindFarmDetails]):
    SCORE_TYPE, DETAILS_TYPE = WindFarmScore, WindFarmDetails
    AVERAGED = ("watts", "regret", "error", "gain", "share_of_gain", "annual_energy_gwh")
    HEADER = ("Gain", "Share", "MW", "GWh/yr")
    LEGEND = (
        "Greedy points every turbine into the wind. Gain is over greedy, and share is that gain "
        "over the best found's. MW is the mean power, and GWh/yr the annual energy."
    )

    def notes(self, farm: WindFarm, yardstick: WindFarmScore) -> list[str]:
        notes = []
        if farm.direction_error:
            notes.append(
                f"The direction is measured with an error of {farm.direction_error:g}°, and the "
                "best found knows the true one, so no policy can reach a regret of 0."
            )
        if farm.layout == "random":
            notes.append("All policies are scored on one fixed set of layouts, each in one wind.")
        return notes

    def parameters(self, farm: WindFarm) -> dict[str, str]:
        speed, direction = farm.wind_speed, farm.wind_direction
        turbulence = " to ".join(f"{each:g}" for each in np.atleast_1d(farm.turbulence_intensity))
        layout = (
            "drawn anew for each episode" if farm.layout == "random" else "listed in results.json"
        )
        is_plain = farm.rose.to_spec() == "uniform"
        return {
            "layout": f"{farm.n_turbines} turbines, {layout}",
            "turbine": f"{farm.turbine.name}, with a rotor of {farm.rotor_diameter:g} m",
            "rose": "uniform: any direction, at 8 m/s unless pinned"
            if is_plain
            else farm.rose.name,
            **({} if speed is None else {"wind_speed": f"{speed:g} m/s"}),
            **({} if direction is None else {"wind_direction": f"{direction:g}°"}),
            "turbulence_intensity": turbulence,
            "direction_error": f"{farm.direction_error:g}°",
            "max_yaw": f"{farm.max_yaw:g}°",
        }

    def details(self, player: Player, farm: WindFarm, score: WindFarmScore) -> WindFarmDetails:
        return wind_farm_details(player, farm)

    def cells(self, score: WindFarmScore) -> list[str]:
        error, possible = score.error * score.best_watts, score.best_watts - score.greedy_watts
        return [
            _percent(score.gain, score.error, 2),
            _percent(score.share_of_gain, error / possible if possible else 0.0, 1),
            supported(score.watts / 1e6, score.watts_error / 1e6, 4),
            supported(score.annual_energy_gwh, score.watts_error * GWH_A_YEAR_PER_WATT, 4),
        ]

    def summary(self, score: WindFarmScore) -> str:
        gain, share, power, energy = self.cells(score)
        of_best = "" if math.isnan(score.share_of_gain) else f" ({share} of the best found's)"
        return f"{power} MW, {energy} GWh a year, gain {gain} over greedy{of_best}"

    def panels(
        self, scenario: ScenarioResult[WindFarmScore, WindFarmDetails], styles: Mapping[str, Style]
    ) -> Iterator["Panel"]:
        from wind_lab.kinds.wind_farm_plots import WindFarmPlots

        return WindFarmPlots(scenario, styles).panels()

    def solution_printout(self, farm: WindFarm) -> Printout:
        best, score = solve(farm), evaluate("best-found", farm)
        profile, notes = score.to_dict(), [_SEARCHED, *self.notes(farm, score)]
        main = ("watts", "error", "exact", "greedy_watts", "gain", "annual_energy_gwh")
        data = {name: getattr(best, name) for name in main}
        data |= {name: profile[name] for name in ("directions", "gain_by_direction", *_BY_TURBINE)}
        lines = [
            [str(turbine), f"{yaw:.1f}", f"{speed:.2f}", supported(watts / 1e6, 0.0, 3)]
            for turbine, (yaw, speed, watts) in enumerate(
                zip(score.absolute_yaw, score.speed, score.power_watts, strict=True)
            )
        ]
        energy = supported(best.annual_energy_gwh, best.error * GWH_A_YEAR_PER_WATT, 5)
        closing = [
            f"Best found: {megawatts(best.watts, best.error)} MW, or {energy} GWh a year.",
            f"That is {_percent(best.gain, 0.0, 2)} more than greedy's "
            f"{megawatts(best.greedy_watts, best.error)} MW.",
        ]
        columns = {"turbine": range(len(lines))} | {name: profile[name] for name in _BY_TURBINE}
        header = ["Turbine", "Mean |yaw| (°)", "Speed (m/s)", "Power (MW)"]
        return Printout(data | {"notes": notes}, columns, header, lines, closing + notes)

    def score_printout(self, score: WindFarmScore) -> Printout:
        data, width = score.to_dict(), 360 // _PRINTED_SECTORS
        sector = ((score.directions + width / 2) // width).astype(np.int64) % _PRINTED_SECTORS
        regrets = np.bincount(sector, score.regret_by_direction)
        lines = [
            [f"{width * index}", share_text(regret, score.error / _PRINTED_SECTORS**0.5)]
            for index, regret in enumerate(regrets)
        ]
        closing = [
            f"Power {self.summary(score)}.",
            regret_sentence(score.regret, score.error, score.exact, score.method),
        ]
        columns = {
            "direction": data["directions"],
            "regret": data["regret_by_direction"],
            "gain": data["gain_by_direction"],
        }
        return Printout(data, columns, ["Wind from (°)", "Regret"], lines, [*closing, *score.notes])


def _percent(share: float, error: float, most_decimals: int) -> str:
    if math.isnan(share):
        return "-"
    known = -math.floor(math.log10(100 * error)) if error > 0.0 else most_decimals
    decimals = min(max(known, 0), most_decimals)
    return f"{round(100 * share, decimals) + 0.0:.{decimals}f}%"

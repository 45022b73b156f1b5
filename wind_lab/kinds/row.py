"""The tables and printouts that all rows of turbines share: the cascade and the wake models."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

from baselines import Score, solve
from wind_gym.farms.noise import Moments, RowNoise, Samples
from wind_gym.farms.row import RowFarm
from wind_lab.kinds.presenter import Presenter, Printout
from wind_lab.kinds.row_details import RowDetails
from wind_lab.results import ScenarioResult
from wind_lab.styles import Style
from wind_lab.text_formats import megawatts, regret_sentence, scientific, share_text, supported

if TYPE_CHECKING:
    from wind_lab.calibration.result import Calibration
    from wind_lab.panels import Panel

_Row = TypeVar("_Row", bound=RowFarm)

_UNITS = dict.fromkeys(("wind_speed", "max_speed", "c", "inflow"), "m/s")
_UNITS |= {"rotor_diameter": "m", "air_density": "kg/m³", "spacing": "rotor diameters"}
_ROLES = {
    "a": "the share of a turbine's wind that would carry over to the next, were it standing still",
    "b": "the change in that wind for each m/s that the rotor takes",
    "c": "speed from outside the row",
}
_LISTED_NOISES = 12
_SOLVED = ("induction", "speed", "power_watts", "subarray_efficiency")
_SCORED = (*_SOLVED[:3], "regret_by_turbine", "subarray_efficiency", "optimal_subarray_efficiency")

INDUCTION_SENTENCE = (
    "Each turbine chooses its induction, the share by which it slows the wind: a front one that "
    "holds back leaves more for those behind."
)
SIMPLE_MEANINGS = {
    "constant": "The same induction at every turbine, and the best such value.",
    "greedy": "Every turbine makes the most power for itself, at an induction of 1/3.",
    "random": "Every induction is drawn at random.",
}


class RowPresenter(Presenter[_Row, Score, RowDetails]):
    """Presents a row of turbines. `calibration` simulates `CALIBRATION_EPISODES` episodes."""

    SCORE_TYPE, DETAILS_TYPE = Score, RowDetails
    AVERAGED = ("efficiency", "watts", "regret", "error")
    CALIBRATION_EPISODES = 20_000
    HEADER = ("Efficiency", "Power (MW)")
    LEGEND = "Efficiency is the farm's power over that of the undisturbed wind through one rotor."
    SIMPLE_BASELINE = "constant"

    @abstractmethod
    def reference_score(self, farm: _Row) -> Score:
        """The score of the optimal or best found policy, with its figures for each turbine."""

    def parameters(self, farm: _Row) -> dict[str, str]:
        return {
            name: f"{_described(getattr(farm, name))} {_UNITS.get(name, '')}".strip()
            + (f" ({_ROLES[name]})" if name in _ROLES else "")
            for name in farm.to_dict()
        }

    def calibration(self, farm: _Row) -> "Calibration":
        from wind_lab.calibration.simulated import calibrate_to_farm

        return calibrate_to_farm(farm, self.CALIBRATION_EPISODES)

    def cells(self, score: Score) -> list[str]:
        return [_efficiency(score, 6), _megawatts(score)]

    def summary(self, score: Score) -> str:
        return f"efficiency {_efficiency(score, 6)}, {_megawatts(score)} MW"

    def panels(
        self, scenario: ScenarioResult[Score, RowDetails], styles: Mapping[str, Style]
    ) -> Iterator["Panel"]:
        from wind_lab.kinds.row_plots import RowPlots

        return RowPlots(scenario, styles).panels()

    def solution_printout(self, farm: _Row) -> Printout:
        best, score = solve(farm), self.reference_score(farm)
        profile, notes = score.to_dict(), self.notes(farm, score)
        columns = {key: profile[key] for key in _SOLVED}
        data = {
            "efficiency": best.efficiency,
            "watts": best.watts,
            "error": best.error,
            "exact": best.exact,
            "gains": None if best.gains is None else best.gains.tolist(),
            **columns,
            "notes": notes,
        }
        by_turbine = zip(
            score.induction, score.speed, score.power_watts, score.subarray_efficiency, strict=True
        )
        lines = [
            [str(turbine), f"{psi:.6f}", f"{speed:#.5g}", megawatts(watts), supported(eta, 0.0, 6)]
            for turbine, (psi, speed, watts, eta) in enumerate(by_turbine)
        ]
        title = "Optimal" if best.exact else "Best found"
        error = f" ± {scientific(best.error)}" if best.exact else ""
        efficiency = supported(best.efficiency, best.error, 8)
        closing = [f"{title} efficiency {efficiency}{error}, or {megawatts(best.watts)} MW."]
        if best.gains is None:
            closing.append("The optimal induction depends on the speed; the table has its mean.")
        header = ["Turbine", "Induction", "Speed (m/s)", "Power (MW)", "Sub-array efficiency"]
        return Printout(
            data, {"turbine": range(len(lines)), **columns}, header, lines, closing + notes
        )

    def score_printout(self, score: Score, policy: object, farm: _Row, seed: int) -> Printout:
        data, best = score.to_dict(), "optimal" if score.exact else "best found"
        # Means over rollouts have more sampling noise than the regret, so they get fewer digits.
        sampled = score.method == "rollouts" and score.error > 1e-9
        lines = [
            [
                str(turbine),
                f"{score.induction[turbine]:.{3 if sampled else 4}f}",
                supported(score.speed[turbine], 0.0, 3 if sampled else 4),
                supported(score.power_watts[turbine] / 1e6, 0.0, 2 if sampled else 5),
                share_text(score.regret_by_turbine[turbine], score.error, score.exact),
                *(
                    supported(each[turbine], score.error * each[turbine], 3 if sampled else 6)
                    for each in (score.subarray_efficiency, score.optimal_subarray_efficiency)
                ),
            ]
            for turbine in range(len(score.speed))
        ]
        header = [
            "Turbine",
            "Induction",
            "Speed (m/s)",
            "Power (MW)",
            "Regret",
            "Sub-array",
            f"({best})",
        ]
        closing = [
            f"Efficiency {_efficiency(score, 8)} ({best}: {_optimum(score)}), "
            f"or {_megawatts(score)} MW.",
            regret_sentence(score.regret, score.error, score.exact, score.method),
        ]
        columns = {"turbine": range(len(lines))} | {key: data[key] for key in _SCORED}
        return Printout(data, columns, header, lines, [*closing, *score.notes])


def _efficiency(score: Score, digits: int) -> str:
    return supported(score.efficiency, score.error * score.optimal_efficiency, digits)


def _optimum(score: Score) -> str:
    return supported(score.optimal_efficiency, min(score.error, 1e-6) * score.optimal_efficiency, 8)


def _megawatts(score: Score) -> str:
    return megawatts(score.watts, score.error * score.watts)


def _described(value: RowNoise | float | str) -> str:
    """A parameter's value or noise in words."""
    if isinstance(value, tuple):
        rest = "; … (all are in results.json)" if len(value) > _LISTED_NOISES else ""
        return f"by turbine: {'; '.join(map(_described, value[:_LISTED_NOISES]))}{rest}"
    if isinstance(value, Samples):
        return f"{len(value.samples):,} samples with mean {value.mean:g}"
    if not isinstance(value, Moments):
        return value if isinstance(value, str) else f"{value:g}"
    if not value.std:
        return f"{value.mean:g}"
    skew = f"skew {value.skew:g}, " if value.skew else ""
    return f"{skew}mean {value.mean:g}, std {value.std:g}"

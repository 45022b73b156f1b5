"""How a row of turbines is presented: the cascade, and the row with PyWake's wakes."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from baselines import Score, solve
from baselines.internal import PolicyRunner, policy_runner, solver_for
from wind_gym import Cascade, WakeFarm
from wind_gym.farms.noise import Moments, RowNoise, Samples
from wind_gym.farms.pywake_row import require_pywake
from wind_gym.internal import ArrayPolicy
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_lab.kinds.details import RowDetails, row_details
from wind_lab.kinds.metrics import Metric, Metrics
from wind_lab.kinds.presenter import Presenter, Printout
from wind_lab.text_formats import (
    and_joined,
    megawatts,
    regret_sentence,
    scientific,
    share_text,
    supported,
    turbines_text,
)

if TYPE_CHECKING:
    from wind_lab.calibration.result import Calibration
    from wind_lab.plotting import Plots

_Row = TypeVar("_Row", bound=Cascade | WakeFarm)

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

_INDUCTION_SENTENCE = (
    "Each turbine chooses its induction, the share by which it slows the wind: a front one that "
    "holds back leaves more for those behind."
)
_SIMPLE_MEANINGS = {
    "constant": "The same induction at every turbine, and the best such value.",
    "greedy": "Every turbine makes the most power for itself, at an induction of 1/3.",
    "random": "Every induction is drawn at random.",
}
_NOISES = ("how much wind carries over", "how deep each wake is", "the gusts between turbines")
_EPISODES, _MAX_STEPS = 4_000, 400_000
_MAPPED_TURBINES, _MAPPED_SPEEDS = 2, 120
_WAKE_EPISODES = 256

_METRICS = Metrics[Score](
    Metric(
        "efficiency",
        "Efficiency",
        lambda score, _: _efficiency(score, 6),
        "Efficiency is the farm's power over that of the undisturbed wind through one rotor.",
        phrase=", efficiency {}",
    ),
    Metric("watts", "Power (MW)", lambda score, _: _megawatts(score), phrase=", {} MW"),
)


class RowPresenter(Presenter[_Row, Score, RowDetails]):
    """Presents a row of turbines. `calibration` simulates `CALIBRATION_EPISODES` episodes."""

    SCORE_TYPE, DETAILS_TYPE = Score, RowDetails
    METRICS = _METRICS
    CALIBRATION_EPISODES = 20_000
    SIMPLE_BASELINE = "constant"

    def parameters(self, farm: _Row) -> dict[str, str]:
        return {
            name: f"{_described(getattr(farm, name))} {_UNITS.get(name, '')}".strip()
            + (f" ({_ROLES[name]})" if name in _ROLES else "")
            for name in farm.to_dict()
        }

    def calibration(self, farm: _Row) -> "Calibration":
        from wind_lab.calibration.simulated import calibrate_to_farm

        return calibrate_to_farm(farm, self.CALIBRATION_EPISODES)

    def plots(self) -> type["Plots[Any, Any]"]:
        from wind_lab.kinds.row_plots import RowPlots

        return RowPlots

    def solution_printout(self, farm: _Row, steps: Mapping[str, float] | None) -> Printout:
        best, score = solve(farm), _reference_score(farm)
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
            regret_sentence(score, score.exact),
        ]
        columns = {"turbine": range(len(lines))} | {key: data[key] for key in _SCORED}
        return Printout(data, columns, header, lines, [*closing, *score.notes])


def _reference_score(farm: Cascade | WakeFarm) -> Score:
    """The score of the optimal or best found policy, with its figures for each turbine."""
    solver: Any = solver_for(farm)  # both rows' solvers have this method, and others do not
    return cast(Score, solver.reference_score(farm))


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


class CascadePresenter(RowPresenter[Cascade]):
    """Presents a `Cascade`."""

    MEANINGS = _SIMPLE_MEANINGS | {
        "optimal": "The best policy that there is, from dynamic programming on the equations.",
        "linear": "One fixed induction per turbine, from the paper's formula. It allows for "
        "random wakes, but not for speed from outside the row.",
        "deterministic": "The policy that would be optimal if nothing were random.",
    }

    def introduction(self, farm: Cascade) -> str:
        noises = [farm.noises(turbine) for turbine in range(farm.n_turbines - 1)]
        random = ["the incoming wind"] * bool(farm.free_stream.std) + [
            role for index, role in enumerate(_NOISES) if any(each[index].std for each in noises)
        ]
        chance = f"Chance decides {and_joined(random)}." if random else "Nothing is left to chance."
        recovery = " Wakes recover between turbines." * any(c.mean > 0.0 for *_, c in noises)
        return (
            f"A row of {turbines_text(farm.n_turbines)} along a wind of "
            f"{farm.free_stream.mean:.3g} m/s. {_INDUCTION_SENTENCE} {chance}{recovery}"
        )

    def notes(self, farm: Cascade, reference: Score) -> list[str]:
        return _energy_notes(farm, reference)

    def details(self, runner: PolicyRunner, farm: Cascade, score: Score) -> RowDetails:
        return row_details(runner, farm, _episodes(farm), _mapped_speeds(farm))


def _episodes(farm: Cascade) -> int:
    """How many episodes the figures are drawn from: fewer on a long row."""
    return min(_EPISODES, _MAX_STEPS // farm.n_turbines)


@lru_cache(maxsize=16)
def _mapped_speeds(farm: Cascade) -> list[tuple[int, Floats]]:
    """The turbines whose optimal induction depends most on speed, and the speeds they meet."""
    best = solver_for(farm).adaptive_policy(farm)
    if best is None:
        return []
    with policy_runner(best, farm) as runner:
        played = runner.episodes(_episodes(farm)).info
    # How much a turbine's induction varies, weighted towards those that get more wind.
    weight = played["induction"].std(axis=1) * np.sqrt(played["speed"].mean(axis=1))
    chosen = sorted(np.argsort(-weight, kind="stable")[:_MAPPED_TURBINES].tolist())
    ranges = np.quantile(played["speed"][chosen], [0.002, 0.998], axis=1).T * [0.95, 1.05]
    return [
        (turbine, np.linspace(slowest, fastest, _MAPPED_SPEEDS))
        for turbine, (slowest, fastest) in zip(chosen, ranges, strict=True)
    ]


def _energy_notes(farm: Cascade, optimum: Score) -> list[str]:
    """Notes on an optimum that gains energy from the model's noise, or leaves turbines idle."""
    notes = []
    inductions, speeds = optimum.induction, optimum.speed
    turbines = range(farm.n_turbines - 1)
    if solver_for(farm).gains_energy(farm, optimum):
        noises = [farm.noises(turbine) for turbine in turbines]
        if all(c.mean > 0.0 and a.mean < 1.0 for a, _, c in noises):
            notes.append(
                "c has a positive mean, so wakes recover: the row draws energy from the wind "
                "around it, and efficiency can pass 1."
            )
        else:
            notes.append(
                "These parameters inject energy: on average, more can leave a turbine than "
                "reached it. Efficiency can then pass 1 and turbines may idle. That is the model, "
                "not physics."
            )
    idle = int(np.sum((inductions < 1e-9) & (speeds > 0.0)))
    if idle:
        notes.append(f"The optimum leaves {idle} of {farm.n_turbines} turbines idle.")
    return notes


class WakePresenter(RowPresenter[WakeFarm]):
    """Presents a `WakeFarm`. It gets one more baseline, `calibrated`."""

    CALIBRATION_EPISODES = 4_000
    MEANINGS = _SIMPLE_MEANINGS | {
        "best-found": "The best inductions that a search found, given the wake model.",
        "calibrated": "The optimal policy of a simpler model, the cascade, fitted to this row.",
        "paper": "The optimal policy of the paper's cascade, whose wakes never recover.",
    }

    def introduction(self, farm: WakeFarm) -> str:
        return (
            f"A row of {turbines_text(farm.n_turbines)}, {farm.spacing:g} rotor diameters apart, "
            f"along a steady wind of {farm.wind_speed:g} m/s. {_INDUCTION_SENTENCE} "
            f"The wakes are those of the {farm.wake_model.capitalize()} model."
        )

    def prepare(self, farm: WakeFarm) -> None:
        require_pywake()  # fail here and not in a worker, even if the solution is cached
        super().prepare(farm)

    def baseline_names(self, farm: WakeFarm) -> tuple[str, ...]:
        reference, *others = super().baseline_names(farm)
        return (reference, "calibrated", *others)

    def baseline(self, name: str, farm: WakeFarm, seed: int) -> ArrayPolicy:
        if checks.choice("baseline", name, self.baseline_names(farm)) != "calibrated":
            return super().baseline(name, farm, seed)
        from wind_lab.calibration.simulated import calibrated_policy

        return calibrated_policy(farm, self.CALIBRATION_EPISODES)

    def details(self, runner: PolicyRunner, farm: WakeFarm, score: Score) -> RowDetails:
        # The wind is steady, so only a random policy has a spread.
        return row_details(runner, farm, _WAKE_EPISODES if score.error > 0.0 else 1, [])

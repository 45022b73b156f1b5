"""How a steady wind farm is presented, and the files of its yaw table."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from baselines import JudgedScore, SecondOpinion, WindFarmScore, YawTable, baseline, evaluate, solve
from baselines.internal import (
    ANNUAL_GWH_PER_WATT,
    PolicyRunner,
    policy_runner,
    score_of,
    wrapper_stack_of,
)
from wind_gym import DynamicWindFarm, Farm, Scenario, WindFarm, load_scenario
from wind_gym.internal import FILE_KEYS, differences, scenario_label
from wind_gym.support.storage import check_new_file, write_file
from wind_lab.kinds.details import WindFarmDetails, wind_farm_details
from wind_lab.kinds.metrics import Metric, Metrics
from wind_lab.kinds.presenter import Presenter, Printout
from wind_lab.results import AnyScenarioResult, PolicyResult, Role, ScenarioResult
from wind_lab.text_formats import (
    megawatts,
    percent_text,
    regret_sentence,
    share_text,
    supported,
    turbines_text,
)

if TYPE_CHECKING:
    from wind_lab.plotting import Plots

_PRINTED_SECTORS = 12
_BY_TURBINE = ("absolute_yaw", "speed", "power_watts")
_TURBINE_HEADER = ("Turbine", "Mean |yaw| (°)", "Speed (m/s)", "Power (MW)")
_REGRET_HEADER: tuple[str, ...] = ("Wind from (°)", "Regret")
_LIMITS = (
    "The model is steady, and has no loads or yaw-rate limit. A real controller earns only part of "
    "this gain: evaluate the table with --dynamic or --sensitivity to see how much."
)
NO_TABLE = "There is no yaw table, since the layout is drawn anew for each episode."
_SEARCHED = "The best yaws come from a search with the true wind known, and are not proven best."

_MEANINGS = {
    "best-found": "The best yaws that a search found, given the wake model and the true wind.",
    "table": "The same search for the measured wind, as a look-up table would have it.",
    "robust-table": "A table that allows for any error in the measured direction.",
    "geometric": "A simple rule: steer the wake away from the nearest turbine that stands in it.",
    "greedy": "Every turbine faces the wind, as on most farms today.",
    "random": "Every yaw is drawn at random.",
}
FILES = ("yaw_table.csv", "map.png", "gain_by_direction.png")


def _share_text(score: WindFarmScore, share: float) -> str:
    possible = score.best_watts - score.greedy_watts
    return percent_text(share, score.error * score.best_watts / possible if possible else 0.0, 1)


YAWED_HOURS = Metric[Any](
    "yawed_hours",
    "Yawed (h/yr)",
    lambda _, hours: f"{hours:,.0f}",
    "Yawed is the hours a year in which a turbine makes power more than 10° out of the wind, as a "
    "stand-in for loads.",
)
_METRICS = Metrics[WindFarmScore](
    Metric(
        "gain",
        "Gain",
        lambda score, gain: percent_text(gain, score.gain_error or score.error, 2),
        "Gain is the extra power over greedy, and share is that gain over the best found's.",
        phrase=", gain {} over greedy",
    ),
    Metric("share_of_gain", "Share", _share_text, phrase=" ({} of the best found's)"),
    Metric(
        "watts",
        "MW",
        lambda score, watts: supported(watts / 1e6, score.watts_error / 1e6, 4),
        "MW is the mean power, and GWh/yr the annual energy.",
        phrase=", {} MW",
        leads=True,
    ),
    Metric(
        "annual_energy_gwh",
        "GWh/yr",
        lambda score, energy: supported(energy, score.watts_error * ANNUAL_GWH_PER_WATT, 4),
        phrase=", {} GWh a year",
        leads=True,
    ),
    YAWED_HOURS,
)


class WindFarmPresenter(Presenter[WindFarm, WindFarmScore, WindFarmDetails]):
    """Presents a `WindFarm`."""

    SCORE_TYPE, DETAILS_TYPE = WindFarmScore, WindFarmDetails
    METRICS = _METRICS
    SIMPLE_BASELINE = "geometric"
    MEANINGS = _MEANINGS
    FIRST_VERSIONS = MappingProxyType({"model": 1, "search": 2})

    def introduction(self, farm: WindFarm) -> str:
        layout = ", laid out anew in each episode" if farm.layout == "random" else ""
        speed = "" if farm.wind_speed is None else f" of {farm.wind_speed:g} m/s"
        source = "changing directions"
        if farm.wind_direction is not None:
            source = f"{farm.wind_direction:g}°"
        error = f" The direction is measured with an error of {farm.direction_error:g}°."
        return (
            f"A farm of {turbines_text(farm.n_turbines)}{layout}, in winds{speed} from {source}. "
            f"Each turbine chooses its yaw, turning {yaw_limits_text(farm)}: it loses some power, "
            "and steers its wake past those behind. The wake model is "
            f"{farm.wake_model.label}.{error * bool(farm.direction_error)}"
        )

    def headline(self, scenario: AnyScenarioResult) -> str:
        return energy_headline(scenario)

    def solution_files(self, farm: WindFarm) -> tuple[str, ...]:
        return () if farm.layout == "random" else FILES

    def notes(self, farm: WindFarm, reference: WindFarmScore) -> list[str]:
        notes = []
        if farm.direction_error:
            notes.append(
                f"The direction is measured with an error of {farm.direction_error:g}°, and the "
                "best found knows the true one, so no policy can reach a regret of 0."
            )
        if farm.layout == "random":
            notes.append("All policies are scored on one fixed set of layouts, each in one wind.")
        return notes

    def description(self, farm: WindFarm) -> list[str]:
        return farm.describe().split("\n")

    def parameters(self, farm: WindFarm) -> dict[str, str]:
        speed, direction, limit = farm.wind_speed, farm.wind_direction, farm.max_steering_speed
        turbulence = " to ".join(f"{each:g}" for each in np.atleast_1d(farm.turbulence_intensity))
        layout = (
            "drawn anew for each episode" if farm.layout == "random" else "listed in results.json"
        )
        is_plain = farm.rose.to_spec() == "uniform"
        return {
            "layout": f"{farm.n_turbines} turbines, {layout}",
            **({"turbine_names": ", ".join(farm.labels)} if farm.turbine_names else {}),
            "turbine": f"{farm.turbine.name}, with a rotor of {farm.rotor_diameter:g} m",
            "rose": "uniform: any direction, at 8 m/s unless pinned"
            if is_plain
            else farm.rose.name,
            **({} if speed is None else {"wind_speed": f"{speed:g} m/s"}),
            **({} if direction is None else {"wind_direction": f"{direction:g}°"}),
            "turbulence_intensity": turbulence,
            "direction_error": f"{farm.direction_error:g}°",
            "max_yaw": " to ".join(f"{each:g}°" for each in np.atleast_1d(farm.max_yaw)),
            **({} if limit is None else {"max_steering_speed": f"{limit:g} m/s"}),
            "wake_model": farm.wake_model.label,
        }

    def details(
        self, runner: PolicyRunner, farm: WindFarm, score: WindFarmScore
    ) -> WindFarmDetails:
        return wind_farm_details(runner, farm)

    def plots(self) -> type["Plots[Any, Any]"]:
        from wind_lab.kinds.wind_farm_plots import WindFarmPlots

        return WindFarmPlots

    def solution_printout(self, farm: WindFarm, steps: Mapping[str, float] | None) -> Printout:
        best, score = solve(farm), evaluate("best-found", farm)
        profile, notes = score.to_dict(), [_SEARCHED, *self.notes(farm, score)]
        main = ("watts", "error", "exact", "greedy_watts", "gain", "annual_energy_gwh")
        data = {name: getattr(best, name) for name in (*main, "greedy_annual_energy_gwh")}
        data |= {"understood": self.description(farm)}
        data |= {name: profile[name] for name in ("directions", "gain_by_direction", *_BY_TURBINE)}
        lines = _turbine_lines(score, farm)
        # The gain is known better than either energy, so print enough digits to show it.
        error = min(best.error, abs(best.watts - best.greedy_watts) / 10) * ANNUAL_GWH_PER_WATT
        energy, plain = (
            supported(each, error, 5)
            for each in (best.annual_energy_gwh, best.greedy_annual_energy_gwh)
        )
        closing = [
            f"Best found: {megawatts(best.watts, best.error)} MW, or {energy} GWh a year.",
            f"That is {percent_text(best.gain, 0.0, 2)} more than greedy's "
            f"{megawatts(best.greedy_watts, best.error)} MW.",
            f"Annual energy: {plain} GWh without steering, and {energy} GWh with the best yaws.",
        ]
        columns = {name: profile[name] for name in _BY_TURBINE}
        columns = {"turbine": farm.turbine_names or range(len(lines))} | columns
        data["notes"], files = notes, dict[str, bytes]()
        closing += notes
        if steps is not None and farm.layout == "random":
            closing.append(NO_TABLE)
        elif steps is not None:
            score, files = steering_files(best.yaw_table(**steps))
            figures = {key: getattr(score, key) for key in ("annual_energy_gwh", "gain", "error")}
            data["yaw_table"] = figures | {"robust": bool(farm.direction_error)}
            closing += [_table_sentence(score, farm.direction_error), _LIMITS]
        return Printout(data, columns, _TURBINE_HEADER, lines, closing, files)

    def score_printout(
        self, score: WindFarmScore, policy: object, farm: WindFarm, seed: int
    ) -> Printout:
        data, cells = score.to_dict(), _METRICS.cells(score)
        closing = [
            f"Power {_METRICS.summary(score)}.",
            f"A turbine is yawed past 10° for {cells['yawed_hours']} hours a year.",
        ]
        if score.gain_error is None:
            header, lines = _REGRET_HEADER, _regret_lines(score)
            closing.append(regret_sentence(score, score.exact))
        else:
            header, lines = _TURBINE_HEADER, _turbine_lines(score, farm)
            closing.append(f"The gain is known to ±{score.gain_error:.3%}, by {score.method}.")
        if isinstance(score, JudgedScore):
            closing += _opinion_lines(score.judge)
        columns = {
            "direction": data["directions"],
            "regret": data["regret_by_direction"],
            "gain": data["gain_by_direction"],
        }
        return Printout(data, columns, header, lines, [*closing, *score.notes])


def yaw_limits_text(farm: WindFarm) -> str:
    """How far and when turbines may steer, as in `up to 30° out of the wind`."""
    least, most = farm.site.yaw_limits
    text = f"up to {most:g}°" if least == -most else f"from {least:g}° to {most:g}°"
    speed = farm.max_steering_speed
    return f"{text} out of the wind{'' if speed is None else f' at up to {speed:g} m/s'}"


def is_own_farm(farm: Farm) -> bool:
    """Whether a wind farm's layout, turbine or wind is not the nearest built-in scenario's."""
    nearest = load_scenario(scenario_label(farm).split()[0])
    return not set(differences(farm, nearest)).isdisjoint(FILE_KEYS)


def energy_headline(scenario: AnyScenarioResult) -> str:
    """The annual energy of a user's own wind farm, and what the best real policy adds to it."""
    farm = cast("WindFarm | DynamicWindFarm", scenario.farm)
    if not is_own_farm(farm):
        return ""
    energy = scenario.greedy.score.annual_energy_gwh
    text = (
        f"Without steering, {scenario.name} makes {supported(energy, 0.0, 4)} GWh a year in the "
        f"wake model {farm.wake_model.label}."
    )
    best = min(scenario.others, key=lambda policy: policy.regret)  # the reference knows too much
    if best.regret >= scenario.greedy.regret:
        return f"{text} No policy here does better."
    gain = best.score.gain
    return (
        f"{text} The best policy here, {best.shown_name}, makes "
        f"{supported(abs(gain) * energy, 0.0, 2)} GWh a year {'less' if gain < 0.0 else 'more'} "
        f"({gain:+.2%})."
    )


def _regret_lines(score: WindFarmScore) -> list[list[str]]:
    width = 360 // _PRINTED_SECTORS
    sector = ((score.directions + width / 2) // width).astype(np.int64) % _PRINTED_SECTORS
    return [
        [f"{width * index}", share_text(regret, score.error / _PRINTED_SECTORS**0.5)]
        for index, regret in enumerate(np.bincount(sector, score.regret_by_direction))
    ]


def _turbine_lines(score: WindFarmScore, farm: WindFarm) -> list[list[str]]:
    return [
        [turbine, f"{yaw:.1f}", f"{speed:.2f}", supported(watts / 1e6, 0.0, 3)]
        for turbine, yaw, speed, watts in zip(
            farm.labels, score.absolute_yaw, score.speed, score.power_watts, strict=True
        )
    ]


def _table_sentence(score: WindFarmScore, direction_error: float) -> str:
    cells = _METRICS.cells(score)
    robust = f", robust to an error of {direction_error:g}°," * bool(direction_error)
    return (
        f"The yaw table as written{robust} makes {cells['annual_energy_gwh']} GWh a year, a gain "
        f"of {cells['gain']}."
    )


def _opinion_lines(opinion: SecondOpinion) -> list[str]:
    """Sentences that compare a policy's gain in FLORIS with its gain in our model."""
    theirs, ours = (
        f"{'loses' if round(gain, 4) < 0 else 'gains'} {abs(gain):.2%} ± {error:.2%}"
        for gain, error in ((opinion.gain, opinion.error), (opinion.our_gain, opinion.our_error))
    )
    return [
        f"Second opinion: against greedy, it {theirs} in {opinion.model}'s default model, and "
        f"{ours} in ours.",
        f"Both are in the same {opinion.winds:,} winds, spread over the whole rose. With hubs at "
        f"{opinion.hub_height:g} m, FLORIS gives {opinion.annual_energy_gwh:.4g} GWh a year, and "
        f"greedy {opinion.greedy_annual_energy_gwh:.4g}.",
    ]


def steering_files(table: YawTable) -> tuple[WindFarmScore, dict[str, bytes]]:
    """The score of the table as it is written, and the content of each of `FILES`."""
    from wind_lab.kinds.wind_farm_plots import WindFarmPlots
    from wind_lab.plotting import assign_styles, figure_bytes

    farm = table.farm
    best, greedy = (_result(name, "baseline", farm) for name in ("best-found", "greedy"))
    own = _result("yaw table", "included", farm, table)
    scenario = ScenarioResult("", farm, (), {}, best, (greedy, own), ())
    plots = WindFarmPlots(scenario, assign_styles([own.name]))
    figures = (
        plots.maps([greedy, own], captioned=True).figure,
        plots.gain_by_direction(True).figure,
    )
    contents = (table.to_bytes(), *(figure_bytes(each, "png") for each in figures))
    return own.score, dict(zip(FILES, contents, strict=True))


def _result(
    name: str, role: Role, farm: WindFarm, table: YawTable | None = None
) -> PolicyResult[WindFarmScore, WindFarmDetails]:
    with policy_runner(table or baseline(name, farm), wrapper_stack_of(farm)) as runner:
        score = cast(WindFarmScore, score_of(runner))
        return PolicyResult(name, role, score, wind_farm_details(runner, farm))


def write_steering(
    scenario: Scenario,
    folder: str | os.PathLike[str],
    direction_step: float = 1.0,
    speed_step: float = 1.0,
    overwrite: bool = False,
) -> WindFarmScore:
    """Write a wind farm's yaw table, its map and its polar plot, and return the table's score.

    Args:
        scenario: A wind farm, or its name or file.
        folder: Where to write `yaw_table.csv`, `map.png` and `gain_by_direction.png`.
        direction_step: Degrees between the table's directions.
        speed_step: m/s between its speeds.
        overwrite: Whether to replace files that exist.

    Examples:
        >>> round(write_steering("grid", "steering").gain, 2)
        0.03
    """
    farm = load_scenario(scenario)
    if isinstance(farm, DynamicWindFarm):
        raise ValueError(
            "write_steering is for a steady farm, and this one is in time. Give its .steady, or "
            "save its tuned table: baseline('tuned-table', farm).table.save('yaw_table.csv')."
        )
    if not isinstance(farm, WindFarm):
        raise ValueError("Only a wind farm has a yaw table. Choose one, such as grid.")
    for name in FILES:
        check_new_file(Path(folder, name), overwrite)
    score, files = steering_files(solve(farm).yaw_table(direction_step, speed_step))
    for name, content in files.items():
        write_file(Path(folder, name), content)
    return score

"""What `wind-gym solve` and `evaluate` show of a farm in time: what each policy earns."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from baselines import DynamicScore, YawController, evaluate, solve
from baselines.internal import ANNUAL_GWH_PER_WATT, solver_for, steady_promise, tuned_table
from wind_gym import DynamicWindFarm
from wind_lab.kinds.presenter import Printout
from wind_lab.text_formats import percent_text, regret_sentence, supported

TABLE_FILE = "yaw_table.csv"
FORESIGHT_NOTE = (
    "Regret is from foresight, which knows the wind in advance. It is not exact, and no "
    "controller can reach a regret of 0."
)
_HEADER = ("Policy", "Gain", "Gain (GWh/yr)", "GWh/yr", "Travel (°/h)", "Starts (/h)")
_UNITS = "Gain is energy over greedy's. Travel and starts are those of one steered turbine."
_LIMITS = "The model has no loads or meandering, and one wind across the farm."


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

"""What one controller gains if its farm is not as modelled: the table of `--sensitivity`."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines import DynamicScore, YawController, evaluate
from baselines.internal import ANNUAL_GWH_PER_WATT, FilteredPolicy
from wind_gym import DynamicWindFarm, Farm
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.dynamic.building import BOUNDS
from wind_gym.farms.wind_farm.base import DEFAULTS
from wind_gym.physics.wake_model import RANGES, WAKE_MODELS
from wind_lab.kinds.dynamic_words import controller_sentence, record_notes
from wind_lab.kinds.metrics import Metric, Metrics, legend
from wind_lab.kinds.presenter import Printout
from wind_lab.kinds.wind_farm import YAWED_HOURS
from wind_lab.text_formats import and_joined, percent_text, supported

_EXPANSIONS = {"a quarter up": 1.25, "a quarter down": 0.75}
_FAULTS = {"local_spread": "local winds", "compass_bias": "compass bias", "vane_bias": "vane bias"}
_NORTH_ERRORS = (5.0, -5.0, 10.0, -10.0)  # degrees, added to every reported heading
_METHOD = (
    "Each line changes one thing in the farm. The controller stays as it was given, and greedy "
    "meets the same farm and winds. A fault has its size in version 1, or twice its size if the "
    "farm has it already. A north that is off adds that much to every compass."
)
_COLUMNS = Metrics[SimpleNamespace](
    Metric(
        "gain",
        "Gain",
        lambda line, gain: f"{percent_text(gain, 0.0, 2)} ± {line.gain_error:.2%}",
        "Gain is energy over greedy's, and net gain is what is left after the price of turning.",
    ),
    Metric("gain_error"),
    Metric("gain_gwh", "Gain (GWh/yr)", lambda _, gwh: f"{round(gwh, 3) + 0.0:,.3f}"),
    Metric(
        "net_gain",
        "Net gain",
        lambda line, gain: f"{percent_text(gain, 0.0, 2)} ± {line.net_gain_error:.2%}",
    ),
    Metric("net_gain_error"),
    Metric("annual_energy_gwh"),
    YAWED_HOURS,
)


class Case(NamedTuple):
    """A line of the table: the farm as it might be, and by how many degrees its north is off."""

    name: str
    farm: DynamicWindFarm
    north_error: float = 0.0


class WithNorthOff:
    """A controller whose compasses all read some degrees too high, on top of their own biases.

    Only the headings change: a `FilteredPolicy` reads nothing else that depends on north.
    """

    def __init__(self, controller: FilteredPolicy, degrees: float) -> None:
        self._controller, self._turn = controller, np.exp(1j * np.radians(degrees))

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, **_: object
    ) -> tuple[Any, Any]:
        """The controller's `predict`, for the observation that such compasses would give."""
        shown = np.array(observation, np.float64)
        heading = (
            shown[..., seen.HEADING_COSINE] + 1j * shown[..., seen.HEADING_SINE]
        ) * self._turn
        shown[..., seen.HEADING_COSINE], shown[..., seen.HEADING_SINE] = heading.real, heading.imag
        return self._controller.predict(shown, state, episode_start)


def cases(farm: DynamicWindFarm) -> Iterator[Case]:
    """The farm as given, and with one thing changed at a time."""
    yield Case("as given", farm)
    named = {name: farm.replace(wake_model=name) for name in WAKE_MODELS}
    is_named = any(each.wake_model == farm.wake_model for each in named.values())
    for name, each in named.items():
        yield Case(f"wake model {name}{'' if is_named else ', without your changes'}", each)
    for name, factor in _EXPANSIONS.items():
        expansion = float(np.clip(factor * farm.wake_model.expansion, *RANGES["expansion"]))
        model = farm.wake_model._replace(expansion=expansion)
        yield Case(f"expansion {name}", farm.replace(wake_model=model))
    most = BOUNDS["local_spread"][1]  # a bias's standard deviation has the same limit
    for key, name in _FAULTS.items():
        if isinstance(own := getattr(farm, key), tuple):
            doubled = np.clip(2.0 * np.array(own), -3.0 * most, 3.0 * most)
            yield Case(f"{name} doubled", farm.replace(**{key: doubled}))
        else:
            size = min(max(2.0 * own, DEFAULTS["v1"][key]), most)
            yield Case(f"{name} of {size:g}°", farm.replace(**{key: size}))
    for degrees in _NORTH_ERRORS:
        yield Case(f"north off by {degrees:+g}°", farm, degrees)


def sensitivity_printout(
    controller: object,
    farm: Farm,
    episodes: int | None,
    seed: int,
    progress: Callable[[float, int], None],
) -> Printout:
    """Score a controller in each of the `cases`, with no solver and no tuning."""
    if not (isinstance(controller, FilteredPolicy) and isinstance(farm, DynamicWindFarm)):
        raise ValueError(
            "--sensitivity is for a yaw table, or a baseline that follows vanes, such as dp. To "
            "try another policy on a changed farm, give --reference none and, say, --set "
            "compass_bias=5."
        )
    every = list(cases(farm))
    scores: dict[tuple[DynamicWindFarm, float], DynamicScore] = {}
    lines = []
    for done, (name, changed, north_error) in enumerate(every):
        progress(done, len(every))
        if (changed, north_error) not in scores:
            policy = WithNorthOff(controller, north_error) if north_error else controller
            scores[changed, north_error] = evaluate(
                policy, changed, episodes=episodes, seed=seed, reference=None
            )
        score = scores[changed, north_error]
        extra = (score.watts - score.greedy_watts) * ANNUAL_GWH_PER_WATT
        lines.append(SimpleNamespace(case=name, gain_gwh=extra, **vars(score)))
    return _printout(lines, controller, farm, scores[farm, 0.0])


def _printout(
    lines: list[SimpleNamespace], controller: object, farm: DynamicWindFarm, given: DynamicScore
) -> Printout:
    rows = [
        {"case": line.case, **_COLUMNS.figures(line, {})}
        | {f"{name}_is_loss": _sign(line, name) < 0 for name in ("gain", "net_gain")}
        for line in lines
    ]
    greedy_gwh = given.greedy_watts * ANNUAL_GWH_PER_WATT
    data: dict[str, Any] = {
        "sensitivity": rows,
        "greedy_annual_energy_gwh": greedy_gwh,
        "episodes": given.episodes,
        "notes": [*record_notes(farm, controller), *given.notes],
    }
    shown = _COLUMNS.columns(lines)
    closing = [
        verdict(lines, "gain"),
        verdict(lines, "net_gain"),
        f"As given, the wake model is {farm.wake_model.label}. Greedy then makes "
        f"{supported(greedy_gwh, 0.0, 4)} GWh a year, and is yawed for "
        f"{given.greedy_yawed_hours:,.0f} h.",
        _METHOD,
        legend(shown),
    ]
    if isinstance(controller, YawController):
        data["controller"] = asdict(controller.settings)
        closing.append(controller_sentence(controller))
    return Printout(
        data,
        {name: [row[name] for row in rows] for name in rows[0]},
        ["Farm", *(column.title for column in shown)],
        [[line.case, *(_COLUMNS.cells(line)[each.name] for each in shown)] for line in lines],
        [*closing, *data["notes"]],
    )


def _sign(line: SimpleNamespace, figure: str) -> int:
    """A figure's sign, or 0 if it is within its error of 0."""
    value = getattr(line, figure)
    return int(np.sign(value)) if abs(value) > getattr(line, f"{figure}_error") else 0


def verdict(lines: list[SimpleNamespace], figure: str) -> str:
    """Which lines turn `gain` or `net_gain` into a loss, and which are too close to 0 to tell."""
    name, (given, *others) = figure.replace("_", " "), lines

    if _sign(given, figure) < 0:
        return f"The {name} is a loss already, on the farm as given."
    losses, unclear = (
        [each.case for each in others if _sign(each, figure) == side] for side in (-1, 0)
    )
    if not _sign(given, figure):
        text = f"As given, the {name} cannot be told from 0."
        return f"{text} It is a loss with: {and_joined(losses)}." if losses else text
    text = f"None of these {'clearly ' * bool(unclear)}turns the {name} into a loss."
    if losses:
        text = f"The {name} turns into a loss with: {and_joined(losses)}."
    return f"{text} It cannot be told from 0 with: {and_joined(unclear)}." if unclear else text

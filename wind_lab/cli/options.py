"""Options that the commands share."""

import sys
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from wind_gym import Farm, Scenario, load_scenario
from wind_gym.internal import ALL_SCENARIOS, DEFAULT_SCENARIO, FILE_KEYS, scenario_label
from wind_gym.readers.options import OPTIONS, merged, only_options
from wind_gym.support.wording import options_spelled
from wind_lab.text_formats import one_line

SCENARIO_HELP = (
    "A TOML, windIO or FLORIS file, or one of: "
    f"{', '.join(name for name in ALL_SCENARIOS if not name.endswith('-v1'))}. Add -v1 to a wind "
    "farm's name, as in grid-v1, for fitted wakes and, in time, local winds and biased sensors."
)

ScenarioOption = Annotated[
    str | None,
    typer.Option(
        "--scenario", metavar="NAME|FILE", help=f"{SCENARIO_HELP} Default: {DEFAULT_SCENARIO}."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a parameter, as in b.std=0.5 or rose.height=80. Repeatable.",
    ),
]
DynamicOption = Annotated[
    bool,
    typer.Option(
        "--dynamic",
        help="Put a wind farm in time, where the wind wanders and nacelles turn slowly.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON on stdout.")]
SeedOption = Annotated[int, typer.Option(help="The random seed.")]
StepsOption = Annotated[
    float | None,
    typer.Option(metavar="N", help="Environment steps per run. Default: the learner's own budget."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
TableOutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Also write JSON and CSV into this folder."),
]


def with_dynamic(changes: list[str] | None, dynamic: bool) -> list[str] | None:
    """The texts of `--set`, with the one that `--dynamic` stands for."""
    return ["dynamic=true", *(changes or ())] if dynamic else changes


def assignments(option: str, texts: Iterable[str] | None) -> dict[str, Any]:
    """Parse `key=value` and `key.field=value` into a nested dict. A value is TOML or text."""
    parsed: dict[str, Any] = {}
    for text in texts or ():
        path, equals, written = (part.strip() for part in text.partition("="))
        if not (path and equals and written):
            raise ValueError(f"{option} takes KEY=VALUE, got {text!r}.")
        key, _, field = path.partition(".")
        value = _value(written)
        earlier = parsed.get(key, {})
        if key in OPTIONS:
            parsed = _with_part(parsed, key, field, value)
        elif key == "wake_model" and (field or (earlier and isinstance(value, str))):
            # Its name and its changes may come in either order.
            earlier = earlier if isinstance(earlier, dict) else {"name": earlier}
            parsed[key] = earlier | {field or "name": value}
        elif not field:
            parsed[key] = value
        elif isinstance(earlier, list):
            parsed[key] = [_as_fields(each) | {field: value} for each in earlier]
        else:
            parsed[key] = _as_fields(earlier) | {field: value}
    return parsed


def _with_part(parsed: dict[str, Any], part: str, path: str, value: object) -> dict[str, Any]:
    """Add a farm's file, or an option for reading it such as `columns.speed`, in either order."""
    for key in reversed(path.split(".", 1) if path else ()):
        value = {key: value}
    if only_options(part, parsed.get(part)) and not only_options(part, value):
        return parsed | merged({part: value}, {part: parsed[part]})
    return merged(parsed, {part: value})


def _as_fields(noise: object) -> dict[str, Any]:
    """A noise as a dict of its moments. A plain number is a mean with no spread."""
    return noise if isinstance(noise, dict) else {"mean": noise, "std": 0.0}


def _value(written: str) -> object:
    try:
        return tomllib.loads(f"value = {written}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    try:
        return float(written)  # TOML refuses .5 and NaN
    except ValueError:
        return written


def or_default(scenario: Scenario | None, changes: Mapping[str, object]) -> Scenario:
    """The scenario, or if there is none, the default of the kind that `changes` ask for.

    They ask for a kind by naming its files, as in `layout`, or by `dynamic`.
    """
    if scenario is not None:
        return scenario
    if changes.keys() & {"layout", "turbine", "rose", "defaults"}:
        return "grid"
    return "grid-dynamic" if changes.keys() & {"wind_series", "dynamic"} else DEFAULT_SCENARIO


def chosen_farm(scenario: Scenario | None, changes: Iterable[str] | None) -> Farm:
    """The farm of `--scenario` and `--set`. What was read from files is described on stderr."""
    overrides = assignments("--set", changes)
    if "scenario" in overrides:
        raise ValueError("scenario is no parameter of a farm. Name it with --scenario.")
    with options_spelled(_as_assignment):
        farm = load_scenario(or_default(scenario, overrides), **overrides)
    is_file = isinstance(scenario, str) and scenario not in ALL_SCENARIOS
    if is_file or overrides.keys() & FILE_KEYS:
        from wind_lab.kinds import presenter_for

        for line in presenter_for(farm).description(farm):
            print(one_line(line), file=sys.stderr)
    return farm


def _as_assignment(argument: str, key: str | None) -> str:
    """How error messages spell an argument of `load_scenario` on the command line."""
    return f"--set {argument}=VALUE" if key is None else f"--set {argument}.{key}=VALUE"


def scenario_title(scenario: Scenario | None, changes: Sequence[str] | None) -> str:
    """The scenario as the user named it, or as its farm is best named."""
    chosen = or_default(scenario, assignments("--set", changes))
    name = scenario_label(chosen) if isinstance(chosen, Farm) else str(chosen)
    return f"{name} ({', '.join(changes)})" if changes else name

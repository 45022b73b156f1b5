"""`wind-gym solve`: print a farm's best policy, and write its files."""

from pathlib import Path
from typing import Annotated

import typer

from wind_lab.cli import options, output

_ABOUT_V1 = (
    "This farm has the wake model niayifar. Add --set defaults=v1 for les-fit, which predicts the "
    "gains of steering in large-eddy simulations far better."
)


def solve(
    scenario: options.ScenarioOption = None,
    changes: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Also write JSON and CSV into this folder and, for a wind farm, yaw_table.csv "
            "and, if it is steady, a map and a polar plot.",
        ),
    ] = None,
    overwrite: options.OverwriteOption = False,
    direction_step: Annotated[
        float | None,
        typer.Option(metavar="DEGREES", help="Between a yaw table's directions. Default: 1."),
    ] = None,
    speed_step: Annotated[
        float | None, typer.Option(metavar="M/S", help="Between a yaw table's speeds. Default: 1.")
    ] = None,
    dynamic: options.DynamicOption = False,
) -> None:
    """Find the optimal policy, or the best one found where no optimum is known.

    \b
    Example:
      wind-gym solve --scenario additive --set b.std=0.5
      wind-gym solve --scenario plant.yaml --out steering
      wind-gym solve --scenario plant.yaml --dynamic --out tuned
    """
    from baselines.internal import check_steps
    from wind_gym.internal import has_unnamed_v0_wakes
    from wind_lab.kinds import presenter_for
    from wind_lab.kinds.wind_farm import is_own_farm

    changes = options.with_dynamic(changes, dynamic)
    farm = options.chosen_farm(scenario, changes)
    presenter = presenter_for(farm)
    files = presenter.solution_files(farm)
    given = {"direction_step": direction_step, "speed_step": speed_step}
    if (steps := {name: each for name, each in given.items() if each is not None}) and not (
        files and out
    ):
        raise ValueError("The steps are those of a yaw table. Give a wind farm and --out too.")
    check_steps(**steps)
    result = output.CommandOutput(out, "solution", overwrite, files)
    if has_unnamed_v0_wakes(farm) and is_own_farm(farm):
        output.print_note(_ABOUT_V1)
    with output.working("Solving"):
        printout = presenter.solution_printout(farm, None if out is None else steps)
    result.show(printout, farm, options.scenario_title(scenario, changes), as_json)

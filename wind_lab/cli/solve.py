"""`wind-gym solve`: print a farm's best policy, and write its files."""

from pathlib import Path
from typing import Annotated

import typer

from wind_lab.cli import options, output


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
    from wind_lab.kinds import presenter_for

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
    with output.working("Solving"):
        printout = presenter.solution_printout(farm, None if out is None else steps)
    result.show(printout, farm, options.scenario_title(scenario, changes), as_json)

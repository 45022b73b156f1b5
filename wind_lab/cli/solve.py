"""`wind-gym solve`."""

from wind_lab.cli import options, output


def solve(
    scenario: options.ScenarioOption = None,
    changes: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.TableOutOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Find the optimal policy, or the best one found where no optimum is known.

    \b
    Example:
      wind-gym solve --scenario additive --set b.std=0.5
    """
    from wind_lab.kinds import presenter_for

    farm = options.chosen_farm(scenario, changes)
    result, presenter = output.Result(out, "solution", overwrite), presenter_for(farm)
    with output.working("Solving"):
        printout = presenter.solution_printout(farm)
    result.show(printout, farm, options.scenario_title(scenario, changes), as_json)

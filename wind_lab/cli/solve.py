"""`wind-gym solve`."""

from wind_lab.cli import options, output
from wind_lab.text_formats import megawatts, scientific

_BY_TURBINE = ("induction", "speed", "power_watts", "subarray_efficiency")


def solve(
    scenario: options.ScenarioOption = None,
    changes: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.TableOutOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Find the optimal policy by dynamic programming.

    \b
    Example:
      wind-gym solve --scenario additive --set b.std=0.5
    """
    import baselines
    from baselines.scoring.evaluation import describe_optimum
    from wind_lab.energy import energy_notes

    farm = options.chosen_farm(scenario, changes)
    files = output.TableFiles(out, "solution", overwrite)
    with output.working("Solving"):
        best = baselines.solve(farm)
        profile = describe_optimum(farm).to_dict()
        notes = energy_notes(farm, profile)
    data = {
        "efficiency": best.efficiency,
        "watts": best.watts,
        "error": best.error,
        "exact": best.exact,
        "gains": None if best.gains is None else best.gains.tolist(),
        **{key: profile[key] for key in _BY_TURBINE},
        "notes": notes,
        "cascade": farm.to_dict(),
    }
    files.write(data, _BY_TURBINE)
    if as_json:
        output.print_json(data)
        return
    columns = zip(*(profile[key] for key in _BY_TURBINE), strict=True)
    output.print_table(
        ["Turbine", "Induction", "Speed (m/s)", "Power (MW)", "Sub-array efficiency"],
        (
            [
                str(turbine),
                f"{psi:.6f}",
                f"{speed:#.5g}",
                megawatts(watts),
                output.cell(eta, "#.6g"),
            ]
            for turbine, (psi, speed, watts, eta) in enumerate(columns)
        ),
    )
    title = "Optimal" if best.exact else "Best found"
    error = f" ± {scientific(best.error)}" if best.exact else ""
    print(f"\n{title} efficiency {best.efficiency:#.8g}{error}, or {megawatts(best.watts)} MW.")
    if best.gains is None:
        print("The optimal induction depends on the speed; the table has its mean.")
    for note in notes:
        print(note)

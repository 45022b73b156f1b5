"""The command `wind-gym figures`, which redraws the figures of the cascade's paper."""

from pathlib import Path
from typing import Annotated

import typer

from wind_gym import Cascade
from wind_gym.support import checks
from wind_lab.cli import options, output


def figures(
    scenario: options.ScenarioOption = None,
    changes: options.SetOption = None,
    seed: options.SeedOption = 0,
    as_json: options.JsonOption = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("figures"),
) -> None:
    """Redraw Figures 3 to 6 of Guo, Rotea and Summers, and three more.

    Each comes as PNG, PDF and CSV. The scenario gives the row's length and wind speed and, if it
    has additive noise, the policy in the last figure.

    \b
    Example:
      wind-gym figures --set n_turbines=20 --out figures
    """
    from wind_lab.report.paper_figures import draw_figures

    farm = options.chosen_farm(scenario, changes)
    if not isinstance(farm, Cascade):
        raise ValueError(f"The figures need a cascade, and {scenario} is none. Try additive.")
    checks.integer("seed", seed, 0, checks.MAX_SEED)
    with output.working("Drawing") as progress:
        files = [str(path) for path in draw_figures(farm, out, seed, progress)]
    if as_json:
        output.print_json({"files": files})
    else:
        print(*files, sep="\n")

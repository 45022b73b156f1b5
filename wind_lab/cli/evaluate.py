"""`wind-gym evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wind_gym.farms.base import Farm
from wind_gym.support import checks
from wind_gym.support.storage import check_new_file, write_file
from wind_lab import user_code
from wind_lab.cli import options, output
from wind_lab.text_formats import megawatts, scientific

_BY_TURBINE = (
    "induction",
    "speed",
    "power_watts",
    "regret_by_turbine",
    "subarray_efficiency",
    "optimal_subarray_efficiency",
)


def evaluate(
    source: Annotated[
        str,
        typer.Argument(
            metavar="POLICY",
            help="A baseline's name, a saved run, a Stable-Baselines3 zip, or module:function.",
        ),
    ],
    scenario: options.ScenarioOption = None,
    changes: options.SetOption = None,
    vecnormalize: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The zip's VecNormalize statistics. Default: those beside it."
        ),
    ] = None,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Sample the policy's actions.")
    ] = False,
    episodes: Annotated[
        int | None, typer.Option(metavar="N", help="Score by so many rollouts, not by quadrature.")
    ] = None,
    seed: options.SeedOption = 0,
    gif: Annotated[Path | None, typer.Option(metavar="FILE", help="Animate one episode.")] = None,
    as_json: options.JsonOption = False,
    out: options.TableOutOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Score a policy against the optimum.

    A saved run is scored on its own cascade unless --scenario names another. Loading a zip or a
    VecNormalize file can run code: open only those that you trust.

    \b
    Example:
      wind-gym evaluate greedy --scenario recovery --gif greedy.gif
    """
    import baselines
    from baselines.reference import WAKE_BASELINES
    from wind_lab.animation import episode_gif

    farm = options.chosen_farm(scenario, changes if scenario else None)
    checks.integer("seed", seed, 0, checks.MAX_SEED)
    files = output.TableFiles(out, "score", overwrite)
    if gif is not None:
        check_new_file(gif, overwrite)
    with output.working("Scoring"):
        policy: Any = None
        if source not in (*baselines.BASELINES, *WAKE_BASELINES) and user_code.is_source(source):
            policy = user_code.load_policy(source, vecnormalize, seed)
        if scenario is None:
            trained_on = getattr(policy, "cascade", None)
            farm = options.chosen_farm(
                trained_on if isinstance(trained_on, Farm) else farm, changes
            )
        if policy is None:
            policy = baselines.baseline(source, farm, seed)
        if statistics := getattr(policy, "statistics", None):
            output.remark(f"Using the VecNormalize statistics in {statistics}.")
        with user_code.blaming(source):
            score = baselines.evaluate(
                policy, farm, deterministic=not stochastic, episodes=episodes, seed=seed
            )
            if gif is not None:
                write_file(gif, episode_gif(policy, farm, seed, not stochastic))
                output.remark(f"Wrote {gif}.")
    data = score.to_dict() | {"cascade": farm.to_dict()}
    files.write(data, _BY_TURBINE)
    if as_json:
        output.print_json(data)
    else:
        _print(data)


def _print(score: dict[str, Any]) -> None:
    best = "optimal" if score["exact"] else "best found"
    columns = zip(*(score[key] for key in _BY_TURBINE), strict=True)
    output.print_table(
        ["Turbine", "Induction", "Speed (m/s)", "Power (MW)", "Regret", "Sub-array", f"({best})"],
        (
            [str(turbine), f"{psi:.4f}", f"{speed:#.4g}", megawatts(watts), scientific(regret)]
            + [output.cell(efficiency, "#.6g") for efficiency in efficiencies]
            for turbine, (psi, speed, watts, regret, *efficiencies) in enumerate(columns)
        ),
    )
    print(
        f"\nEfficiency {score['efficiency']:#.8g} ({best}: {score['optimal_efficiency']:#.8g}), "
        f"or {megawatts(score['watts'])} MW.\n"
        f"Regret {score['regret']:.4e} ± {scientific(score['error'])}, by {score['method']}."
    )
    for note in score["notes"]:
        print(note)

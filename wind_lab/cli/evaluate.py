"""`wind-gym evaluate`: score one policy."""

from pathlib import Path
from typing import Annotated

import typer

from wind_gym.support import checks
from wind_gym.support.storage import check_new_file, write_file
from wind_lab.cli import options, output


def evaluate(
    source: Annotated[
        str,
        typer.Argument(
            metavar="POLICY",
            help="A baseline's name, pretrained, pretrained-dynamic, a saved run, a "
            "Stable-Baselines3 zip, a yaw table, or module:function.",
        ),
    ],
    scenario: options.ScenarioOption = None,
    changes: options.SetOption = None,
    vecnormalize: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|none", help="The zip's VecNormalize statistics. Default: those beside it."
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
    env: Annotated[
        str | None,
        typer.Option(
            metavar="MODULE:FUNCTION", help="Makes the wrapped environment that the policy acts in."
        ),
    ] = None,
    judge: Annotated[
        str | None,
        typer.Option(metavar="floris", help="Also replay a wind farm's yaws in this wake model."),
    ] = None,
    positive: Annotated[
        str | None,
        typer.Option(
            metavar="counterclockwise|clockwise",
            help="Which way a yaw table's positive yaw turns a rotor, seen from above.",
        ),
    ] = None,
    lookup: Annotated[
        str | None,
        typer.Option(metavar="nearest|linear", help="How a yaw table is read between its lines."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="ROLE=NAME",
            help="A yaw table's column for a role such as speed, or for a turbine. Repeatable.",
        ),
    ] = None,
    units: Annotated[
        list[str] | None,
        typer.Option(
            "--unit", metavar="ROLE=UNIT", help="A yaw table's unit, as in yaw=rad. Repeatable."
        ),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A yaw table's column to leave out. Repeatable."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The yaw table's sheet in its workbook.")
    ] = None,
    dynamic: options.DynamicOption = False,
    time_constant: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="In time, that of the yaw controller's filter. Default: the table's, or 35.",
        ),
    ] = None,
    dead_band: Annotated[
        float | None,
        typer.Option(
            metavar="DEGREES",
            help="In time, how far off a turbine may be before it turns. Default: the table's, "
            "or 8.",
        ),
    ] = None,
    vanes: Annotated[
        str | None,
        typer.Option(
            metavar="own|mean|kalman",
            help="In time, whether a turbine goes by its own vane, by the mean of all, or by a "
            "Kalman filter of local winds and biases. Default: the table's, or own.",
        ),
    ] = None,
    reference: Annotated[
        str,
        typer.Option(
            metavar="auto|bound|none",
            help="What regret is measured from. On a wind farm, none gives a quick score with no "
            "solver, of the gains over greedy alone. In time, bound measures from the upper "
            "bound.",
        ),
    ] = "auto",
    sensitivity: Annotated[
        bool,
        typer.Option(
            "--sensitivity",
            help="Show what a yaw table gains in time with other wakes, local winds and biased "
            "sensors, and which of them turn the gain into a loss.",
        ),
    ] = False,
) -> None:
    """Score a policy against the optimum.

    A saved run and its model.zip are scored on their own scenario, and a policy with --env on that
    environment's, unless --scenario names another. Loading a zip or a VecNormalize file can run
    code: open only those that you trust.

    \b
    Example:
      wind-gym evaluate greedy --scenario recovery --gif greedy.gif
      wind-gym evaluate yaw_table.csv --scenario plant.yaml --judge floris
      wind-gym evaluate yaw_table.csv --scenario plant.yaml --dynamic --dead-band 6
      wind-gym evaluate yaw_table.csv --scenario plant.yaml --sensitivity
    """
    from baselines import read_yaw_table
    from baselines.internal import (
        BASELINE_NAMES,
        check_judge,
        check_reference,
        is_yaw_table,
        policy_runner,
        resolve_policy,
        score_of,
        solver_for,
        wrapper_stack_of,
    )
    from wind_gym.support.wording import options_spelled
    from wind_lab.kinds import presenter_for
    from wind_lab.kinds.sensitivity import sensitivity_printout
    from wind_lab.report.animation import episode_gif
    from wind_lab.users import policies
    from wind_lab.users.code import blaming

    reference = checks.choice("--reference", reference.lower(), ("auto", "bound", "none"))
    if sensitivity and (gif or env or judge or stochastic or reference == "bound"):
        raise ValueError(
            "--sensitivity scores many farms against greedy alone, so it takes no --gif, --env, "
            "--judge, --stochastic or --reference. Ask for those in a command of their own."
        )
    changes = options.with_dynamic(changes, dynamic or sensitivity)
    chosen = None if scenario is None else options.chosen_farm(scenario, changes)
    checks.integer("seed", seed, 0, checks.MAX_SEED)
    result = output.CommandOutput(out, "sensitivity" if sensitivity else "score", overwrite)
    if gif is not None:
        check_new_file(gif, overwrite)
    with output.working("Scoring") as progress:
        is_baseline = source in (*BASELINE_NAMES, "calibrated") or not policies.is_source(source)
        policy = source if is_baseline else policies.load_policy(source, vecnormalize)
        own = None if env is None else policies.load_environment(env)
        base = scenario or (policies.trained_on(policy) if own is None else own.farm)
        farm = chosen or options.chosen_farm(base, changes)
        title, presenter = options.scenario_title(base, changes), presenter_for(farm)
        stack = wrapper_stack_of(farm) if own is None else own.on(farm)
        # Where a kind's baseline does not exist on this farm, its solver says why.
        solver = solver_for(farm)
        if is_baseline and source not in (*solver.BASELINES, *solver.ALIASES):
            checks.choice("baseline", source, presenter.baseline_names(farm))
        against = None if reference == "none" else reference
        check_reference(against, farm)
        if judge is not None:
            check_judge(judge, farm)
        if is_yaw_table(policy):
            with options_spelled(_as_flag):
                policy = read_yaw_table(
                    policy,
                    farm,
                    positive,
                    lookup,
                    columns=_by_role("--column", columns),
                    units=_by_role("--unit", units),
                    ignore=ignore or (),
                    sheet=sheet,
                )
        elif any((positive, lookup, columns, units, ignore, sheet)):
            raise ValueError(
                "--positive, --lookup, --column, --unit, --ignore and --sheet go with a yaw table, "
                f"and {source} is none."
            )
        given = {"time_constant": time_constant, "dead_band": dead_band, "vanes": vanes}
        settings = {name: each for name, each in given.items() if each is not None}
        policy = policies.opened(policy, stack)
        policy, stack = resolve_policy(policy, stack, seed, settings, presenter.baseline)
        if sensitivity:
            printout = sensitivity_printout(policy, farm, episodes, seed, progress)
        else:
            if against == "auto":
                presenter.prepare(farm)
            with blaming(source), policy_runner(policy, stack, not stochastic, seed) as runner:
                for note in runner.notes.without_warnings():
                    output.print_note(note)
                score = score_of(runner, episodes, judge, against)
                animation = None if gif is None else episode_gif(runner, title)
            runner.notes.issue_warnings(stacklevel=1)
            if gif is not None and animation is not None:
                write_file(gif, animation)
                output.print_note(f"Wrote {gif}.")
            printout = presenter.score_printout(score, policy, farm, seed)
    result.show(printout, farm, title, as_json)


def _as_flag(argument: str, key: str | None) -> str:
    """How error messages spell an argument of `read_yaw_table` on the command line."""
    return f"--{argument}" if key is None else f"--{argument.removesuffix('s')} {key}=..."


def _by_role(flag: str, texts: list[str] | None) -> dict[str, str]:
    if bare := [text for text in texts or () if "=" not in text]:
        raise ValueError(f"{flag} takes a role and its value, as in speed=..., got {bare[0]!r}.")
    return dict(text.partition("=")[::2] for text in texts or ())

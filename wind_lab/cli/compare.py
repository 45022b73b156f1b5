"""`wind-gym compare`."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from agents import LEARNERS
from wind_gym.scenarios import DEFAULT_SCENARIO
from wind_lab import user_code
from wind_lab.cli import options, output
from wind_lab.study.plan import distinct, scenario_name


def compare(
    scenarios: Annotated[
        list[str] | None,
        typer.Option(
            "--scenario",
            metavar="NAME|FILE",
            help=f"{options.SCENARIO_HELP} Repeatable. Default: {DEFAULT_SCENARIO}.",
        ),
    ] = None,
    changes: options.SetOption = None,
    agents: Annotated[
        str, typer.Option(metavar="A,B", help=f"Learners, or none. From: {', '.join(LEARNERS)}.")
    ] = "ppo",
    seeds: Annotated[int, typer.Option(metavar="N", help="Train with seeds 0 to N - 1.")] = 3,
    steps: options.StepsOption = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--setting", metavar="LEARNER.KEY=VALUE", help="Change a learner's setting. Repeatable."
        ),
    ] = None,
    include: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]POLICY",
            help="Add a saved run, a Stable-Baselines3 zip or module:function. Repeatable.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Parallel runs. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    redraw: Annotated[
        bool,
        typer.Option("--redraw", help="Only write the report again from the results in --out."),
    ] = False,
    as_json: options.JsonOption = False,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or a study to continue.")
    ] = Path("results"),
) -> None:
    """Train agents and report them beside the baselines.

    Finished runs are kept, so after an interruption the same command does only what is missing.

    \b
    Example:
      wind-gym compare --scenario additive --agents ppo,td3 --seeds 5
    """
    names = scenarios or [DEFAULT_SCENARIO]
    suffix = f" ({', '.join(changes)})" if changes else ""
    farms = [options.chosen_farm(name, changes) for name in names]
    labels = distinct(scenario_name(name) + suffix for name in names)
    by_learner = options.assignments("--setting", settings)
    for key, value in by_learner.items():
        if not isinstance(value, dict):
            raise ValueError(f"--setting needs the learner too, as in ppo.{key}={value}.")
    budget = None if steps is None else [f"{steps:.0f}"]
    command = _command(
        scenario=names,
        set=changes,
        agents=[agents],
        seeds=[seeds],
        steps=budget,
        setting=settings,
        include=include,
        out=[out],
    )

    from wind_lab.study import compare as study

    try:
        with output.working("Comparing") as progress:
            results = (
                study.redraw(out)
                if redraw
                else study.compare(
                    dict(zip(labels, farms, strict=True)),
                    [
                        name.strip()
                        for name in agents.split(",")
                        if name.strip() not in ("", "none")
                    ],
                    out=out,
                    seeds=seeds,
                    steps=steps,
                    settings=by_learner,
                    include=_included(include or []),
                    workers=workers,
                    scheduler=scheduler,
                    progress=progress,
                    command=command,
                )
            )
    except KeyboardInterrupt:
        output.remark(f"Interrupted. Finished runs are in {out}; the same command does the rest.")
        raise typer.Exit(130) from None
    if as_json:
        output.print_json(results)
    else:
        _print(results)
        print(f"Report: {out / 'report.html'}")
    failures = sum(len(scenario["failed"]) for scenario in results["scenarios"])
    if failures and not redraw:
        output.remark(f"Error: {failures} of the runs failed. The same command tries them again.")
        raise typer.Exit(1)


def _command(**flags: Sequence[object] | None) -> str:
    """The command line with all that decides the results."""
    pairs = [(f"--{flag}", str(value)) for flag, values in flags.items() for value in values or ()]
    return shlex.join(["wind-gym", "compare", *(word for pair in pairs for word in pair)])


def _included(texts: list[str]) -> dict[str, Any]:
    names, policies = [], []
    for text in texts:
        name, _, source = ("", "", text) if Path(text).exists() else text.rpartition("=")
        names.append(name or Path(source).absolute().name)
        policies.append(user_code.load_policy(source))
    return dict(zip(distinct(names), policies, strict=True))


def _print(results: dict[str, Any]) -> None:
    from wind_lab.report import tables
    from wind_lab.report.files import scenario_notes
    from wind_lab.report.finding import finding

    for scenario in results["scenarios"]:
        print(f"Scenario: {scenario['name']}\n")
        output.print_table(tables.HEADER, tables.table_rows(scenario))
        print("", finding(scenario), *scenario_notes(scenario), "", sep="\n")

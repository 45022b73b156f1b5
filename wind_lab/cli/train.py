"""`wind-gym train`: train, save and score one agent."""

from pathlib import Path
from typing import Annotated

import typer

from agents import LEARNERS
from wind_gym.support.storage import check_folder
from wind_lab.cli import options, output
from wind_lab.text_formats import half_width, one_line, regret_text


def train(
    learner: Annotated[
        str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(LEARNERS)}.")
    ] = "ppo",
    scenario: options.ScenarioOption = None,
    changes: options.SetOption = None,
    seed: options.SeedOption = 0,
    steps: options.StepsOption = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--setting", metavar="KEY=VALUE", help="Change a setting of the learner. Repeatable."
        ),
    ] = None,
    tensorboard: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write TensorBoard logs here.")
    ] = None,
    as_json: options.JsonOption = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new or empty folder for the run. Default: runs/NAME-seedSEED."
        ),
    ] = None,
    dynamic: options.DynamicOption = False,
) -> None:
    """Train one agent, save it and score it.

    \b
    Example:
      wind-gym train td3 --scenario recovery --seed 1 --out my-run
    """
    import agents
    from baselines import evaluate
    from wind_lab.kinds import presenter_for

    changes = options.with_dynamic(changes, dynamic)
    farm = options.chosen_farm(scenario, changes)
    overrides = options.assignments("--setting", settings) | (
        {} if steps is None else {"steps": steps}
    )
    agents.learner_settings(learner, farm, overrides)
    folder = out or _unused(Path("runs") / f"{learner}-seed{seed}")
    if tensorboard is not None and tensorboard.resolve().is_relative_to(folder.resolve()):
        raise ValueError(f"--tensorboard {tensorboard} lies in the run's folder. Put it elsewhere.")
    check_folder(folder)
    with output.working("Solving"):  # first, so that an unsolvable farm costs no training
        presenter_for(farm).prepare(farm)
    with output.working(f"Training {learner}") as progress:
        agent = agents.train(
            learner, farm, seed, settings=overrides, tensorboard=tensorboard, progress=progress
        )
        agent.save(folder)
    with output.working("Scoring"):
        score = evaluate(agent, farm)
    title = options.scenario_title(scenario, changes)
    if as_json:
        run = {
            key: getattr(agent, key) for key in ("learner", "seed", "steps", "seconds", "settings")
        }
        output.print_json(run | {"out": str(folder)} | score.to_dict() | {"scenario": title})
        return
    print(
        f"{learner} took {agent.steps:,} steps in {agent.seconds:.1f} s on {one_line(title)}: "
        f"{presenter_for(farm).METRICS.summary(score)}, regret "
        f"{regret_text(score.regret, half_width(score))}.\nSaved to {folder}."
    )


def _unused(folder: Path) -> Path:
    numbered = (Path(f"{folder}-{count}") if count > 1 else folder for count in range(1, 10**6))
    return next(each for each in numbered if not each.exists())

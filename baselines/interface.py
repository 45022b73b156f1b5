"""`solve`, `baseline` and `evaluate`. Each turns its scenario into a farm, and asks its solver.

`baselines/scoring/__init__.py` says which module takes each step of `evaluate`.
"""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias, cast, overload

from baselines.dynamic.bound import UpperBound
from baselines.dynamic.controllers.yaw_controller import YawController
from baselines.dynamic.results import DynamicScore, DynamicSolution
from baselines.kinds import BASELINE_NAMES, solver_for
from baselines.row.policies import RowPolicy
from baselines.row.results import Score, Solution
from baselines.scoring.preparation import policy_runner
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.solver import AnyScore, AnySolution
from baselines.scoring.subclasses import check_physics, other_physics, without_subclass
from baselines.scoring.wrappers import WrapperStack, is_environment, wrapper_stack_of
from baselines.wind_farm.judging import JudgedScore, check_judge, judged
from baselines.wind_farm.policies import YawPolicy
from baselines.wind_farm.results import WindFarmScore, WindFarmSolution
from baselines.wind_farm.yaw_tables import YawTable, is_yaw_table, read_yaw_table
from wind_gym import DynamicWindFarm, Farm, Scenario, WindFarm, load_scenario
from wind_gym.internal import ALL_SCENARIOS, ArrayPolicy, caveats, scenario_label
from wind_gym.support import checks
from wind_gym.support.compatibility import scenario_argument

_OnWindFarm: TypeAlias = (
    WindFarm | Literal["grid", "grid-uncertain", "random-layouts", "horns-rev", "lillgrund"]
)
_InTime: TypeAlias = (
    DynamicWindFarm
    | Literal["pair-dynamic", "grid-dynamic", "random-layouts-dynamic"]
    | Literal["horns-rev-dynamic", "lillgrund-dynamic"]
)

_MAX_STEPS = 50_000_000


@overload
def solve(scenario: _OnWindFarm) -> WindFarmSolution: ...  # type: ignore[overload-overlap]
@overload
def solve(scenario: _InTime) -> DynamicSolution: ...  # type: ignore[overload-overlap]
@overload
def solve(scenario: Scenario = ..., *, cascade: Scenario = ...) -> Solution: ...
def solve(scenario: Scenario | None = None, *, cascade: Scenario | None = None) -> AnySolution:
    """The optimum of a farm, or of a scenario's name or file. Results are cached.

    A cascade's efficiency is right to 1e-6, or 1e-5 with skewed or empirical noise (relative,
    above an efficiency of 1). Where that cannot be met, an `AccuracyWarning` says so.

    For a `WindFarm` these are the best yaws found, which are also cached on disk. In time, it is
    the optimal policy of a pair, to 1e-4 of its reward, and `foresight` on any other farm.

    Args:
        scenario: A farm of any kind, or a scenario's name or file.
        cascade: The earlier name of `scenario`.

    Examples:
        >>> round(solve("input-noise").efficiency, 4)
        0.6692
    """
    farm = load_scenario(scenario_argument(scenario, cascade))
    solver = solver_for(farm)
    check_physics(farm)
    for caveat in caveats(farm):
        warnings.warn(caveat, stacklevel=2)
    return solver.solve(farm)


def upper_bound(scenario: Scenario, *, episodes: int | None = None, seed: int = 0) -> UpperBound:
    """An estimate of the most that any real controller can earn on a farm in time. It is cached.

    It is `foresight`, charged for what it foresees. The search is local, so this is no proof. A
    farm with a wind series or with random layouts has none, and is refused.

    Args:
        scenario: A farm in time, or a scenario's name or file.
        episodes: How many winds `dp` and `greedy` play, which are those of `evaluate` with the same
            `episodes` and `seed`. The default is four times a score's. Fewer are searched.
        seed: Chooses the winds.

    Examples:
        >>> bound = upper_bound(load_scenario("pair-dynamic", episode_steps=30), episodes=64)
        >>> 0.0 < bound.gap < bound.net_gain
        True
    """
    farm = load_scenario(scenario)
    if not isinstance(farm, DynamicWindFarm):
        raise ValueError(
            f"upper_bound is for a wind farm in time, and this is a {farm.NOUN}. Use solve, or "
            "choose a scenario such as grid-dynamic."
        )
    check_physics(farm)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    from baselines.dynamic.bound.estimate import estimate  # which imports Numba

    found = estimate(farm, _checked_episodes(episodes, farm), seed)
    for caveat in caveats(farm):
        warnings.warn(caveat, stacklevel=2)
    return found


@overload
def baseline(name: str, scenario: _OnWindFarm, seed: int = 0) -> YawPolicy: ...  # type: ignore[overload-overlap]
@overload
def baseline(name: str, scenario: _InTime, seed: int = 0) -> ArrayPolicy: ...  # type: ignore[overload-overlap]
@overload
def baseline(
    name: str, scenario: Scenario = ..., seed: int = 0, *, cascade: Scenario = ...
) -> RowPolicy: ...
def baseline(
    name: str, scenario: Scenario | None = None, seed: int = 0, *, cascade: Scenario | None = None
) -> ArrayPolicy:
    """A reference policy. Call it on an observation for the action, or use its `predict`.

    On a row it also has `induction(turbine, speed)`. A cascade has these:

    - `optimal`, or `dp`: the policy of `solve`.
    - `linear`: Theorem 1 of Guo, Rotea and Summers, which ignores c and the floor at zero speed.
    - `deterministic`: the optimum with each noise replaced by its mean.
    - `constant`: the best single induction for all turbines.
    - `greedy`: ψ = 1/3, each turbine's own maximum.
    - `random`: uniform on [0, ½], drawn from `seed`.

    A wake model has the last three, `best-found` from `solve`, and `paper`, which is the gains
    of the scenario `deterministic`. A `WindFarm` has `best-found`, `table`, `robust-table`,
    `geometric`, `greedy` and `random`. A farm in time has `dp`, `tuned-table`, `robust-table`,
    `table`, `tuned-greedy`, `greedy` and `random`; `optimal` where that is known; and `foresight`,
    which needs each episode's whole wind, so that only `evaluate` can play it.

    Args:
        name: One of those above.
        scenario: A farm of any kind, or a scenario's name or file.
        seed: For `random`.
        cascade: The earlier name of `scenario`.

    Examples:
        >>> round(baseline("greedy", "additive").induction(turbine=0, speed=8.0), 3)
        0.333
    """
    farm = load_scenario(scenario_argument(scenario, cascade))
    solver = solver_for(farm)
    name = solver.ALIASES.get(name, name) if isinstance(name, str) else name
    checks.choice("baseline", name, solver.BASELINES)
    if (fault := other_physics(farm)) is not None:
        warnings.warn(f"{fault}, and {name} is made for wind-gym's physics.", stacklevel=2)
        farm = without_subclass(farm)
    return solver.baseline(name, farm, checks.integer("seed", seed, 0, checks.MAX_SEED))


@overload
def evaluate(
    policy: object,
    scenario: object = None,
    *,
    deterministic: bool = True,
    episodes: int | None = None,
    seed: int = 0,
    judge: str,
    cascade: object = None,
    reference: str | None = "auto",
) -> JudgedScore: ...
@overload
def evaluate(  # type: ignore[overload-overlap]
    policy: object,
    scenario: _OnWindFarm,
    *,
    deterministic: bool = True,
    episodes: int | None = None,
    seed: int = 0,
    reference: str | None = "auto",
) -> WindFarmScore: ...
@overload
def evaluate(  # type: ignore[overload-overlap]
    policy: object,
    scenario: _InTime,
    *,
    deterministic: bool = True,
    episodes: int | None = None,
    seed: int = 0,
    reference: str | None = "auto",
) -> DynamicScore: ...
@overload
def evaluate(
    policy: object,
    scenario: object = None,
    *,
    deterministic: bool = True,
    episodes: int | None = None,
    seed: int = 0,
    cascade: object = None,
    reference: str | None = "auto",
) -> Score: ...
def evaluate(
    policy: object,
    scenario: object = None,
    *,
    deterministic: bool = True,
    episodes: int | None = None,
    seed: int = 0,
    judge: str | None = None,
    cascade: object = None,
    reference: str | None = "auto",
) -> AnyScore:
    """Score a policy: its `regret` is the share of the best reward that it fails to earn.

    The best is that of `solve`. It is the optimum if the score is `exact`. If not, it is the best
    that a search has found, which on a farm in time knows the wind to come. `interval` is the
    regret's 95% interval, and `notes` has anything else that qualifies the score.

    On a cascade or a steady wind farm, a policy with no memory and no chance is averaged over the
    wind by numerical integration. Its regret on a cascade is right to 1e-6 or 0.1% of itself. Any
    other policy plays 10,000 episodes, or fewer on a large farm.

    On a farm in time, every policy plays episodes, all in the same winds and vane noise. A yaw
    table is followed by a `YawController`. On a pair the regret is right to 1e-4 or 2% of itself.

    Args:
        policy: Anything with Stable-Baselines3's `predict`; a function from an observation, or a
            batch of them, to actions; a torch module; a baseline's name; or a yaw table's file or
            DataFrame. If it has `reset()`, that is called at the start of each episode. A list or
            a dict gives one policy per steered turbine, which a `parallel_env` requires.
        scenario: A farm, or a scenario's name or file; or the policy's own environment: a wrapped
            Gymnasium environment, a `VecEnv`, a `parallel_env`, or a function that makes one. The
            policy then acts through copies of its wrappers, with their running statistics frozen.
        deterministic: Is passed to `predict`. Give False to score a model's sampled actions.
        episodes: Play this many, even where the policy could be integrated. More give less error.
        seed: Chooses the episodes' winds. Use the same for policies that you compare.
        judge: On a steady wind farm, `floris` replays the policy's yaws in FLORIS's default model,
            and the score's `judge` has its gain there.
        cascade: The earlier name of `scenario`.
        reference: What regret is measured from: `auto` for the best of `solve`. On a wind farm,
            None gives a quick score with no solver. It has the gains over `greedy`, and NaN for
            the regret and all else that needs the best. In time, `bound` measures from
            `upper_bound`, so that the regret is the most that a real controller could make up.

    Examples:
        >>> round(evaluate(lambda observation: -0.5, "input-noise").regret, 4)
        0.0009
    """
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    _check_order(policy)

    # Prepare: find the farm under any wrappers, and turn a name or a yaw table into a policy.
    stack = wrapper_stack_of(scenario_argument(scenario, cascade))
    if judge is not None:
        check_judge(judge, stack.farm)
    _checked_episodes(episodes, stack.farm)
    check_reference(reference, stack.farm)
    policy, stack = resolve_policy(policy, stack, seed)
    # The runner has what the policy was trained with, and knows how to call it.
    with policy_runner(policy, stack, deterministic, seed) as runner:
        score = score_of(runner, episodes, judge, reference)  # play, verify and score
    runner.notes.issue_warnings(stacklevel=2)
    return score


def resolve_policy(
    policy: object,
    stack: WrapperStack,
    seed: int = 0,
    controller_settings: Mapping[str, Any] | None = None,
    make_baseline: Callable[[str, Farm, int], object] = baseline,
) -> tuple[object, WrapperStack]:
    """Turn a baseline's name or a yaw table into a policy, and say where it acts.

    Both read the farm's own observations, so they act without the user's wrappers. In time, a
    `YawController` follows the table. Any other policy comes back as it is.
    """
    farm, solver = stack.farm, solver_for(stack.farm)
    check_physics(farm)
    solver.check_scorable(farm)  # before a baseline is tuned
    if is_yaw_table(policy):
        policy = read_yaw_table(policy, farm)
    if isinstance(policy, str | YawTable):
        stack = stack.unwrapped()
    if isinstance(policy, str):
        policy = make_baseline(policy, farm, seed)
    return solver.controller(policy, farm, controller_settings or {}), stack


def score_of(
    runner: PolicyRunner,
    episodes: int | None = None,
    judge: str | None = None,
    reference: str | None = "auto",
) -> AnyScore:
    """The score of a runner's policy, with its notes. The arguments are those of `evaluate`.

    The farm's solver plays the policy through the runner, and compares it with the reference. The
    runner verifies the shortcuts that were taken, and has it all done again if one was wrong.
    """
    farm, episodes = runner.farm, _checked_episodes(episodes, runner.farm)

    def play_and_score() -> AnyScore:
        _note_yaw_table(runner)
        solver = solver_for(farm)
        methods = {"auto": solver.score, "bound": solver.bound_score, None: solver.quick_score}
        score = methods[reference](runner, farm, episodes)
        if judge is None:
            return score
        return judged(cast(WindFarmScore, score), runner, check_judge(judge, farm))

    score = runner.checked(play_and_score)
    notes = (*runner.notes.texts(), *caveats(farm))
    return dataclasses.replace(score, notes=notes, scenario=scenario_label(farm))


def check_reference(reference: object, farm: Farm) -> None:
    """Refuse a `reference` that this farm does not have."""
    known = solver_for(farm).REFERENCES
    if not (isinstance(reference, str | None) and reference in known):
        raise ValueError(
            f"On a {farm.NOUN}, reference must be {' or '.join(map(repr, known))}, got "
            f"{checks.shown(reference)}."
        )
    solver_for(farm).check_reference(reference, farm)


def rough_regret_of(runner: PolicyRunner) -> float:
    """A quick regret of a runner's policy, verified as a score is: enough for a learning curve."""
    return runner.checked(lambda: solver_for(runner.farm).rough_regret(runner, runner.farm))


def _note_yaw_table(runner: PolicyRunner) -> None:
    """Note how the file was understood, if the policy is a yaw table or follows one."""
    controller = runner.built_in(YawController)
    table = runner.built_in(YawTable) if controller is None else controller.table
    if table is not None and table.was_read:
        for note in table.notes:
            runner.notes.add(note)


def _check_order(policy: object) -> None:
    """Refuse a scenario or an environment in the place of the policy."""
    is_name = isinstance(policy, str) and policy in ALL_SCENARIOS and policy not in BASELINE_NAMES
    is_file = isinstance(policy, str | os.PathLike) and Path(policy).suffix == ".toml"
    if is_name or is_file or isinstance(policy, Farm) or is_environment(policy):
        raise ValueError(
            f"The first argument must be the policy, got {checks.shown(policy)}. The arguments "
            "seem to be swapped: call evaluate(policy, scenario)."
        )


def _checked_episodes(episodes: int | None, farm: Farm) -> int | None:
    most = _MAX_STEPS // farm.episode_steps
    return None if episodes is None else checks.integer("episodes", episodes, 2, most)

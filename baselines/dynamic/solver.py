"""The solver of the farm in time. It imports the modules that need Numba when they are used."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from baselines import cache
from baselines.dynamic import bound, controllers
from baselines.dynamic.controllers.yaw_controller import YawController
from baselines.dynamic.policies import ForesightPolicy
from baselines.dynamic.results import DynamicScore, DynamicSolution
from baselines.scoring.notes import AccuracyWarning
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.solver import Solver
from baselines.wind_farm.yaw_tables import YawTable
from wind_gym import DynamicWindFarm
from wind_gym.internal import ArrayPolicy


class DynamicSolver(Solver[DynamicWindFarm]):
    """Solves a pair exactly, and measures policies on other farms from `foresight`."""

    BASELINES = ("optimal", "foresight", *controllers.CONTROLLERS)
    REFERENCES = ("auto", "bound", None)

    def why_not_exact(self, farm: DynamicWindFarm) -> str | None:
        """What keeps this farm's optimum from being known, as a clause; or None if it is known."""
        from baselines.dynamic.exact.pair import why_not_exact

        return why_not_exact(farm)

    def baselines(self, farm: DynamicWindFarm) -> tuple[str, ...]:
        references = ("foresight",) if self.why_not_exact(farm) else ("optimal", "foresight")
        return (*references, *controllers.controllers_for(farm))

    def solve(self, farm: DynamicWindFarm) -> DynamicSolution:
        from baselines.dynamic import scores
        from baselines.dynamic.exact import pair

        found = scores.solution(farm)
        if found.exact and found.error > pair.TOLERANCE * found.reward:
            text = f"The optimal reward is only known to within {found.error:.1e}."
            warnings.warn(text, AccuracyWarning, stacklevel=3)
        return found

    def baseline(self, name: str, farm: DynamicWindFarm, seed: int) -> ArrayPolicy:
        if name == "foresight":
            return ForesightPolicy()
        if name != "optimal":
            return controllers.controller(name, farm, seed)
        if reason := self.why_not_exact(farm):
            raise ValueError(
                f"The optimal policy of this farm is not known, because {reason}. Choose its "
                "reference, foresight, or a farm such as pair-dynamic."
            )
        from baselines.dynamic.reference import optimal_policy

        return optimal_policy(farm)

    def controller(
        self, policy: object, farm: DynamicWindFarm, settings: Mapping[str, Any]
    ) -> object:
        if isinstance(policy, YawTable):
            return YawController(farm, policy, **settings)
        if settings and isinstance(policy, YawController):
            return YawController(farm, policy.table, **{**asdict(policy.settings), **settings})
        return super().controller(policy, farm, settings)

    def check_scorable(self, farm: DynamicWindFarm) -> None:
        from baselines.dynamic.reference import check_scorable

        check_scorable(farm)

    def versions(self, farm: DynamicWindFarm) -> dict[str, int]:
        has_bound = not bound.why_no_bound(farm) and self.why_not_exact(farm)
        return cache.VERSIONS | ({"bound": bound.VERSION} if has_bound else {})

    def check_reference(self, reference: str | None, farm: DynamicWindFarm) -> None:
        if reference == "bound":
            bound.check_has_bound(farm)

    def score(
        self, runner: PolicyRunner, farm: DynamicWindFarm, episodes: int | None
    ) -> DynamicScore:
        from baselines.dynamic import scores

        return scores.score(runner, farm, episodes)

    def quick_score(
        self, runner: PolicyRunner, farm: DynamicWindFarm, episodes: int | None
    ) -> DynamicScore:
        from baselines.dynamic import scores

        return scores.quick_score(runner, farm, episodes)

    def bound_score(
        self, runner: PolicyRunner, farm: DynamicWindFarm, episodes: int | None
    ) -> DynamicScore:
        from baselines.dynamic import scores

        return scores.bound_score(runner, farm, episodes)

    def rough_regret(self, runner: PolicyRunner, farm: DynamicWindFarm) -> float:
        from baselines.dynamic import scores

        return scores.rough_regret(runner, farm)

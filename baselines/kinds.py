"""The solver of each kind of farm."""

from typing import Any, overload

from baselines.cascade.solver import CascadeSolver
from baselines.dynamic.solver import DynamicSolver
from baselines.scoring.solver import Solver
from baselines.wake import WakeSolver
from baselines.wind_farm.solver import WindFarmSolver
from wind_gym import Cascade, DynamicWindFarm, Farm, WakeFarm, WindFarm
from wind_gym.internal import for_kind

SOLVERS: dict[type[Farm], Solver[Any]] = {
    Cascade: CascadeSolver(),
    WakeFarm: WakeSolver(),
    WindFarm: WindFarmSolver(),
    DynamicWindFarm: DynamicSolver(),
}
BASELINE_NAMES = {name for each in SOLVERS.values() for name in (*each.BASELINES, *each.ALIASES)}


@overload
def solver_for(farm: Cascade) -> CascadeSolver: ...
@overload
def solver_for(farm: WakeFarm) -> WakeSolver: ...
@overload
def solver_for(farm: WindFarm) -> WindFarmSolver: ...
@overload
def solver_for(farm: DynamicWindFarm) -> DynamicSolver: ...
@overload
def solver_for(farm: Farm) -> Solver[Farm]: ...
def solver_for(farm: Farm) -> Solver[Any]:
    """The solver of this kind of farm. What reports need of one kind alone is among its methods."""
    return for_kind(SOLVERS, farm, "solver")

"""The best known control of each kind of farm, and how far any policy falls short of it.

`solve` finds the best, `baseline` gives reference policies, and `evaluate` scores a policy.
On a wind farm in time, `upper_bound` estimates what no real controller passes.
"""

from baselines.cascade.closed_form import from_raw_moments, penultimate_induction, solve_linear
from baselines.cascade.solver import CascadeSolver
from baselines.dynamic.bound import UpperBound
from baselines.dynamic.controllers.yaw_controller import YawController
from baselines.dynamic.results import DynamicScore, DynamicSolution
from baselines.interface import baseline, evaluate, solve, upper_bound
from baselines.row.results import Score, Solution
from baselines.scoring.notes import AccuracyWarning
from baselines.wind_farm.judging import JudgedScore, SecondOpinion
from baselines.wind_farm.results import WindFarmScore, WindFarmSolution
from baselines.wind_farm.yaw_tables import YawTable, read_yaw_table
from wind_gym.support.compatibility import alias_lazily, alias_module

BASELINES = CascadeSolver.BASELINES

__all__ = [
    "BASELINES",
    "AccuracyWarning",
    "DynamicScore",
    "DynamicSolution",
    "JudgedScore",
    "Score",
    "SecondOpinion",
    "Solution",
    "UpperBound",
    "WindFarmScore",
    "WindFarmSolution",
    "YawController",
    "YawTable",
    "baseline",
    "evaluate",
    "from_raw_moments",
    "penultimate_induction",
    "read_yaw_table",
    "solve",
    "solve_linear",
    "upper_bound",
]

# Policies that users have pickled name these modules.
alias_module("baselines.numerics.speed_grid", "baselines.numerics")
alias_module("baselines.wind_farm.tables", "baselines.wind_farm.yaw_tables.policies")
alias_module("baselines.dynamic.dp", "baselines.dynamic.controllers.dp")
alias_module("baselines.dynamic.yaw_controller", "baselines.dynamic.controllers.yaw_controller")
alias_lazily(
    "baselines.dynamic.value_iteration", "baselines.dynamic.exact.value_iteration", "Values"
)

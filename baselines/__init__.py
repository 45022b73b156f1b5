"""Optimal and reference policies for each kind of farm, and the regret of any other."""

from baselines.cascade.closed_form import from_raw_moments, penultimate_induction, solve_linear
from baselines.cascade.solver import CascadeSolver
from baselines.interface import baseline, evaluate, solve
from baselines.row.results import Score, Solution
from baselines.scoring.notes import AccuracyWarning
from baselines.wind_farm.results import WindFarmScore, WindFarmSolution

BASELINES = CascadeSolver.BASELINES

__all__ = [
    "BASELINES",
    "AccuracyWarning",
    "Score",
    "Solution",
    "WindFarmScore",
    "WindFarmSolution",
    "baseline",
    "evaluate",
    "from_raw_moments",
    "penultimate_induction",
    "solve",
    "solve_linear",
]

"""Optimal and reference policies for the cascade, and the exact regret of any other."""

from baselines.cascade.closed_form import from_raw_moments, penultimate_induction, solve_linear
from baselines.reference import BASELINES, baseline
from baselines.scoring.evaluation import Score, evaluate
from baselines.solution import AccuracyWarning, Solution, solve

__all__ = [
    "BASELINES",
    "AccuracyWarning",
    "Score",
    "Solution",
    "baseline",
    "evaluate",
    "from_raw_moments",
    "penultimate_induction",
    "solve",
    "solve_linear",
]

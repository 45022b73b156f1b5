"""What `wind_lab` uses of this package besides its public names.

These names may change in any release. The import rules keep it from reaching past them. What it
needs of one kind of farm alone belongs on that kind's solver, which `solver_for` gives.
"""

from baselines.dynamic.bound import BEATEN
from baselines.dynamic.controllers.dp import DynamicProgrammingPolicy
from baselines.dynamic.controllers.filtering import FilteredPolicy
from baselines.dynamic.controllers.tuning import tuned_table
from baselines.dynamic.policies import ForesightPolicy
from baselines.dynamic.promise import steady_promise
from baselines.interface import check_reference, resolve_policy, rough_regret_of, score_of
from baselines.kinds import BASELINE_NAMES, solver_for
from baselines.row.policies import LinearPolicy, inductions_at
from baselines.scoring.adapter import owner_of
from baselines.scoring.copies import copy_if_possible
from baselines.scoring.preparation import policy_runner
from baselines.scoring.rollouts import Keep
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sb3_models import LoadedModel
from baselines.scoring.solver import AnyScore
from baselines.scoring.wrappers import (
    Layer,
    WrapperStack,
    is_environment,
    is_transparent,
    layers_of,
    wrapper_stack_of,
)
from baselines.wind_farm.judging import check_judge
from baselines.wind_farm.results import ANNUAL_GWH_PER_WATT
from baselines.wind_farm.yaw_tables import is_yaw_table
from baselines.wind_farm.yaw_tables.optimizing import check_steps

__all__ = [
    "ANNUAL_GWH_PER_WATT",
    "BASELINE_NAMES",
    "BEATEN",
    "AnyScore",
    "DynamicProgrammingPolicy",
    "FilteredPolicy",
    "ForesightPolicy",
    "Keep",
    "Layer",
    "LinearPolicy",
    "LoadedModel",
    "PolicyRunner",
    "WrapperStack",
    "check_judge",
    "check_reference",
    "check_steps",
    "copy_if_possible",
    "inductions_at",
    "is_environment",
    "is_transparent",
    "is_yaw_table",
    "layers_of",
    "owner_of",
    "policy_runner",
    "resolve_policy",
    "rough_regret_of",
    "score_of",
    "solver_for",
    "steady_promise",
    "tuned_table",
    "wrapper_stack_of",
]

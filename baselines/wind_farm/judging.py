"""A second opinion: the yaws that a policy chose, replayed in another wake model."""

from dataclasses import asdict, dataclass, field, fields
from importlib import metadata
from typing import Any

import numpy as np

from baselines.scoring.runner import PolicyRunner
from baselines.wind_farm.floris_model import floris_watts, hub_height
from baselines.wind_farm.nodes import nodes_of, ratio_with_error
from baselines.wind_farm.outcomes import follow_yaws
from baselines.wind_farm.reference import reference_yaws
from baselines.wind_farm.results import ANNUAL_GWH_PER_WATT, WindFarmScore
from baselines.wind_farm.solver import outcomes_in
from wind_gym import DynamicWindFarm, Farm, WindFarm
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.support import checks
from wind_gym.support.arrays import Floats

JUDGES = ("floris",)
# FLORIS's time follows winds × turbines². These blocks hold 4,096 and 1,024 winds.
_BLOCKS_UP_TO = {16: 4, 100: 2}


@dataclass(frozen=True)
class SecondOpinion:
    """What a policy's yaws gain in another wake model, the judge.

    `gain` is over greedy in the judge's model, and `our_gain` in ours, in the same `winds`. The
    errors are three standard errors of the choice of winds. The energies are the judge's.
    """

    model: str
    gain: float
    error: float
    our_gain: float
    our_error: float
    annual_energy_gwh: float
    greedy_annual_energy_gwh: float
    winds: int
    hub_height: float


@dataclass(frozen=True, eq=False)
class JudgedScore(WindFarmScore):
    """A wind farm's score, with a `SecondOpinion` as `judge`."""

    judge: SecondOpinion = field(kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"judge": asdict(self.judge)}


def check_judge(judge: str, farm: Farm) -> WindFarm:
    """Return the farm, or refuse a judge that is unknown, not installed or unfit for it."""
    checks.choice("judge", judge, JUDGES)
    if isinstance(farm, DynamicWindFarm):
        raise ValueError(
            "FLORIS has no time, so it cannot judge a farm in time. Leave out the judge, or score "
            "a yaw table on the steady farm, such as grid."
        )
    if not isinstance(farm, WindFarm):
        raise ValueError(
            f"FLORIS replays yaws, and this scenario's control is {farm.CONTROL}. Choose a wind "
            "farm, such as grid."
        )
    checks.require_extra("floris", "floris", "A second opinion from FLORIS")
    return farm


def judged_blocks(farm: WindFarm) -> range:
    """The blocks of nodes to replay. They are the first, and so are spread over the whole rose."""
    fitting = (count for most, count in _BLOCKS_UP_TO.items() if farm.n_turbines <= most)
    return range(1 if farm.layout == "random" else next(fitting, 1))


def judged(score: WindFarmScore, runner: PolicyRunner, farm: WindFarm) -> JudgedScore:
    """The score with FLORIS's opinion of the runner's policy added."""
    blocks = judged_blocks(farm)
    best = None if np.isnan(score.regret) else reference_yaws(farm, blocks).yaws
    yaws = outcomes_in(runner, farm, nodes_of(farm, blocks).winds, best).yaw
    opinion = opinion_of(farm, blocks, yaws, score.greedy_watts)
    own = {each.name: getattr(score, each.name) for each in fields(score)}
    return JudgedScore(**own, judge=opinion)


def opinion_of(farm: WindFarm, blocks: range, yaws: Floats, greedy_watts: float) -> SecondOpinion:
    """FLORIS's opinion of yaws in degrees, of shape (nodes, turbines), at these blocks' nodes.

    `greedy_watts` is greedy's power in our model, over the whole rose.
    """
    winds, weights = nodes_of(farm, blocks)
    ours, our_greedy = (
        follow_yaws(farm, winds, each).watts.sum(axis=1) for each in (yaws, 0 * yaws)
    )
    theirs, greedy = _with_and_without(farm, winds, yaws)
    if not (np.isfinite(theirs + greedy).all() and greedy.any()):
        raise ValueError("FLORIS gives no power for this farm. Check hub_height and the curves.")
    gain, error = ratio_with_error(theirs - greedy, greedy, weights)
    # The two models rise and fall together from wind to wind, so their ratio is known best.
    energy = ANNUAL_GWH_PER_WATT * greedy_watts * ratio_with_error(greedy, our_greedy, weights)[0]
    return SecondOpinion(
        f"FLORIS {metadata.version('floris')}",
        gain,
        error,
        *ratio_with_error(ours - our_greedy, our_greedy, weights),
        energy * (1.0 + gain),
        energy,
        len(weights),
        hub_height(farm),
    )


def _with_and_without(farm: WindFarm, winds: Winds, yaws: Floats) -> Floats:
    """FLORIS's watts with the yaws and with none, of shape (2, winds).

    Each distinct case is run once, as winds may be pinned and many have no yaw.
    """
    true = np.column_stack(winds._replace(measured_direction=winds.direction))
    cases = np.vstack([np.hstack([true, each + 0.0]) for each in (yaws, np.zeros_like(yaws))])
    distinct, which = np.unique(cases, axis=0, return_inverse=True)
    count = len(Winds._fields)
    watts = floris_watts(farm, Winds(*distinct[:, :count].T), distinct[:, count:])
    return watts[which.ravel()].reshape(2, -1)

"""The learners, by name. Each is declared as a `Learner` beside its code, with its defaults."""

from agents.learners import deep, es
from agents.learners.turn_based import fitted_q, paired_pg, spsa

BY_NAME = {
    learner.name: learner
    for learner in (
        deep.PPO,
        deep.SAC,
        deep.TD3,
        fitted_q.LEARNER,
        spsa.LEARNER,
        deep.STOCK_PPO,
        paired_pg.LEARNER,
        es.LEARNER,
    )
}
LEARNERS = tuple(BY_NAME)

"""The learners."""

from agents.learners import deep, fitted_q, spsa

BY_NAME = {
    learner.name: learner
    for learner in (
        deep.PPO,
        deep.SAC,
        deep.TD3,
        fitted_q.LEARNER,
        spsa.LEARNER,
        deep.STOCK_PPO,
    )
}
LEARNERS = tuple(BY_NAME)

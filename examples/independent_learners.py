"""Each turbine learns alone through PettingZoo. It needs the extra `pettingzoo`.

Paid for their own power, the turbines become greedy. Paid for the farm's, they spare each other.
"""

import numpy as np

from baselines import evaluate
from wind_gym import multi_agent_env


class Turbine:
    """Learns one action, by trying a little to either side of it."""

    def __init__(self, rng):
        self.rng, self.action, self.usual_reward = rng, 0.0, None

    def explore(self):
        self.tried = self.rng.choice([-0.1, 0.1])
        return [self.action + self.tried]

    def learn(self, observation, reward):
        reward /= float(observation[0]) ** 3  # the wind that reached it is not its own doing
        self.usual_reward = 0.9 * (self.usual_reward or reward) + 0.1 * reward
        self.action += 0.5 * self.tried * (reward / self.usual_reward - 1)

    def predict(self, observation):
        return self.action


def train(reward, episodes=2_000):
    env = multi_agent_env("deterministic", reward=reward, n_turbines=3)
    rng = np.random.default_rng(0)
    turbines = {agent: Turbine(rng) for agent in env.possible_agents}
    for episode in range(episodes):
        env.reset(seed=episode)
        for agent in env.agent_iter():
            observation, earned, ended, _, _ = env.last()
            if ended:  # `earned` is all that the agent was paid from its own turn on
                turbines[agent].learn(observation, earned)
            env.step(None if ended else turbines[agent].explore())
    return evaluate(turbines, env)


if __name__ == "__main__":
    scores = {reward: train(reward) for reward in ("own", "shared")}
    for reward, score in scores.items():
        print(
            f"{reward:>6} reward: regret {score.regret:.1e}, inductions {score.induction.round(2)}"
        )

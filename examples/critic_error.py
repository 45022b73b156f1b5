"""Plot how far the critic of Stable-Baselines3's PPO is from the optimal value, V*.

The speeds go beyond those that each turbine met in training, where the critic can only guess.
"""

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
from stable_baselines3 import PPO

from baselines import solve

env = gym.make("wind_gym:WindCascade-v0", scenario="additive")
model = PPO("MlpPolicy", env, gamma=1.0, seed=0, device="cpu").learn(10_000)  # V* has no discount
farm, speeds = env.unwrapped.farm, np.linspace(1.0, 9.0, 50)
solution = solve(farm)

figure, axes = plt.subplots()
for turbine in range(0, farm.n_turbines, 3):
    observations = farm.observe(turbine, speeds)
    critic = model.policy.predict_values(model.policy.obs_to_tensor(observations)[0])
    error = critic.detach().numpy().ravel() - solution.value(observations)
    axes.plot(speeds, error, label=f"turbine {turbine}")
axes.axhline(0.0, color="black", linewidth=0.5)
axes.set(xlabel="Wind speed (m/s)", ylabel="The critic's value less V*")
axes.legend()
figure.savefig("critic_error.png")
print("Wrote critic_error.png")

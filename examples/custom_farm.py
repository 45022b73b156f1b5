"""Describe a farm, solve it, and check that a model-free learner finds the same policy."""

from agents import train
from baselines import evaluate, solve
from wind_gym import Cascade

farm = Cascade(
    n_turbines=4,
    wind_speed=9.0,
    inflow={"std": 1.0},
    a=0.4,
    b=[{"mean": mean, "std": 0.15, "skew": 0.5} for mean in (-0.9, -0.7, -0.6, -0.6)],
    c={"samples": [4.9, 5.3, 5.4, 5.5, 5.9]},
    rotor_diameter=120,
)
best = solve(farm)
print(f"optimum: {best.watts / 1e6:.2f} MW, first induction {best.policy.induction(0, 9.0):.3f}")

agent = train("fitted-q", farm, seed=0, steps=2_000_000)
score = evaluate(agent, farm)
print(f"learned: {score.watts / 1e6:.2f} MW, regret {score.regret:.2e}")

"""Remake every picture in `docs/pictures`. The argument is the folder of the demo's study."""

import shutil
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

from baselines import baseline, solve
from wind_gym import load_scenario
from wind_lab import write_steering
from wind_lab.paper_figures import draw_figures

PICTURES = Path(__file__).parent.parent / "docs" / "pictures"
DIRECTION = 268.0


def cascade(policy: str) -> Image.Image:
    env = gym.make("WindCascade-v0", scenario="additive", render_mode="rgb_array")
    observation, ended, chosen = env.reset(seed=0)[0], False, baseline(policy, "additive")
    while not ended:
        observation, _, ended, *_ = env.step(chosen.predict(observation)[0])
    return Image.fromarray(env.render())


def steered(share: float) -> Image.Image:
    """The grid with each turbine at this share of its best yaw."""
    env = gym.make("WindFarm-v0", render_mode="rgb_array")
    farm, wind = env.unwrapped.farm, {"direction": DIRECTION}
    actions = share * solve(farm).yaw(DIRECTION, farm.wind_speed) / farm.max_yaw
    env.reset(seed=0, options=wind)
    order = [env.step([0.0])[4]["turbine"] for _ in actions]
    env.reset(seed=0, options=wind)
    for turbine in order:
        env.step([actions[turbine]])
    return Image.fromarray(env.render())


def main(study: Path) -> None:
    PICTURES.mkdir(exist_ok=True)
    for policy in ("greedy", "optimal"):
        cascade(policy).save(PICTURES / f"cascade-{policy}.png")
    frames = [steered(share) for share in np.linspace(0.0, 1.0, 11)]
    frames[-1].save(PICTURES / "wind-farm.png")
    first, *rest = (frame.resize((720, 540), Image.Resampling.LANCZOS) for frame in frames)
    durations = [1200, *[150] * (len(rest) - 1), 2000]
    first.save(
        PICTURES / "steering.gif", save_all=True, append_images=rest, duration=durations, loop=0
    )
    with tempfile.TemporaryDirectory() as name:
        draw_figures(load_scenario(), Path(name), 0, lambda *_: None)
        write_steering("grid", name)
        for picture in Path(name).glob("*.png"):
            shutil.copy(picture, PICTURES / picture.name.replace("_", "-"))
    shutil.copy(study / "figures/2-additive-regret-steps.png", PICTURES / "learning-curves.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

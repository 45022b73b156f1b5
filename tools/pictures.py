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
from wind_lab.report.paper_figures import draw_figures

PICTURES = Path(__file__).parent.parent / "docs" / "pictures"
DIRECTION, SEED_IN_TIME = 268.0, 5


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
    actions = share * solve(farm).yaw(DIRECTION, farm.wind_speed) / farm.site.yaw_scale
    env.reset(seed=0, options=wind)
    order = [env.step([0.0])[4]["turbine"] for _ in actions]
    env.reset(seed=0, options=wind)
    for turbine in order:
        env.step([actions[turbine]])
    return Image.fromarray(env.render())


def farm_in_time(scenario: str) -> list[Image.Image]:
    """Frames of half an hour on the grid under `dp`, in a wind that wanders across its rows."""
    env = gym.make(
        "WindFarmDynamic-v0", scenario=scenario, episode_steps=180, render_mode="rgb_array"
    )
    policy, state, frames = baseline("dp", scenario), None, []
    observation = env.reset(seed=SEED_IN_TIME, options={"direction": 270.0})[0]
    for step in range(180):
        action, state = policy.predict(observation, state)
        observation = env.step(action)[0]
        if step % 2:
            frames.append(Image.fromarray(env.render()))
    return frames


def save_gif(name: str, frames: list[Image.Image], width: int, milliseconds: list[int]) -> None:
    size = (width, round(width * frames[0].height / frames[0].width))
    small = [frame.resize(size, Image.Resampling.LANCZOS) for frame in frames]
    # One palette for all frames keeps the file small, and its colours from flickering.
    palette = small[-1].quantize(64)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in small)
    first.save(PICTURES / name, save_all=True, append_images=rest, duration=milliseconds, loop=0)


def main(study: Path) -> None:
    PICTURES.mkdir(exist_ok=True)
    for policy in ("greedy", "optimal"):
        cascade(policy).save(PICTURES / f"cascade-{policy}.png")
    frames = [steered(share) for share in np.linspace(0.0, 1.0, 11)]
    save_gif("steering.gif", frames, 720, [1200, *[150] * (len(frames) - 2), 2000])
    for picture, scenario in (("dynamic", "grid-dynamic"), ("meander", "grid-dynamic-v1")):
        frames = farm_in_time(scenario)
        save_gif(f"{picture}.gif", frames, 640, [*[100] * (len(frames) - 1), 1500])
    with tempfile.TemporaryDirectory() as name:
        draw_figures(load_scenario(), Path(name), 0, lambda *_: None)
        write_steering("grid", name)
        for picture in Path(name).glob("*.png"):
            shutil.copy(picture, PICTURES / picture.name.replace("_", "-"))
    shutil.copy(study / "figures/2-additive-regret-steps.png", PICTURES / "learning-curves.png")
    shutil.copy(study / "figures/4-pair-dynamic-policy-map.png", PICTURES / "policy-map.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

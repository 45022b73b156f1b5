"""One episode as a GIF."""

import io
import math
from typing import Any

from PIL import Image

from baselines.controller import Controller
from wind_gym.envs.batched import batched_environment
from wind_gym.farms.base import Farm

_MAX_FRAMES = 60
_MILLISECONDS, _LAST_MILLISECONDS = 5_000, 2_000


def episode_gif(policy: Any, farm: Farm, seed: int, deterministic: bool) -> bytes:
    controller = Controller(policy, farm, deterministic)
    env = batched_environment(farm, 1, render_mode="rgb_array")
    observations, _ = env.reset(seed=seed)
    controller.begin_episodes()
    frames = [Image.fromarray(env.render()[0])]
    stride = math.ceil(farm.n_turbines / _MAX_FRAMES)
    for remaining in reversed(range(farm.n_turbines)):
        observations, *_ = env.step(controller.actions(observations))
        if remaining % stride == 0:
            frames.append(Image.fromarray(env.render()[0]))
    durations = [min(500, _MILLISECONDS // len(frames))] * (len(frames) - 1) + [_LAST_MILLISECONDS]
    gif = io.BytesIO()
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return gif.getvalue()

"""Draw one episode of a policy as a GIF."""

import io
import math

import numpy as np
from PIL import Image

from baselines.internal import Keep, PolicyRunner
from wind_gym import Farm, FarmEnv

_MAX_FRAMES = 60
_MILLISECONDS, _LAST_MILLISECONDS = 5_000, 2_000


def episode_gif(runner: PolicyRunner, scenario: str) -> bytes:
    """A GIF of one episode, with the scenario's name as its comment.

    The policy plays through its wrappers, and its actions are then replayed in the same wind.
    """
    actions = runner.episodes(1, keep=Keep(infos=(), actions=True)).action[:, 0]
    env = FarmEnv[Farm](runner.farm, "rgb_array")
    env.reset(seed=runner.seed)
    frames = [Image.fromarray(np.asarray(env.render()))]
    stride = math.ceil(len(actions) / _MAX_FRAMES)
    for remaining, action in zip(reversed(range(len(actions))), actions, strict=True):
        env.step(action)
        if remaining % stride == 0:
            frames.append(Image.fromarray(np.asarray(env.render())))
    durations = [min(500, _MILLISECONDS // len(frames))] * (len(frames) - 1) + [_LAST_MILLISECONDS]
    gif, comment = io.BytesIO(), f"Scenario: {scenario}"
    frames[0].save(
        gif,
        "GIF",
        save_all=True,
        append_images=frames[1:],
        duration=durations,
        loop=0,
        comment=comment,
    )
    return gif.getvalue()

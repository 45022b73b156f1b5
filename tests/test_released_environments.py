"""Environments that release 0.3 pickled in mid-episode, each with its next two steps there."""

import pickle
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 2 wrote the arrays")

IDS = ["WindCascade-v0", "WindCascadeWake-v0", "WindFarm-v0", "WindFarmDynamic-v0", "any farm"]
NAMES = [*IDS, *(f"{each} batch" for each in IDS), "sb3", "AEC", "AEC in time", "parallel"]


def step(name, env):
    """The observation and the reward after an action of 0.3."""
    if name.startswith("AEC"):
        env.step([0.3])
        return env.last()[:2]
    if name == "parallel":
        return [each["turbine_0"] for each in env.step(dict.fromkeys(env.agents, 0.3))[:2]]
    shape = env.action_space.shape
    return env.step(np.full((2, *shape) if name == "sb3" else shape, 0.3))[:2]


@pytest.mark.parametrize("name", NAMES)
def test_it_goes_on_as_it_would_have(name):
    if "Wake" in name:
        pytest.importorskip("py_wake")
    if name.startswith(("AEC", "parallel")):
        pytest.importorskip("pettingzoo")
    stored = Path(__file__).parent / "fixtures" / "environments-0.3.pickle"
    pickled, steps = pickle.loads(stored.read_bytes())[name]
    env = pickle.loads(pickled)
    for expected in steps:
        for found, wanted in zip(step(name, env), expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-6)
    env.reset()
    step(name, env)
    if name.endswith("-v0"):
        assert (env.spec.id, type(env.render())) == (name, str)
    env.close()

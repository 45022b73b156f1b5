import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import settings

from wind_lab.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")
os.environ |= {"MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1"}  # tests run side by side


@pytest.fixture(params=["deterministic", "input-noise", "state-noise", "additive", "recovery"])
def scenario(request):
    return request.param


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["WIND_GYM_CACHE"] = str(shared / "yaws")


@pytest.fixture(scope="session", autouse=True)
def _no_word_of_compiling():
    """What a test finds on stderr must not depend on which ran first."""
    from wind_gym.support import compiling

    compiling._NOTICE.is_given = True


@pytest.fixture(scope="session")
def watts_by_turbine():
    """Of a wind farm's real environment, at yaws in degrees by episode and turbine."""

    def run(farm, yaws, **wind):
        yaws = np.array(yaws, float)
        envs, episodes = gym.make_vec("WindFarm-v0", len(yaws), scenario=farm), np.arange(len(yaws))
        envs.reset(seed=0, options=wind)
        order = [envs.step(np.zeros(len(yaws)))[4]["turbine"] for _ in range(farm.n_turbines)]
        envs.reset(seed=0, options=wind)
        watts = np.zeros_like(yaws)
        for turbines in order:
            info = envs.step(yaws[episodes, turbines] / farm.site.yaw_scale)[4]
            watts[episodes, turbines] = info["power_watts"]
        return watts

    return run


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def executable():
    return str(Path(sysconfig.get_path("scripts")) / "wind-gym")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if out[:1] == "{" else None)

    return run


@pytest.fixture
def python(tmp_path):
    """Run code in a fresh interpreter, and return what it prints."""

    def run(code):
        script = tmp_path / "script.py"
        script.write_text(code, encoding="utf-8")
        done = subprocess.run(
            [sys.executable, script], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run

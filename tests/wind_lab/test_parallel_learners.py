"""Learners that use processes and threads, in local workers and under Dask."""

import json
import os
import random
import subprocess
import sys
import threading
import time

import gymnasium as gym
import numpy as np
import pytest

from baselines import evaluate
from wind_gym import Cascade
from wind_lab import Task

pytestmark = pytest.mark.skipif(os.name == "nt", reason="forks, and uses POSIX signals")
psutil = pytest.importorskip("psutil")

FARM = Cascade(n_turbines=3)
LEARNERS = """
import multiprocessing, os, subprocess, sys, threading, time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
import gymnasium as gym
import numpy as np

LOCK = threading.Lock()

@dataclass
class Episode:
    reward: float

class Halved(gym.ActionWrapper):
    def action(self, action):
        return action / 2

def lazy(seen):
    return np.full(seen.shape[:-1], -0.5)

def begin(task):
    global ENV
    ENV = task.make_env()

def play(action):
    with LOCK:
        ENV.reset()
        return Episode(sum(ENV.step([action])[1] for _ in range(3)))

def forked_pool(task):
    multiprocessing.set_start_method("fork")
    pool = multiprocessing.Pool(2, begin, (task,))  # left open
    assert all(isinstance(each, Episode) for each in pool.map(play, [0.0] * 4))
    pool.apply(task.checkpoint, (lazy,))
    begin(task), play(0.0)
    return lazy

def spawned_executor(task):
    multiprocessing.set_start_method("spawn")
    pool = ProcessPoolExecutor(1, initializer=begin, initargs=(task,))  # left open
    assert all(isinstance(each, Episode) for each in pool.map(play, [0.0] * 5))
    return lazy

def threads(task):
    begin(task)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(play, [0.0] * 4))
        list(pool.map(task.checkpoint, [lazy] * 2))
    play(0.0)
    return lazy

def vector(task):
    envs = gym.vector.AsyncVectorEnv([task.make_env] * 5)
    envs.reset()
    for _ in range(3):
        envs.step(np.zeros((5, 1)))
    return lazy, envs

def wrapped_vector(task):
    envs = gym.vector.AsyncVectorEnv([lambda: Halved(task.make_env())], context="forkserver")
    envs = gym.wrappers.vector.ClipAction(envs)
    envs.reset(), envs.step(np.zeros((1, 1))), envs.close()
    return lazy

def divide(number):
    return 1 / number  # the fault

def faulty_pool(task):
    with ProcessPoolExecutor(1) as pool:
        pool.submit(divide, 0).result()

def litter():
    children = [
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"]),
        multiprocessing.Process(target=time.sleep, args=(200,)),
    ]
    children[1].start()
    with open(os.environ["PIDS"], "a") as file:
        print(*(child.pid for child in children), os.getpid(), file=file)

def untidy(task):
    litter()
    return lazy

def crashing(task):
    litter()
    os._exit(7)

def endless(task):
    litter()
    time.sleep(200)
"""
WITH_TORCH = """
import threading
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

class Returns(torch.utils.data.Dataset):
    def __init__(self, task):
        self.task = task

    def __len__(self):
        return 4

    def __getitem__(self, index):
        env = self.task.make_env()
        env.reset()
        return env.step([0.0])[1]

def loader(task):
    for method in (None, "spawn"):
        list(torch.utils.data.DataLoader(
            Returns(task), num_workers=1, multiprocessing_context=method
        ))
    return lambda seen: 0.0

def subprocesses(task):
    envs = VecNormalize(SubprocVecEnv([task.make_env] * 2))
    model = PPO("MlpPolicy", envs, n_steps=32, batch_size=64, learning_rate=0.0, seed=0)
    savers = []

    def save(*_):
        if model.num_timesteps == 20:
            savers.append(threading.Thread(target=task.checkpoint, args=(model,)))
            savers[0].start()
        return True

    model.learn(64, callback=save)
    savers[0].join()
    return model
"""
STUDY = """
import json
from wind_gym import Cascade
from wind_lab.study.compare import run_study

def study(**options):
    options |= {{"seeds": 1, "steps": 64, "out": "out"}}
    print(json.dumps(run_study(Cascade(n_turbines=3), [{agents}], **options)))

if __name__ == "__main__":
    {call}
"""
ON_DASK = """from distributed import LocalCluster
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        study(scheduler=cluster.scheduler_address)
"""


@pytest.fixture
def pids(tmp_path, monkeypatch):
    """The processes that the learners have started, and their workers."""
    file = tmp_path / "pids"
    file.touch()
    monkeypatch.setenv("PIDS", str(file))
    return lambda: [int(each) for each in file.read_text().split()]


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def outcome(printed):
    scenario = json.loads(printed)["scenarios"][0]
    failures = {run["name"]: run["reason"] for run in scenario["failed"]}
    return {line["name"]: line for line in scenario["policies"]}, failures


@pytest.mark.slow
@pytest.mark.parametrize("where", ["script", "file", "dask"])
def test_pools_threads_and_vector_envs_run_and_are_counted(python, tmp_path, pids, where):
    counted = ["forked_pool", "spawned_executor", "threads", "vector"]
    names = [*counted, "wrapped_vector", "faulty_pool", "untidy", "crashing"]
    if where == "file":
        (tmp_path / "theirs.py").write_text(LEARNERS)
        agents = ", ".join(f"'theirs.py:{name}'" for name in names)
        script = STUDY.format(agents=agents, call="study(workers=2)")
    else:
        call = ON_DASK if where == "dask" else "study(workers=1)"
        script = LEARNERS + STUDY.format(agents=", ".join(names), call=call)
    if where == "dask":
        pytest.importorskip("distributed")
    lines, failures = outcome(python(script))

    assert failures.keys() == {"faulty_pool", "crashing"}, failures
    assert "exit code 7" in failures["crashing"]
    line = next(n for n, text in enumerate(LEARNERS.split("\n"), 1) if "# the fault" in text)
    file = tmp_path / ("theirs.py" if where == "file" else "script.py")
    assert failures["faulty_pool"].endswith(f"by zero (line {line} of {file})")
    assert [(lines[name]["steps"], lines[name]["notes"]) for name in counted] == [(15, [])] * 4
    assert [point["steps"] for point in lines["threads"]["curve"]] == [12, 12, 15]
    curve, regret = lines["forked_pool"]["curve"], evaluate(lambda _: -0.5, FARM).regret
    assert [point["steps"] for point in curve] == [12, 15]
    assert [point["regret"] for point in curve] == pytest.approx([regret] * 2, rel=1e-3)
    assert "trained through ClipAction, Halved" in lines["wrapped_vector"]["notes"][0]
    assert len(pids()) == 9  # the crash is tried twice
    wait_for(lambda: not any(map(is_running, pids())))


@pytest.mark.slow
def test_a_data_loader_and_a_subproc_vec_env_run_and_are_counted(python):
    script = WITH_TORCH + STUDY.format(agents="loader, subprocesses", call="study(workers=2)")
    lines, failures = outcome(python(script))
    assert failures == {}
    assert (lines["loader"]["steps"], lines["subprocesses"]["steps"]) == (8, 64)
    assert len(lines["subprocesses"]["curve"]) == 2


@pytest.mark.slow
def test_a_killed_study_takes_its_learners_processes_along(tmp_path, pids):
    script = tmp_path / "script.py"
    script.write_text(LEARNERS + STUDY.format(agents="endless", call="study()"))
    with subprocess.Popen([sys.executable, script], cwd=tmp_path) as study:
        try:
            wait_for(lambda: len(pids()) == 3)
            assert all(map(is_running, pids()))
        finally:
            study.kill()
    wait_for(lambda: not any(map(is_running, pids())))


def test_a_checkpoint_from_a_thread_leaves_the_training_threads_random_numbers():
    task, drawn = Task(FARM), []
    scoring, done = threading.Event(), threading.Event()

    def policy(seen):
        scoring.set(), done.wait(60)
        return np.zeros(seen.shape[:-1])

    policy.__code__ = policy.__code__.replace(co_filename="<frozen>")  # so it is not copied
    saver = threading.Thread(target=task.checkpoint, args=(policy,))
    random.seed(5)
    saver.start(), scoring.wait(60)
    drawn.append(random.random())
    done.set(), saver.join()
    drawn.append(random.random())
    expected = random.Random(5)
    assert drawn == [expected.random(), expected.random()]
    assert len(task._checkpoints()[0]) == 1


def test_steps_in_other_processes_count():
    task = Task("additive")
    envs = gym.vector.AsyncVectorEnv([task.make_env] * 2, context="fork")
    envs.reset()
    for _ in range(3):
        observations = envs.step(np.zeros((2, 1), np.float32))[0]
    envs.close()
    assert task.steps_used == 6
    assert observations[0, 0] != observations[1, 0]


def test_a_refused_step_does_not_block_a_checkpoint_from_a_thread():
    task = Task(FARM)
    envs = gym.vector.AsyncVectorEnv([task.make_env], context="fork")
    envs.reset()
    with pytest.raises(TypeError):
        envs.step(None)
    saver = threading.Thread(target=task.checkpoint, args=(lambda _: 0.0, envs), daemon=True)
    saver.start(), saver.join(30)
    envs.close()
    assert len(task._checkpoints()[0]) == 1


def test_the_seconds_of_a_child_that_takes_no_steps_count():
    task = Task(FARM)
    burn = "import time\nwhile time.process_time() < 0.3: pass"
    subprocess.run([sys.executable, "-c", burn], check=True)
    assert task._meter.spent()[1] > 0.25

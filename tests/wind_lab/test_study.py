import json
import os
import signal
import subprocess
import time
from functools import partial
from pathlib import Path

import pytest

from wind_gym import Cascade
from wind_lab.study import runs
from wind_lab.study.compare import run_study
from wind_lab.study.summary import bootstrap_interval, interquartile_mean

SMALL = {"agents": ["spsa"], "steps": 2_000, "seeds": 2, "workers": 1}
BRISK = SMALL | {"steps": 100_000, "settings": {"spsa": {"iterations": 200}}}


def regrets(results):
    policies = results["scenarios"][0]["policies"]
    return {(each["name"], run["seed"]): run["regret"] for each in policies for run in each["runs"]}


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*/[!.]*/manifest.json")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_interquartile_mean_and_its_interval():
    assert interquartile_mean([100, 1, 2, 3, 4, 5, 6, -100]) == 3.5
    assert bootstrap_interval([1.0]) is None
    low, high = bootstrap_interval(range(100))
    assert (low, high) == pytest.approx((42, 57), abs=1.5)


@pytest.mark.slow
def test_the_number_of_workers_does_not_change_the_numbers(tmp_path):
    study = SMALL | {"agents": ["ppo", "fitted-q"]}
    alone = run_study(out=tmp_path / "alone", **study)
    together = run_study(out=tmp_path / "together", **study | {"workers": 2})
    assert regrets(alone) == regrets(together)
    assert len(set(regrets(alone).values())) == 4


def test_runs_are_reused_only_with_their_own_settings(tmp_path):
    first = run_study(out=tmp_path, **SMALL)
    before = finished(tmp_path)
    more = run_study(out=tmp_path, **SMALL | {"seeds": 3})
    assert regrets(first).items() < regrets(more).items()
    changed = run_study(out=tmp_path, settings={"spsa": {"perturbation": 0.05}}, **SMALL)
    assert not regrets(changed).items() & regrets(first).items()
    assert len(finished(tmp_path)) == 5
    assert before.items() < finished(tmp_path).items()


def test_running_a_study_draws_nothing_and_its_report_can_follow(cli):
    results = run_study(Cascade(n_turbines=1), [], out="study")
    assert {path.name for path in Path("study").iterdir()} == {"results.json", "study.json"}
    assert cli("compare", "--redraw", "--out", "study", "--json").json == results
    assert "A row of 1 turbine" in Path("study/report.html").read_text(encoding="utf-8")


def test_a_damaged_run_is_neither_reused_nor_overwritten(tmp_path):
    run_study(out=tmp_path, **SMALL)
    weights = next(tmp_path.glob("runs/*/*/weights.npz"))
    weights.write_bytes(b"x")
    with pytest.raises(ValueError, match="Move that folder away"):
        run_study(out=tmp_path, **SMALL)
    assert weights.read_bytes() == b"x"


def test_a_failed_run_is_reported_and_the_rest_go_on(cli, monkeypatch):
    train = runs.train_with_checkpoints

    def flaky(name, farm, seed, **options):
        if name == "fitted-q" or seed == 0:
            raise RuntimeError("no luck")
        return train(name, farm, seed, **options)

    monkeypatch.setattr(runs, "train_with_checkpoints", flaky)
    arguments = "compare --agents spsa,fitted-q --steps 500 --seeds 2 --workers 1"
    result = cli(*arguments.split(), status=1)
    assert "spsa failed with seed 0. RuntimeError: no luck" in result.out
    assert "one seed" in result.out
    assert "3 of the runs failed" in result.err


@pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals")
@pytest.mark.parametrize("blow", ["interrupt", "kill", "kill a worker"])
@pytest.mark.slow
def test_a_study_survives(tmp_path, executable, blow):
    command = [executable, "compare", "--agents", "spsa", "--steps", "1e5", "--seeds", "8"]
    command += ["--setting", "spsa.iterations=200"]
    command += ["--workers", "2", "--out", tmp_path, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job ignores Ctrl-C, and would pass that on.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, start_new_session=True, preexec_fn=heed, **pipes) as study:
        wait_for(lambda: finished(tmp_path))
        if blow == "interrupt":
            os.killpg(study.pid, signal.SIGINT)
        elif blow == "kill":
            study.kill()
        else:
            children = pytest.importorskip("psutil").Process(study.pid).children()
            next(child for child in children if "study.worker" in " ".join(child.cmdline())).kill()
        _, errors = study.communicate(timeout=120)
    kept = finished(tmp_path)
    assert study.returncode == {"interrupt": 130, "kill": -9, "kill a worker": 0}[blow]
    assert (len(kept) == 8) == (blow == "kill a worker")
    assert "Traceback" not in errors
    assert len(regrets(run_study(out=tmp_path, **BRISK | {"seeds": 8}))) == 8
    assert kept.items() <= finished(tmp_path).items()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed(tmp_path, executable):
    distributed = pytest.importorskip("distributed")
    farm = Cascade(b={"samples": [-2.2, -1.7]})
    study = BRISK | {"scenarios": farm, "seeds": 6}
    dask = executable.replace("wind-gym", "dask")
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    card, processes = tmp_path / "scheduler.json", []

    def start(name, *arguments):
        (tmp_path / name).mkdir()
        command = [dask, *arguments, *loopback, "--scheduler-file", card]
        processes.append(subprocess.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "scheduler", "--port", "0")
        for name in ("one", "two"):
            start(name, "worker", "--no-nanny", "--nthreads", "2")
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        remote = run_study(
            out=tmp_path / "remote",
            scheduler=address,
            progress=lambda *_: processes[1].kill(),
            **study,
        )
        assert processes[1].wait(timeout=10) != 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert len(regrets(remote)) == 6
    assert regrets(remote) == regrets(run_study(out=tmp_path / "local", **study))
    assert not list((tmp_path / "two").iterdir())

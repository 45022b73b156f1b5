import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from wind_gym import Cascade
from wind_gym.support.storage import check_folder, write_file, write_folder
from wind_lab import compare
from wind_lab.report import tables
from wind_lab.report.notes import scenario_notes
from wind_lab.study import executors
from wind_lab.study.compare import run_study
from wind_lab.study.runs import failed, run_job
from wind_lab.study.stored import study_from

FIXTURES = Path(__file__).parents[1] / "fixtures"
SHORT = {"scenarios": {"short": Cascade(n_turbines=3)}, "seeds": 2, "steps": 60, "workers": 1}


def spoil(folder, fault):
    first, second = sorted(folder.glob("runs/*/spsa*/score.json"))
    data = json.loads(first.read_text())
    if fault == "no key":
        del data["score"]["speed"]
    elif fault == "no curve":
        data["curve"] = []
    elif fault == "changed":
        data["score"]["regret"] = 0.0
    texts = {"another seed's": second.read_text(), "cut": first.read_text()[:99]}
    first.write_text(texts.get(fault, json.dumps(data)))
    if fault == "gone":
        first.unlink()


@pytest.mark.parametrize(
    ("fixture", "fault"),
    [("study-v1", fault) for fault in ("another seed's", "no key", "no curve", "changed")]
    + [("own-learner-study-v1", fault) for fault in ("another seed's", "changed", "cut", "gone")],
)
def test_a_bad_score_is_made_again_from_the_run(tmp_path, monkeypatch, fixture, fault):
    folder = shutil.copytree(FIXTURES / fixture, tmp_path / "study")
    monkeypatch.setattr("wind_lab.study.runs.train_with_checkpoints", None)
    before = run_study(agents="spsa", out=folder, **SHORT)["scenarios"][0]["policies"][-1]
    spoil(folder, fault)
    with pytest.warns(UserWarning, match=r"score\.json .* scored again"):
        after = run_study(agents="spsa", out=folder, **SHORT)["scenarios"][0]["policies"][-1]
    assert after["interval"] == pytest.approx(before["interval"], abs=1e-9)
    if fixture == "study-v1":
        assert "curve of seed 0 was lost" in after["notes"][0]
    else:
        assert (after["curve"][:-1], after["clock"]) == (before["curve"][:-1], "cpu")


def test_a_score_from_a_later_release_is_left_alone(tmp_path):
    folder = shutil.copytree(FIXTURES / "study-v1", tmp_path / "study")
    score = next(folder.glob("runs/*/*/score.json"))
    score.write_text(json.dumps(json.loads(score.read_text()) | {"format_version": 99}))
    with pytest.raises(ValueError, match="Upgrade"):
        run_study(agents="spsa", out=folder, **SHORT)
    assert json.loads(score.read_text())["format_version"] == 99


def test_seconds_are_called_what_they_are(tmp_path):
    def stored(name):
        return study_from(json.loads((FIXTURES / name / "results.json").read_text())).scenarios[0]

    assert tables.header(stored("study-v1"))[-1] == "Wall-clock seconds"
    newer = stored("own-learner-study-v1")
    assert tables.header(newer)[-1] == "CPU seconds"
    assert [(each.name, len(each.runs)) for each in newer.contenders] == [
        ("spsa", 2),
        ("mine", 2),
        ("Included", 2),
    ]
    folder = shutil.copytree(FIXTURES / "study-v1", tmp_path / "study")
    results = run_study(agents=["spsa", "fitted-q"], out=folder, **SHORT)
    notes = scenario_notes(study_from(results).scenarios[0])
    assert "The table has wall-clock seconds for spsa; CPU seconds for fitted-q." in notes


@pytest.mark.parametrize(
    "write", [partial(write_file, data=b""), partial(write_folder, files={"a": b""})]
)
def test_a_failed_write_names_its_path(tmp_path, monkeypatch, write):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match=r"wanted \(No space left"):
        write(tmp_path / "wanted")
    assert not list(tmp_path.iterdir())


def test_a_denied_folder_is_tried_once_though_windows_calls_it_writable(tmp_path, monkeypatch):
    tries = []

    def deny(*_):
        tries.append(1)
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as windows, pytest.raises(ValueError, match="Cannot write to"):  # noqa: PT012
        # There, `tempfile` goes on trying names for as long as `os.access` allows writing.
        windows.setattr("tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt", "open": deny}))
        windows.setattr("tempfile._os.O_TEMPORARY", 0, raising=False)
        windows.setattr("tempfile.TMP_MAX", 50)
        windows.setattr(os, "open", deny)
        check_folder(tmp_path / "study")
    assert len(tries) == 1


@pytest.mark.parametrize("failing", [(), (1,), (0, 1)])
def test_compare_warns_of_failed_runs_and_keeps_the_rest(tmp_path, monkeypatch, failing):
    def run(job, progress):
        return failed(RuntimeError("no luck")) if job.seed in failing else run_job(job, progress)

    monkeypatch.setattr("wind_lab.study.executors.run_job", run)
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = compare(agents=["spsa"], out=tmp_path, **SHORT)
    said = [str(each.message) for each in caught if "failed" in str(each.message)]
    assert len(results["scenarios"][0]["failed"]) == len(failing)
    assert len(said) == bool(failing)
    for text in said:
        assert text.startswith(f"{len(failing)} of 2 runs failed")
        assert text.endswith(f"spsa on short with seed {failing[0]}. RuntimeError: no luck")


def test_a_learner_and_its_child_print_what_a_windows_pipe_cannot_encode(
    tmp_path, monkeypatch, capfd
):
    def learner(task):
        print("\u03c3 out")
        print("\u03c3 err", file=sys.stderr)
        subprocess.run([sys.executable, "-c", "print(chr(0x3C3), 'child')"], check=True)
        return lambda _: 0.0

    monkeypatch.setenv("PYTHONIOENCODING", "cp1252:strict")
    results = run_study(agents=learner, out=tmp_path, **SHORT | {"seeds": 1})
    assert results["scenarios"][0]["failed"] == []
    assert capfd.readouterr().err.split()[::2] == ["\\u03c3"] * 3


@pytest.mark.slow
def test_after_a_crash_the_rest_still_run_side_by_side(tmp_path):
    def learner(task):
        (tmp_path / f"began{task.seed}").touch()
        if task.seed == 0:
            os._exit(7)
        deadline = time.monotonic() + 60
        while task.seed == 1 and not (tmp_path / "began2").exists():
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return lambda _: 0.0

    results = run_study(
        agents=learner, out=tmp_path / "study", **SHORT | {"seeds": 3, "workers": 2}
    )
    (failure,) = results["scenarios"][0]["failed"]
    assert failure["seed"] == 0
    assert "worker died twice" in failure["reason"]


@pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals")
@pytest.mark.parametrize("blow", ["interrupt a starting worker", "kill the parent"])
@pytest.mark.slow
def test_workers_end_quietly_with_the_study(tmp_path, executable, blow):
    psutil = pytest.importorskip("psutil")
    (tmp_path / "slow.py").write_text(
        "import time\ndef learner(task):\n    open('began', 'w').close()\n    time.sleep(100)"
    )
    command = [executable, "compare", "--agents", "slow:learner", "--seeds", "1"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, preexec_fn=heed, **options) as study:
        parent = psutil.Process(study.pid)
        while not any("study.worker" in " ".join(each.cmdline()) for each in parent.children()):
            assert study.poll() is None
            time.sleep(0.02)
        if blow == "kill the parent":
            while not (tmp_path / "began").exists():
                assert study.poll() is None
                time.sleep(0.02)
            study.kill()
        else:
            time.sleep(0.2)
            os.killpg(study.pid, signal.SIGINT)
        _, errors = study.communicate(timeout=30)  # a live worker would hold the pipe open
    assert study.returncode == (-9 if blow == "kill the parent" else 130)
    assert "Traceback" not in errors


def test_what_python_prints_as_it_starts_does_not_disturb_a_worker(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    results = run_study(agents=lambda _: lambda _: 0.0, out=tmp_path / "study", **SHORT)
    assert len(results["scenarios"][0]["policies"][-1]["runs"]) == 2


@pytest.fixture
def local_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **options
    ) as made:
        yield made


@pytest.mark.slow
def test_a_cluster_that_loses_its_workers_says_so_and_keeps_its_runs(
    tmp_path, monkeypatch, local_cluster
):
    def lose_workers(*_):
        local_cluster.scale(0)
        local_cluster.sync(local_cluster._correct_state)

    monkeypatch.setattr(executors, "_NEXT_WORKER_SECONDS", 0.1)
    study = SHORT | {
        "agents": lambda _: lambda _: 0.0,
        "scheduler": local_cluster.scheduler_address,
    }
    with pytest.warns(UserWarning, match="Waiting"), pytest.raises(ValueError, match="no workers"):
        run_study(out=tmp_path, progress=lose_workers, **study)
    assert len(list(tmp_path.glob("runs/*/*/score.json"))) == 1


@pytest.mark.slow
def test_a_worker_of_another_version_is_refused(tmp_path, monkeypatch, local_cluster):
    monkeypatch.setattr(executors, "metadata", type("Other", (), {"version": lambda _: "99"}))
    with pytest.raises(ValueError, match=r"worker tcp.* has wind-gym .* wind-gym 99"):
        run_study(agents="spsa", out=tmp_path, scheduler=local_cluster.scheduler_address, **SHORT)


def test_what_goes_to_the_scheduler_opens_without_wind_gym():
    import cloudpickle

    code = (
        "import pickle, sys\n"
        "sys.modules.update(dict.fromkeys(['wind_lab', 'wind_gym']))\n"
        "print(pickle.load(sys.stdin.buffer)('99'))"
    )
    packed = cloudpickle.dumps(executors._remote_function())
    assert subprocess.check_output([sys.executable, "-c", code], input=packed).startswith(
        b"wind-gym"
    )

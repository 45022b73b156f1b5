"""Studies whose scores are from an earlier wake model or search.

`pair-study-model1` was stored with wake model 1, before scores recorded versions.
`pair-study-model2` is that study, continued with model 2.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from agents import load
from baselines import evaluate
from baselines.kinds import solver_for
from wind_gym import WindFarm
from wind_lab.report import tables
from wind_lab.report.finding import finding
from wind_lab.report.notes import marks, scenario_notes
from wind_lab.study import jobs, runs
from wind_lab.study.compare import run_study
from wind_lab.study.stored import study_data, study_from

FIXTURES = Path(__file__).parents[1] / "fixtures"
FARM = WindFarm(layout=[[0, 0], [400, 30]], wind_direction=270)
FIRST = {"model": 1, "search": 2}


def stored(name):
    return json.loads((FIXTURES / name / "results.json").read_text())


def lines(results):
    return {line["name"]: line for line in results["scenarios"][0]["policies"]}


@pytest.fixture
def go_on(tmp_path, monkeypatch):
    """Continue a copy of a fixture. Any training fails, and `go_on.scored` lists the rescoring."""

    def mine(task):
        raise AssertionError

    def run(name):
        if not (folder := tmp_path / name).exists():
            shutil.copytree(FIXTURES / name, folder)
        options = {"seeds": 1, "steps": 2000, "workers": 1, "include": {"Included": "geometric"}}
        results = run_study({"pair": FARM}, ["paired-pg", mine], out=folder, **options)
        assert results["scenarios"][0]["failed"] == []
        return results

    own_learner, measure, run.scored = jobs.own_learner, runs.measure, []
    # A learner's real digest depends on the version of Python.
    monkeypatch.setattr(jobs, "own_learner", lambda *a: replace(own_learner(*a), digest="mine"))
    monkeypatch.setattr(runs, "measure", lambda *a: run.scored.append(a) or measure(*a))
    monkeypatch.setattr(runs, "train_with_checkpoints", None)
    return run


def test_a_saved_policy_is_scored_again_once_and_nothing_is_lost(go_on, tmp_path):
    results, before = go_on("pair-study-model1"), lines(stored("pair-study-model1"))["paired-pg"]
    line, now = lines(results)["paired-pg"], solver_for(FARM).versions(FARM)
    (run,) = line["runs"]
    assert (run["versions"], run["curve_versions"]) == (now, FIRST)
    assert results["scenarios"][0]["versions"] == now != FIRST
    folder = tmp_path / "pair-study-model1" / run["folder"]
    assert line["regret"] == pytest.approx(evaluate(load(folder), FARM).regret, abs=1e-9)
    assert line["curve"][:-1] == before["curve"][:-1] != []
    assert [note[:25] for note in line["notes"]] == ["Its learning curve is old"]
    original = FIXTURES / "pair-study-model1" / run["folder"] / "score.json"
    assert (folder / "score-model1-search2.json").read_bytes() == original.read_bytes()
    assert go_on("pair-study-model1") == results
    assert len(go_on.scored) == 1


def test_a_score_whose_policy_is_gone_is_kept_marked_and_not_ranked(go_on):
    results, before = go_on("pair-study-model1"), lines(stored("pair-study-model1"))["mine"]
    line = lines(results)["mine"]
    assert (line["regret"], line["curve"]) == (before["regret"], before["curve"])
    assert "made with wake model 1 and search 2, and the policy was not kept" in line["notes"][0]
    scenario = study_from(results).scenarios[0]
    assert [each.name for each in scenario.policies if marks(scenario, each)] == ["mine"]
    assert finding(scenario).endswith("mine is not ranked, since a run has an old score.")


@pytest.mark.parametrize("part", ["model", "search"])
def test_a_change_of_either_version_scores_again(go_on, monkeypatch, part):
    go_on("pair-study-model2")
    go_on.scored.clear()
    later = solver_for(FARM).versions(FARM) | {part: 99}
    monkeypatch.setattr(type(solver_for(FARM)), "versions", lambda *_: later)
    measure = runs.measure

    def with_another_regret(*arguments):
        score, details = measure(*arguments)
        return replace(score, regret=0.5), details

    monkeypatch.setattr(runs, "measure", with_another_regret)
    (run,) = lines(go_on("pair-study-model2"))["paired-pg"]["runs"]
    assert run["regret"] == 0.5
    assert (run["versions"], run["curve_versions"], len(go_on.scored)) == (later, FIRST, 1)


def test_a_spare_curve_keeps_its_versions(go_on, tmp_path):
    folder = shutil.copytree(FIXTURES / "pair-study-model1", tmp_path / "pair-study-model1")
    next(folder.glob("runs/*/paired*/score.json")).unlink()
    with pytest.warns(UserWarning, match="scored again"):
        (run,) = lines(go_on("pair-study-model1"))["paired-pg"]["runs"]
    assert run["curve_versions"] == FIRST != run["versions"]


@pytest.mark.parametrize("name", ["pair-study-model1", "wind-farm-study-v1"])
def test_a_report_from_old_results_marks_every_line(name):
    scenario = study_from(stored(name)).scenarios[0]
    assert {line.cells[-1].split()[0] for line in tables.table_lines(scenario)} == {"old"}
    assert "are old: they were made with wake model 1 and search 2" in scenario_notes(scenario)[0]
    assert finding(scenario).endswith("These scores are old.")
    assert "not ranked" not in finding(scenario)


@pytest.mark.parametrize("name", ["study-v1", "own-learner-study-v1"])
def test_old_results_on_a_cascade_are_still_current(name):
    scenario = study_from(stored(name)).scenarios[0]
    assert "Notes" not in tables.header(scenario)


def test_results_with_versions_are_read_whole():
    data = stored("pair-study-model2")
    study = study_from(data)
    assert study.scenarios[0].versions == {"model": 2, "search": 2}
    assert study_data(study)["scenarios"] == data["scenarios"]

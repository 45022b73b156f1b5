"""A metric is one declaration, and an interval means the same in every table."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from baselines import evaluate
from wind_lab.kinds.dynamic import DynamicPresenter
from wind_lab.kinds.metrics import Metric, Metrics, legend
from wind_lab.report import tables
from wind_lab.report.finding import finding
from wind_lab.report.notes import scenario_notes
from wind_lab.study.stored import study_from
from wind_lab.study.summary import SeedResult, over_seeds

FIXTURES = Path(__file__).parents[1] / "fixtures"


def stored(name):
    return study_from(json.loads((FIXTURES / name / "results.json").read_text())).scenarios[0]


def table(scenario):
    titles = tables.header(scenario)
    lines = (dict(zip(titles, each.cells, strict=True)) for each in tables.table_lines(scenario))
    return {line["Policy"]: line for line in lines}


def csv_lines(scenario):
    lines = csv.DictReader(tables.as_csv([scenario]).decode().splitlines())
    return {line["policy"]: line for line in lines}


def scored(policy, name, **figures):
    return replace(policy, name=name, score=replace(policy.score, **figures))


def test_a_net_gain_is_split_only_where_a_study_has_tuned_greedy():
    old = stored("dynamic-study-v1")
    said = f"{tables.header(old)} {legend(tables.columns(old))} {finding(old)}"
    assert "racking" not in said + str(csv_lines(old)["es"])

    tracker = scored(old.greedy, "tuned-greedy", net_gain=0.005)
    new = replace(old, others=(*old.others, tracker))
    cells, line = table(new)["es"], csv_lines(new)["es"]
    assert (cells["Net gain"], cells["Tracking"], cells["Steering"]) == ("1.67%", "0.50%", "1.17%")
    assert float(line["tracking"]) + float(line["steering"]) == pytest.approx(0.0167, abs=5e-5)
    assert "Steering is the rest" in legend(tables.columns(new))
    assert "For es, tracking the wind as tuned-greedy does would earn 0.50%, which" in finding(new)
    assert "leaves 2.98% for steering" in finding(replace(new, others=(old.greedy, tracker)))


def test_one_declaration_reaches_the_table_the_csv_the_seeds_and_the_sentences(monkeypatch):
    metrics = Metrics(
        Metric("starts", "Starts", lambda _, count: f"{count:.1f}", "Turns begun.", ", {} starts"),
        Metric("unmeasured", "Absent", legend="Never shown."),
        Metric("lead", "Lead", sentence="It leads by {lead}.", derive=lambda a, b: a.gain - b.gain),
    )
    scenario = stored("dynamic-study-v1")
    monkeypatch.setattr(DynamicPresenter, "METRICS", metrics)
    (agent,) = scenario.contenders
    seeds = [
        SeedResult(seed, replace(agent.score, starts=starts), None, 1, 1.0, "cpu", {}, {})
        for seed, starts in enumerate([2.0, 5.0])
    ]
    agent = replace(agent, score=over_seeds("es", "agent", seeds, metrics.averaged).score)
    scenario = replace(scenario, others=(scenario.greedy, agent))
    assert list(table(scenario)["es"].items())[3:5] == [("Starts", "3.5"), ("Lead", "0.72%")]
    assert csv_lines(scenario)["es"]["starts"] == "3.5"
    assert legend(tables.columns(scenario)) == "Turns begun."
    assert metrics.summary(agent.score) == "3.5 starts"
    assert "For es, it leads by 0.72%." in finding(scenario)


@pytest.mark.parametrize("name", ["study-v1", "wind-farm-study-v1", "dynamic-study-v1"])
def test_a_fixed_policys_interval_is_its_scores(name):
    scenario = stored(name)
    low, high = scenario.baseline_scores["random"].interval
    line, cell = csv_lines(scenario)["random"], table(scenario)["random"]["95% interval"]
    assert [float(line["regret_low"]), float(line["regret_high"])] == pytest.approx([low, high])
    assert float(cell.removeprefix("± ")) == pytest.approx((high - low) / 2, rel=0.05)


def test_evaluate_prints_the_interval(cli):
    low, high = evaluate("random", "input-noise").interval
    printed = cli("evaluate", "random").out.splitlines()[-1]
    assert float(printed.split()[3].rstrip(",")) == pytest.approx((high - low) / 2, rel=0.05)


@pytest.mark.parametrize(("gap", "is_apart"), [(1.9e-3, False), (2.1e-3, True)])
def test_policies_are_ranked_where_their_intervals_are_apart(gap, is_apart):
    scenario = stored("dynamic-study-v1")  # in time, `error` is half the interval's width
    included = replace(scenario.greedy, role="included")
    pair = [
        scored(included, name, regret=0.01 + k * gap, error=1e-3) for k, name in enumerate("ab")
    ]
    said = finding(replace(scenario, others=(scenario.greedy, *pair)))
    assert said.startswith("a is the best" if is_apart else "a and b cannot be told apart")


def test_notes_that_differ_only_in_their_numbers_share_a_footnote():
    scenario = stored("study-v1")
    reference, *others = (
        scored(each, each.name, notes=tuple(f"Off by {k - 2 + n / 10}." for n in range(count)))
        for k, each in enumerate(scenario.policies)
        for count in [3 if each.runs else 1]
    )
    scenario = replace(scenario, reference=reference, others=tuple(others))
    baselines, seeds = scenario_notes(scenario)
    assert baselines.startswith("[1] linear: Off by -1.0. Likewise for optimal, deterministic,")
    assert seeds.startswith("[2] spsa: Off by 4.0. It has 3 such notes")
    assert [table(scenario)[name]["Notes"] for name in ("random", "spsa")] == ["[1]", "[2]"]
    assert csv_lines(scenario)["optimal"]["notes"] == "optimal: Off by -2.0."
    assert csv_lines(scenario)["spsa"]["notes"].count("Off by") == 3

"""What qualifies a number goes wherever the number goes."""

import csv
import json
from pathlib import Path

import pytest

from wind_lab.report.finding import finding
from wind_lab.report.tables import overview
from wind_lab.study.stored import study_from

OLD_STUDY = Path(__file__).parents[1] / "fixtures/own-learner-study-v1/results.json"


def old_results(steps):
    """A released study, in which `mine` has the lowest regret and took these steps of 60."""
    results = json.loads(OLD_STUDY.read_text())
    mine = next(each for each in results["scenarios"][0]["policies"] if each["name"] == "mine")
    mine |= {"regret": 1e-9, "interval": [0.0, 2e-9], "error": 0.0}
    for run, taken in zip(mine["runs"], steps, strict=True):
        run["steps"] = taken
    return results, mine


@pytest.mark.parametrize(
    ("steps", "mark"),
    [
        ((60, 15), ""),
        ((60, 90), ""),
        ((60, 91), "over budget"),
        ((0, 0), "no steps"),
        ((60, 0), "no steps"),
        ((0, 600), "no steps, over budget"),
    ],
)
def test_a_run_with_no_steps_or_far_too_many_is_marked_and_not_ranked(steps, mark):
    scenario = study_from(old_results(steps)[0]).scenarios[0]
    assert finding(scenario).startswith("mine is the best agent") == (not mark)
    assert ("mine is not ranked" in finding(scenario)) == bool(mark)
    titles, (cells,) = overview([scenario])
    assert cells[titles.index("mine")].partition(" [")[0] == f"1.0e-9 {mark}".strip()


def test_an_unranked_agent_is_not_the_finding_even_when_it_is_alone():
    results, mine = old_results((0, 0))
    policies = results["scenarios"][0]["policies"]
    policies[:] = [each for each in policies if each["kind"] == "baseline" or each is mine]
    assert finding(study_from(results).scenarios[0]).startswith("No agent can be ranked")


def test_every_note_and_mark_reaches_every_table(cli):
    results, mine = old_results((0, 600))
    scenario = results["scenarios"][0]
    mine["notes"] = ["Scored singly.", "<b>50%\nof a_b</b>"]
    scenario["policies"][1]["notes"] = ["A rough baseline."]
    scenario["notes"] = ["An odd farm."]
    scenario["failed"] = [
        {"name": "spsa", "seed": 2, "reason": "It crashed."},
        {"name": "lost", "seed": 0, "reason": "It raised."},
    ]
    Path("results.json").write_text(json.dumps(results))
    printed = cli("compare", "--redraw", "--out", ".").out
    names = ("report.html", "table.md", "table.tex", "results.csv")
    page, markdown, latex, table = (Path(name).read_text("utf-8") for name in names)

    expected = ["mine: Scored singly.", "A rough baseline.", "An odd farm.", "It is not ranked"]
    expected += ["spsa failed with seed 2. It crashed.", "lost failed with seed 0. It raised."]
    for text in (printed, page, markdown, latex, table):
        assert [note for note in expected if note not in text] == []
        (line,) = (each for each in text.splitlines() if "1.0e-9" in each or "1e-09" in each)
        assert "no steps, over budget" in line
    assert "&lt;b&gt;50%" in page
    assert r"&lt;b&gt;50% of a\_b" in markdown
    assert r"50\% of a\_b" in latex
    assert r"no steps, over budget \[2, 3, 4, 5, 6\] |" in markdown
    assert r"\[2\] mine: Scored singly." in markdown
    rows = {row["policy"]: row for row in csv.DictReader(table.splitlines())}
    assert rows["spsa"]["notes"] == "spsa failed with seed 2. It crashed."
    assert rows["lost"]["notes"] == "lost failed with seed 0. It raised."
    assert (rows["greedy"]["notes"], rows["greedy"]["scenario_notes"]) == ("", "An odd farm.")

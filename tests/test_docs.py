"""Run the samples in the README, the docs and examples/."""

import contextlib
import io
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import agents.settings
from wind_lab.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
SLOW = ("method.md", "own-learner.md", "studies.md", "wakes.md", "your-farm.md")
SLOW += ("tutorial-rl.md", "tutorial-dynamic.md")
# These need a cluster, or minutes. Their flags are still checked.
ONLY_PARSED = ("--scheduler", "--scenario horns-rev", "--scenario grid ")


@pytest.fixture
def _small_budgets(monkeypatch):
    defaults = agents.settings._defaults

    def small(learner, farm):
        return defaults(learner, farm) | {"steps": max(300, 2 * farm.episode_steps)}

    monkeypatch.setattr(agents.settings, "_defaults", small)
    monkeypatch.setattr("joblib.cpu_count", lambda *_: 1)
    for module in ("report.files", "report.paper_figures"):  # other tests look at the pictures
        monkeypatch.setattr(f"wind_lab.{module}.figure_bytes", lambda *_: b"")


def write_scada():
    rng = np.random.default_rng(0)
    speeds = rng.uniform(5, 10, (200, 1)) * rng.normal([0.74, 0.78, 1], 0.03, (200, 3))
    times = pd.date_range("2024-01-01", periods=200, freq="10min").repeat(3)
    columns = {"time": times, "turbine": ["T1", "T2", "T3"] * 200, "speed": speeds.ravel()}
    pd.DataFrame(columns | {"direction": 270}).to_csv("scada.csv", index=False)


@pytest.mark.usefixtures("_small_budgets")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW))
        for page in PAGES
    ],
)
def test_a_pages_samples_run_and_its_links_resolve(page, cli):
    if page.name == "wakes.md":
        pytest.importorskip("py_wake")
    write_scada()
    text, names, printed = page.read_text(encoding="utf-8"), {}, io.StringIO()
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if file := re.match(r"# (\w+\.(py|toml))\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(code, page.name, "exec"), names)
        elif language == "text" and page.name.startswith("tutorial"):
            assert printed.getvalue() == code
        for line in re.findall(r"^wind-gym .*", code.replace("\\\n", " "), re.MULTILINE):
            _, name, *arguments = shlex.split(line, comments=True)
            if any(word in line for word in ONLY_PARSED):
                typer.main.get_command(app).commands[name].make_context(name, arguments)
            else:
                assert cli(name, *arguments).out
    for target in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]+)', text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        pytest.param("plain_sb3", 0.011, marks=pytest.mark.slow),  # untrained: 0.023
        pytest.param("plain_sb3_dynamic", 0.028, marks=pytest.mark.slow),  # greedy: 0.034
        ("own_policy", 1e-3),
        ("custom_farm", 1e-3),
    ],
)
def test_an_example_reaches_its_regret(name, limit):
    found = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert 0 < found["score"].regret < limit


def test_every_setting_is_documented():
    text = (ROOT / "docs" / "agents.md").read_text(encoding="utf-8")
    keys = {key for name in agents.LEARNERS for key in agents.learner_settings(name)}
    assert [key for key in keys if f"`{key}`" not in text] == []

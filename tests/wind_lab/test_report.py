import csv
import json
import os
import shutil
from dataclasses import replace

import pytest

from baselines import BASELINES
from wind_gym import load_scenario
from wind_lab import compare
from wind_lab.kinds import presenter_for
from wind_lab.plotting import assign_styles
from wind_lab.report.files import panels, write_report
from wind_lab.report.finding import finding
from wind_lab.report.tables import overview
from wind_lab.results import Failure
from wind_lab.study.stored import study_from

NAMES = ["<b>x</b>", "=1+1", "_a_$b$", r"$\bad{$ | & 100%"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    scenarios = {
        NAMES[0]: load_scenario("additive", n_turbines=4),
        "one": load_scenario(n_turbines=1),
    }
    include = {name: lambda seen: -0.5 + 0 * seen[..., 0] for name in NAMES}
    options = {"out": folder, "steps": 5_000, "seeds": 2, "workers": 1, "include": include}
    return folder, compare(scenarios, ["spsa", "fitted-q"], **options)


def with_agents(study, *agents):
    scenario = study_from(study[1]).scenarios[0]
    template = next(policy for policy in scenario.others if policy.name == "spsa")
    greedy = replace(scenario.greedy, score=replace(scenario.greedy.score, watts=2e6))
    made = [
        replace(
            template,
            name=name,
            interval=interval,
            score=replace(template.score, regret=regret, watts=2.1e6),
        )
        for name, regret, interval in agents
    ]
    return finding(replace(scenario, others=(greedy, *made)))


def test_the_finding_names_a_winner_only_where_intervals_are_apart(study):
    apart = with_agents(study, ("p", 2e-3, [1e-3, 3e-3]), ("q", 5e-3, [4e-3, 6e-3]))
    assert apart.startswith("p is the best agent, with regret 2.0e-3. It makes 5.00% (0.1 MW) more")
    overlapping = with_agents(study, ("p", 2e-3, [1e-3, 4.5e-3]), ("q", 5e-3, [4e-3, 6e-3]))
    assert overlapping.startswith("p and q cannot be told apart")
    assert "cannot be ranked" in with_agents(study, ("p", 2e-3, None), ("q", 5e-3, None))
    assert with_agents(study).startswith("No agent")
    scenario = study_from(study[1]).scenarios[1]
    alone = replace(scenario, others=scenario.others[:5])
    assert finding(alone).endswith("The optimum makes the same power as greedy.")


def test_names_stay_text_in_the_tables(study):
    folder, _ = study
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert [row["policy"] for row in rows[-4:]] == [NAMES[0], "'=1+1", *NAMES[2:]]
    latex = (folder / "table.tex").read_text()
    assert r"\textless{}b\textgreater{}x" in latex
    assert r"\$\textbackslash{}bad\{\$ \textbar{} \& 100\% &" in latex
    assert r"| \_a\_\$b\$ |" in (folder / "table.md").read_text(encoding="utf-8")


def test_each_policy_keeps_its_name_and_colour_in_every_plot(study):
    scenario = study_from(study[1]).scenarios[0]
    styles = assign_styles(policy.name for policy in scenario.policies)
    colours = {}
    for panel in panels(scenario, styles):
        for legend in panel.figure.legends:
            for text, line in zip(legend.get_texts(), legend.get_lines(), strict=True):
                assert not text.get_parse_math()
                assert colours.setdefault(text.get_text(), line.get_color()) == line.get_color()
    assert set(NAMES) < set(colours)
    assert len(set(colours.values())) == len(colours)


def test_each_scenario_says_what_it_and_its_baselines_are(study):
    page = (study[0] / "report.html").read_text(encoding="utf-8")
    additive, one = page.split("<section")[1:]
    assert "A row of 4 turbines along a wind of 8 m/s." in additive
    assert "how deep each wake is and the gusts between turbines." in additive
    assert "A row of 1 turbine along" in one
    assert "Nothing is left to chance." in one
    assert all(f"<dt>{name}</dt>" in additive for name in BASELINES)
    assert "Induction against speed" in additive
    assert "Induction against speed" not in one


@pytest.mark.parametrize("name", ["input-noise", "jensen", "grid"])
def test_every_baseline_has_a_meaning(name):
    farm = load_scenario(name)
    presenter = presenter_for(farm)
    assert set(presenter.MEANINGS) == set(presenter.baseline_names(farm))
    assert presenter.SIMPLE_BASELINE in presenter.MEANINGS


def test_the_overview_has_each_scenarios_regrets(study):
    first, second = study_from(study[1]).scenarios
    others = tuple(each for each in second.others if each.name != "spsa")
    second = replace(second, others=others, failed=(Failure("spsa", 0, "It crashed."),))
    titles, lines = overview([first, second])
    assert titles == ["spsa", "fitted-q", *NAMES, "Simple rule", "greedy"]
    cells = dict(zip(titles, lines[0], strict=True))
    cells["constant"] = cells.pop("Simple rule").removesuffix(" (constant)")
    regrets = {each.name: each.regret for each in first.others}
    for name, text in cells.items():
        assert float(text) == pytest.approx(regrets[name], rel=0.05)
    assert (lines[1][0], lines[1][-1]) == ("failed", "0")


@pytest.mark.slow
def test_the_report_is_redrawn_from_the_results_alone(study, cli, tmp_path):
    folder, _ = study
    shutil.copy(folder / "results.json", tmp_path)
    cli("compare", "--redraw", "--out", ".")
    assert (tmp_path / "report.html").read_bytes() == (folder / "report.html").read_bytes()
    assert (
        len(list(tmp_path.glob("figures/*.pdf"))) == len(list(tmp_path.glob("figures/*.png"))) == 18
    )


@pytest.fixture
def browser(tmp_path):
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver) and not os.environ.get("CI"):
        pytest.skip("needs chromium and chromedriver on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += [
        "disable-background-networking",
        "disable-component-update",
        f"user-data-dir={tmp_path}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    for flag in flags:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_the_page_stands_alone_and_fits_a_desk_and_a_phone(study, browser, tmp_path):
    page = shutil.copy(study[0] / "report.html", tmp_path / "alone.html")
    for width in (1280, 360):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        browser.get(page.as_uri())
        seen = browser.execute_script("""return {
            width: document.documentElement.scrollWidth,
            pictures: [...document.images].map(image => image.naturalWidth ? image.width : 0),
            fetched: performance.getEntriesByType('resource').length,
            injected: document.querySelectorAll('b').length,
            names: [...document.querySelectorAll('tbody th')].map(cell => cell.textContent),
        }""")
        assert seen["width"] <= width
        assert len(seen["pictures"]) == 18
        assert min(seen["pictures"]) > 300
        assert (seen["fetched"], seen["injected"]) == (0, 0)
        assert set(NAMES) < set(seen["names"])
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics | {"width": 700})
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    edges = """return [...document.querySelectorAll('table, img')].map(
        each => each.getBoundingClientRect().right)"""
    assert max(browser.execute_script(edges)) <= 700


@pytest.mark.slow
def test_the_widest_table_shows_its_notes_on_a_desk(browser, root, tmp_path):
    results = json.loads((root / "tests/fixtures/dynamic-study-v1/results.json").read_text())
    policies = results["scenarios"][0]["policies"]
    greedy = next(each for each in policies if each["name"] == "greedy")
    policies[-1]["interval"] = [1.1e-2, 2.5e-2]
    policies.append(greedy | {"name": "tuned-greedy"})
    write_report(study_from(results), tmp_path / "study")
    metrics = {"width": 1280, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get((tmp_path / "study/report.html").as_uri())
    titles, hidden = browser.execute_script("""const table = document.querySelector('table');
        return [table.tHead.textContent, table.offsetWidth - table.parentNode.clientWidth]""")
    assert "Steering" in titles
    assert hidden <= 0

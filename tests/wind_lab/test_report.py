import csv
import os
import shutil
from dataclasses import replace

import pytest

from wind_gym import load_scenario
from wind_lab import compare
from wind_lab.report.files import panels
from wind_lab.report.finding import finding
from wind_lab.study.stored import study_from
from wind_lab.styles import assign_styles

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


@pytest.mark.slow
def test_the_report_is_redrawn_from_the_results_alone(study, cli, tmp_path):
    folder, _ = study
    shutil.copy(folder / "results.json", tmp_path)
    cli("compare", "--redraw", "--out", ".")
    assert (tmp_path / "report.html").read_bytes() == (folder / "report.html").read_bytes()
    assert (
        len(list(tmp_path.glob("figures/*.pdf"))) == len(list(tmp_path.glob("figures/*.png"))) == 16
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
        assert len(seen["pictures"]) == 16
        assert min(seen["pictures"]) > 300
        assert (seen["fetched"], seen["injected"]) == (0, 0)
        assert set(NAMES) < set(seen["names"])

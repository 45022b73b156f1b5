"""Write the report: one offline page, with its figures and tables also as files."""

import base64
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import jinja2

from wind_gym.support.storage import write_file
from wind_lab.kinds import presenter_for
from wind_lab.kinds.metrics import legend
from wind_lab.plotting import OPENING, Panel, Style, assign_styles, figure_bytes
from wind_lab.report import tables
from wind_lab.report.curves import Curves
from wind_lab.report.finding import finding
from wind_lab.report.notes import scenario_notes
from wind_lab.report.tables import overview
from wind_lab.results import AnyScenarioResult, Study
from wind_lab.text_formats import slug


class _Picture(NamedTuple):
    png: str
    caption: str
    wide: bool


class _Section(NamedTuple):
    """What the page shows of one scenario."""

    result: AnyScenarioResult
    anchor: str
    objective: str
    reference_name: str
    introduction: str
    opening_picture: _Picture
    finding: str
    header: list[str]
    lines: list[tables.Line]
    legend: str
    meanings: dict[str, str]
    notes: list[str]
    pictures: dict[str, list[_Picture]]
    parameters: dict[str, str]


def panels(scenario: AnyScenarioResult, styles: Mapping[str, Style]) -> Iterator[Panel]:
    """All the figures of one scenario."""
    own = presenter_for(scenario.farm).panels(scenario, styles)
    return chain(Curves(scenario, styles).learning_curves(), own)


def write_report(study: Study, folder: Path) -> None:
    """Write the page, the tables and the figures into `folder`."""
    scenarios = study.scenarios
    styles = assign_styles(policy.name for each in scenarios for policy in each.policies)
    files: dict[str, bytes] = {}
    sections = []
    for number, scenario in enumerate(scenarios, start=1):
        prefix = f"{number}-{slug(scenario.name)}"
        pictures: dict[str, list[_Picture]] = {}
        for panel in panels(scenario, styles):
            stem = f"figures/{prefix}-{panel.name}"
            files |= {f"{stem}.{kind}": figure_bytes(panel.figure, kind) for kind in ("png", "pdf")}
            png = base64.b64encode(files[f"{stem}.png"]).decode()
            pictures.setdefault(panel.section, []).append(_Picture(png, panel.caption, panel.wide))
        sections.append(_section(scenario, prefix, pictures))
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("wind_lab.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("report.html.jinja").render(
        sections=sections,
        overview=overview(scenarios),
        styles=styles,
        command=study.command,
        versions=study.versions,
    )
    files |= {
        "results.csv": tables.as_csv(scenarios),
        "table.md": tables.as_markdown(scenarios).encode(),
        "table.tex": tables.as_latex(scenarios).encode(),
        "report.html": page.encode(),
    }
    for name, data in files.items():
        write_file(folder / name, data)


def _section(
    scenario: AnyScenarioResult, anchor: str, pictures: dict[str, list[_Picture]]
) -> _Section:
    presenter, lines = presenter_for(scenario.farm), tables.table_lines(scenario)
    meanings = {
        policy.shown_name: presenter.MEANINGS[policy.name]
        for policy, _ in lines
        if policy is not None and policy.role == "baseline"
    }
    return _Section(
        scenario,
        anchor,
        presenter.OBJECTIVE,
        "optimal policy" if scenario.exact else presenter.INEXACT_REFERENCE,
        presenter.introduction(scenario.farm),
        pictures.pop(OPENING)[0],
        finding(scenario),
        tables.header(scenario),
        lines,
        legend(tables.columns(scenario)),
        meanings,
        scenario_notes(scenario),
        pictures,
        presenter.parameters(scenario.farm),
    )

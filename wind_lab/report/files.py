"""Write the report: one offline page, with its figures and tables also as files."""

import base64
from collections.abc import Iterator, Mapping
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


def panels(scenario: AnyScenarioResult, styles: Mapping[str, Style]) -> Iterator[Panel]:
    """All the figures of one scenario."""
    for plots in (Curves, presenter_for(scenario.farm).plots()):
        yield from plots(scenario, styles).panels()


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
) -> dict[str, object]:
    """What the page shows of one scenario, by the names that the template uses."""
    presenter, lines = presenter_for(scenario.farm), tables.table_lines(scenario)
    baselines = [policy for policy, _ in lines if policy and policy.role == "baseline"]
    return {
        "result": scenario,
        "anchor": anchor,
        "objective": presenter.OBJECTIVE,
        "reference_name": "optimal policy" if scenario.exact else presenter.INEXACT_REFERENCE,
        "headline": presenter.headline(scenario),
        "introduction": presenter.introduction(scenario.farm),
        "opening_picture": pictures.pop(OPENING)[0],
        "finding": finding(scenario),
        "header": tables.header(scenario),
        "lines": lines,
        "legend": legend(tables.columns(scenario)),
        "meanings": {each.shown_name: presenter.MEANINGS[each.name] for each in baselines},
        "notes": scenario_notes(scenario),
        "pictures": pictures,
        "parameters": presenter.parameters(scenario.farm),
    }

"""Write the report: one offline page, with its figures and tables also as files."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from wind_gym.support.storage import write_file
from wind_lab.plotting import figure_bytes
from wind_lab.report import tables
from wind_lab.report.finding import Entry, finding
from wind_lab.report.plots import Plots
from wind_lab.report.styles import Style, assign_styles
from wind_lab.text_formats import slug

_UNITS = {"wind_speed": "m/s", "c": "m/s", "inflow": "m/s", "rotor_diameter": "m"}
_UNITS |= {"air_density": "kg/m³", "spacing": "rotor diameters"}
_LISTED_NOISES = 12


def write_report(results: Entry, folder: Path) -> None:
    scenarios = results["scenarios"]
    styles = assign_styles(policy["name"] for each in scenarios for policy in each["policies"])
    files: dict[str, bytes] = {}
    views = []
    for number, scenario in enumerate(scenarios, start=1):
        prefix = f"{number}-{slug(scenario['name'])}"
        sections: dict[str, list[dict[str, str]]] = {}
        for panel in Plots(scenario, styles).panels():
            stem = f"figures/{prefix}-{panel.name}"
            files |= {f"{stem}.{kind}": figure_bytes(panel.figure, kind) for kind in ("png", "pdf")}
            picture = base64.b64encode(files[f"{stem}.png"]).decode()
            sections.setdefault(panel.section, []).append(
                {"png": picture, "caption": panel.caption}
            )
        views.append(_view(scenario, styles) | {"anchor": prefix, "sections": sections})
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("wind_lab.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("report.html.jinja").render(
        scenarios=views,
        header=tables.HEADER,
        command=results["command"],
        versions=results["versions"],
    )
    files |= {
        "results.csv": tables.as_csv(scenarios),
        "table.md": tables.as_markdown(scenarios).encode(),
        "table.tex": tables.as_latex(scenarios).encode(),
        "report.html": page.encode(),
    }
    for name, data in files.items():
        write_file(folder / name, data)


def scenario_notes(scenario: Entry) -> list[str]:
    """All that qualifies a scenario's table."""
    notes = list(scenario["notes"])
    if not scenario["exact"]:
        notes.append("Regret is from the best policy that a multi-start search found.")
    notes += [f"{each['name']}: {note}" for each in scenario["policies"] for note in each["notes"]]
    notes += [
        f"{run['name']} failed with seed {run['seed']}. {run['reason']}"
        for run in scenario["failed"]
    ]
    return notes


def _view(scenario: Entry, styles: Mapping[str, Style]) -> dict[str, Any]:
    policies = {tables.shown_name(policy): policy for policy in scenario["policies"]}
    rows = [
        {
            "cells": cells,
            "colour": styles[policies[cells[0]]["name"]].colour if cells[0] in policies else "#fff",
            "is_baseline": cells[0] in policies and policies[cells[0]]["kind"] == "baseline",
        }
        for cells in tables.table_rows(scenario)
    ]
    return {
        "name": scenario["name"],
        "finding": finding(scenario),
        "rows": rows,
        "seeds": max(len(policy["runs"]) for policy in scenario["policies"]),
        "notes": scenario_notes(scenario),
        "parameters": {
            key: f"{_described(value)} {_UNITS.get(key, '')}".strip()
            for key, value in scenario["cascade"].items()
        },
        "settings": {
            learner: ", ".join(f"{key} = {value}" for key, value in settings.items())
            for learner, settings in scenario["settings"].items()
        },
    }


def _described(value: Any) -> str:
    if isinstance(value, list):
        rest = "; … (all are in results.json)" if len(value) > _LISTED_NOISES else ""
        return f"by turbine: {'; '.join(map(_described, value[:_LISTED_NOISES]))}{rest}"
    if not isinstance(value, dict):
        return value if isinstance(value, str) else f"{value:g}"
    if "samples" in value:
        samples = value["samples"]
        return f"{len(samples):,} samples with mean {sum(samples) / len(samples):g}"
    if not value["std"]:
        return f"{value['mean']:g}"
    skew = f"skew {value['skew']:g}, " if value["skew"] else ""
    return f"{skew}mean {value['mean']:g}, std {value['std']:g}"

"""The docs' tables are the measured runs, under today's settings."""

import runpy

import pytest


def test_the_published_tables_are_those_of_the_stored_runs(root):
    pytest.importorskip("py_wake")
    script = runpy.run_path(str(root / "benchmarks" / "leaderboard.py"))
    assert set(script["stored_runs"]()) <= set(script["all_cells"]())
    for page in script["PAGES"]:
        text = page.read_text(encoding="utf-8")
        assert "<!-- table: " in text
        assert script["with_current_tables"](text) == text

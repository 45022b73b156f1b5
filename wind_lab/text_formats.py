"""Numbers and users' text, as CSV, Markdown and LaTeX."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

_SUFFIXES = ((10**9, "G"), (10**6, "M"), (10**3, "k"))
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # after \\ these would be arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
    }
)


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_not_a_formula(cell) for cell in row] for row in rows)
    # Excel needs the byte-order mark to read anything beyond ASCII.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _not_a_formula(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    return one_line(text).translate(_LATEX)


def slug(text: str) -> str:
    """Safe as a file name on any system."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:40] or "scenario"


def scientific(value: float) -> str:
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", f"{value:.1e}")


def regret_text(regret: float, error: float) -> str:
    """0 where the regret cannot be told from it."""
    return "0" if abs(regret) <= max(error, 1e-12) and error < 1e-5 else scientific(regret)


def count_text(count: int) -> str:
    """Three digits, as in 61.4k or 100M."""
    rounded = float(f"{count:.3g}")
    size, suffix = next((each for each in _SUFFIXES if rounded >= each[0]), (1, ""))
    return f"{rounded / size:g}{suffix}"


def megawatts(watts: float) -> str:
    return f"{watts / 1e6:#.5g}"

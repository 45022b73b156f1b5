"""Format numbers for reading, and escape users' text for CSV, Markdown and LaTeX."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from wind_gym.support.text_files import csv_bytes as csv_bytes

if TYPE_CHECKING:
    from baselines.internal import AnyScore

_ROUNDING = 1e-12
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
        "−": "$-$",
        "≤": r"$\le$",
        "∞": r"$\infty$",
        "ψ": r"$\psi$",
    }
)


def one_line(text: str) -> str:
    """The text with a space for each line break or other control character."""
    return "".join(character if character.isprintable() else " " for character in text)


def without_numbers(text: str) -> str:
    """The text with its numbers left out, to tell whether two notes say the same."""
    return re.sub(r"-?\d[\d.,e+-]*", "", text)


def markdown_text(text: str) -> str:
    """The text on one line, escaped so that Markdown shows it as it is."""
    escaped = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    """The text on one line, escaped so that LaTeX shows it as it is."""
    return one_line(text).translate(_LATEX)


def and_joined(items: Sequence[str]) -> str:
    """One or more items as in `a, b and c`."""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def turbines_text(count: int) -> str:
    """`1 turbine`, `2 turbines` and so on."""
    return "1 turbine" if count == 1 else f"{count:,} turbines"


def slug(text: str) -> str:
    """A short form of the text that is safe as a file name on any system."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:40] or "scenario"


def scientific(value: float, decimals: int = 1) -> str:
    """A number as in `1.5e-3`, with no sign or zero to spare in the exponent."""
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", f"{value:.{decimals}e}")


def _digits(value: float, error: float, most: int) -> int:
    """How many significant digits reach down to the error's first digit, from 1 to `most`."""
    if not (error > 0.0 and value):
        return most
    known = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return min(max(known, 1), most)


def supported(value: float, error: float, most: int) -> str:
    """A number with only the digits that its error supports, up to `most`. NaN is a dash."""
    if math.isnan(value):
        return "-"
    digits = _digits(value, error, most)
    text = f"{value:#.{digits}g}"
    return (
        f"{float(text):.0f}"
        if "e+" in text and abs(value) < 1e9
        else re.sub(r"\.(?=e|$)", "", text)
    )


def percent_text(share: float, error: float, most_decimals: int) -> str:
    """A share in percent, with the decimals that its error supports. NaN is a dash."""
    if math.isnan(share):
        return "-"
    known = -math.floor(math.log10(100 * error)) if error > 0.0 else most_decimals
    decimals = min(max(known, 0), most_decimals)
    return f"{round(100 * share, decimals) + 0.0:.{decimals}f}%"


def share_text(regret: float, error: float, exact: bool = False, most: int = 2) -> str:
    """A regret in scientific notation, or `0` if it is within its error of zero.

    A negative regret from an `exact` optimum can only be rounding, so it is `0` too.
    """
    if abs(regret) <= max(error, _ROUNDING) or (exact and regret < 0.0):
        return "0"
    return scientific(regret, _digits(regret, error, most) - 1)


def half_width(score: "AnyScore") -> float:
    """Half the width of the regret's 95% interval."""
    low, high = score.interval
    return (high - low) / 2.0


def regret_text(regret: float, error: float) -> str:
    """A regret for a table. A zero with a sizeable error shows it, as in `0 ± 2e-4`."""
    text = share_text(regret, error)
    return f"0 ± {scientific(error, 0)}" if text == "0" and error >= 1e-5 else text


def regret_sentence(score: "AnyScore", exact: bool) -> str:
    """A regret with its 95% interval and method, as in `Regret 1.2e-3 ± 1.0e-4, by rollouts.`"""
    margin = half_width(score)
    regret = share_text(score.regret, score.error, exact, 5) if abs(score.regret) > margin else "0"
    return f"Regret {regret}{f' ± {scientific(margin)}' * (margin > 0.0)}, by {score.method}."


def count_text(count: int) -> str:
    """A count to three digits, as in `61.4k` or `100M`."""
    rounded = float(f"{count:.3g}")
    size, suffix = next((each for each in _SUFFIXES if rounded >= each[0]), (1, ""))
    return f"{rounded / size:g}{suffix}"


def megawatts(watts: float, error: float = 0.0) -> str:
    """Watts as a number of MW, with the digits that the error in watts supports."""
    return supported(watts / 1e6, error / 1e6, 5)

"""A comparison's figures in sentences, with only the digits that show what moved."""

import math
from typing import Any

from gridrisk.words import how_often, per_cent, rounded, with_error

_MOST_DIGITS = 6


def is_in_mw(figure: str) -> bool:
    return "mw" in figure.replace(" ", "_").split("_")


def sentence(figure: dict[str, Any]) -> str:
    """For a row of `differences`."""
    words, before, change = figure["words"], figure["before"], figure["change"]
    unit = " MW" if is_in_mw(figure["figure"]) else ""
    first, second = _apart(before, figure["after"], figure["stderr"])
    if figure["figure"].endswith("frequency_per_year") and min(before, figure["after"]) > 0:
        periods = how_often(before), how_often(figure["after"])
        if len(set(periods)) == 1:
            years = _apart(1 / before, 1 / figure["after"], 0.0)
            is_rare = before < 1
            periods = (
                (f"once in {years[0]} years", f"once in {years[1]}")
                if is_rare
                else (first, f"{second} a year")
            )
        first, second = periods
    said = f"{words[0].upper()}{words[1:]} goes from {first} to {second}{unit}"
    if before and not figure["within_noise"]:
        said += f", {'up' if change > 0 else 'down'} {per_cent(abs(change / before))}"
    if not figure["stderr"]:
        return f"{said}."
    verdict = "within noise" if figure["within_noise"] else "more than noise"
    return f"{said}: a change of {with_error(change, figure['stderr'], unit)}, which is {verdict}."


def _apart(before: float, after: float, stderr: float) -> tuple[str, str]:
    """Counts as they are, and others to the first digit of the change, or of its error."""
    if before == round(before) and after == round(after):
        return f"{before:,.0f}", f"{after:,.0f}"
    size, step = max(abs(before), abs(after)), max(abs(after - before), stderr)
    digits = 1 + math.floor(math.log10(size)) - math.floor(math.log10(step)) if step else 2
    digits = min(max(digits, 2), _MOST_DIGITS)
    return rounded(before, digits), rounded(after, digits)

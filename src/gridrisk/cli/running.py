"""Run a study from a command's options, and print its result."""

import re
import sys
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gridrisk
from gridrisk.cli.stopping import stoppable
from gridrisk.errors import printable

if TYPE_CHECKING:
    from gridrisk.results.result import Highlight, Result


def run(command: str, function: str, options: Mapping[str, Any]) -> None:
    """Call the study's `function` with the command's options, which are its keywords."""
    options = dict(options)
    case = options.pop("case")
    source = Path(case.removeprefix("matpower:")).absolute()
    stem = re.sub(r"[^\w.-]+", "-", source.name if source.is_dir() else source.stem)
    out = options["out"] = Path(options["out"] or f"gridrisk-results/{stem}-{command}")
    with stoppable("Stopped. The same command with --resume goes on from here."):
        result = getattr(gridrisk, function)(case, **options)
    print_result(result)
    print_places(out)


def print_places(out: Path) -> None:
    print_lines(["", f"Tables: {out}"])
    if (report := out / "report.html").exists():
        print_lines([f"Report: {report}"])


def print_result(result: "Result") -> None:
    for highlight in result.highlights():
        print_table(highlight)
    print_lines(result.findings())
    if assumptions := result.summary["assumptions"]:
        print()
        print_lines(assumptions, "Assumed: ")
    print_warnings(result.summary["warnings"])


def print_lines(lines: Iterable[str], prefix: str = "") -> None:
    for line in lines:
        print(prefix + printable(line))


def print_warnings(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def print_table(highlight: "Highlight") -> None:
    """Aligned columns, never wrapped or cut: a shortened number would be a wrong one."""
    rows = highlight.rows
    if rows.empty:
        return
    columns = []
    for name, values in rows.items():
        absent = values.isna().tolist()
        cells = ["" if gone else _cell(value) for value, gone in zip(values, absent, strict=True)]
        width = max(map(len, [name, *cells]))
        align = str.rjust if values.dtype.kind in "iuf" else str.ljust
        columns.append([align(cell, width) for cell in [name, *cells]])
    print(printable(highlight.title))
    for line in zip(*columns, strict=True):
        print(("  " + "  ".join(line)).rstrip())
    print()


def _cell(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.5g}"
    return printable(str(value))

"""Run a study from a command's options, and print its result."""

import re
import sys
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gridrisk

if TYPE_CHECKING:
    from gridrisk.results.result import Highlight, Result

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def run(command: str, function: str, options: Mapping[str, Any]) -> None:
    """Call the study's `function` with the command's options, which are its keywords."""
    options = dict(options)
    case = options.pop("case")
    source = Path(case.removeprefix("matpower:")).absolute()
    stem = re.sub(r"[^\w.-]+", "-", source.name if source.is_dir() else source.stem)
    out = options["out"] = Path(options["out"] or f"gridrisk-results/{stem}-{command}")
    try:
        result = getattr(gridrisk, function)(case, **options)
    except KeyboardInterrupt:
        print("\nStopped. The same command with --resume goes on from here.", file=sys.stderr)
        sys.exit(130)
    print_result(result)
    print_places(out, report=options["report"])


def print_places(out: Path, *, report: bool) -> None:
    print(f"\nTables: {out}")
    if report:
        print(f"Report: {out / 'report.html'}")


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
        print(prefix + _printable(line))


def print_warnings(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {_printable(warning)}", file=sys.stderr)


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
    print(_printable(highlight.title))
    for line in zip(*columns, strict=True):
        print(("  " + "  ".join(line)).rstrip())
    print()


def _cell(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.5g}"
    return _printable(str(value))


def _printable(text: str) -> str:
    """Names come from users' files, and must not drive the terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    return _CONTROL_CHARACTERS.sub(" ", text).encode(encoding, "replace").decode(encoding)

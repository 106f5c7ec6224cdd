"""The variables that a MATLAB case file sets, found without running it.

Tables and plain arithmetic on their columns, such as a conversion from ohms, are understood.
Any other statement that could change the grid is refused.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from gridrisk.errors import InputError, located
from gridrisk.model.arrays import Floats
from gridrisk.readers.cases.matpower.arithmetic import INDEX_NAMES, assign, evaluate

_STRING = r"""'(?<![\w\])}.']')(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.M)
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|[%#].*|\.\.\..*\n?")
_STATEMENT = re.compile(
    rf"(?:{_STRING}|\[(?:[^\[\]'\"]++|{_STRING})*+\]|\{{(?:[^{{}}'\"]++|{_STRING})*+\}}|[^;\n])++"
)
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*(\([^=]*\)|\{[^=]*\})?\s*=(?!=)\s*(.*)", re.S)
_BLOCK_START = re.compile(r"(?:if|for|while|switch|try)\b")
_BLOCK_END = re.compile(r"end(?:if|for|while|switch|function)?$")
# Stands for a line end that "..." joined, so that lines can still be counted.
_JOINED = "\f"
_DEEPEST = 8
_UNREAD = object()
_REMEDY = "Load the case in MATPOWER and write it out with savecase, which leaves only tables."


def read_variables(text: str, wanted: Collection[str]) -> dict[str, Any]:
    """The fields of the case. Only the `wanted` ones are parsed: to numbers, or rows of texts."""
    variables: dict[str, Any] = {}
    prefix, returned, blocks = "mpc.", list(wanted), list[bool]()
    for line, statement in _statements(text):
        with located(f"line {line}"):
            if header := re.match(r"function\s+(\[|\w+)", statement):
                if variables:
                    break
                # Version 1 of the format returns each table on its own.
                prefix = "" if header[1] == "[" else f"{header[1]}."
                returned += re.findall(r"\w+", statement.partition("=")[0])
            elif _BLOCK_START.match(statement):
                blocks.append(all(blocks) and _holds(statement, variables))
            elif _BLOCK_END.match(statement):
                del blocks[-1:]
            elif statement.startswith("else") and re.match(r"else(if)?\b", statement):
                if blocks and all(blocks[:-1]):
                    raise _not_understood(statement)
            elif all(blocks):
                if statement == "return":
                    break
                _perform(statement, variables, [prefix + name for name in wanted])
    if blocks:
        raise InputError("an `if` is never closed: the file is cut short.")
    return {
        name.removeprefix(prefix): value
        for name, value in variables.items()
        if (name.startswith(prefix) if prefix else name in returned)
    }


def _statements(text: str) -> Iterator[tuple[int, str]]:
    def without_comment(found: re.Match[str]) -> str:
        return {"%": "", "#": "", ".": _JOINED}.get(found[0][0], found[0])

    text = text.replace(_JOINED, " ")
    if "%{" in text or "#{" in text:
        text = without_block_comments(text)
    text = _STRING_OR_COMMENT.sub(without_comment, text)
    line, counted_to = 1, 0
    for found in _STATEMENT.finditer(text):
        start = found.start()
        line += text.count("\n", counted_to, start) + text.count(_JOINED, counted_to, start)
        counted_to = start
        if statement := found[0].strip():
            yield line, statement


def without_block_comments(text: str) -> str:
    """Block comments nest. Their line ends stay, so that lines can still be counted."""
    pieces, depth = _BLOCK_COMMENT_MARK.split(text), 0
    for at in range(1, len(pieces), 2):
        depth = depth + 1 if pieces[at] == "{" else max(depth - 1, 0)
        pieces[at] = ""
        if depth:
            pieces[at + 1] = "\n" * pieces[at + 1].count("\n")
    return "".join(pieces)


def _holds(statement: str, variables: dict[str, Any]) -> bool:
    if statement.startswith("if"):
        with suppress(ValueError):
            return bool(evaluate(statement[2:], variables))
    raise _not_understood(statement)


def _perform(statement: str, variables: dict[str, Any], wanted: list[str]) -> None:
    if _has_second_assignment(statement):
        raise _not_understood(statement)
    if named := re.fullmatch(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(?:\(\))?", statement):
        names = named[1].replace(",", " ").split()
        variables |= zip(names, INDEX_NAMES.get(named[2], {}).values(), strict=False)
    elif statement == "define_constants":
        for constants in INDEX_NAMES.values():
            variables |= constants
    elif assignment := _ASSIGNMENT.fullmatch(statement):
        name, index, value = assignment.groups()
        if value[:1] in ("[", "{") and not re.search(r"[\]}]", value):
            raise InputError(f"the table {name} is never closed: the file is cut short or damaged.")
        try:
            if index:
                assign(name + index, value, variables)
            elif value[:1] not in ("[", "{"):
                variables[name] = evaluate(value, variables)
            elif name in wanted:
                variables[name] = _literal(name, value)
            else:
                variables[name] = _UNREAD if value.strip("[]{}; \t\n") else []
        except InputError:
            raise
        except ValueError:
            if any(each == name or each.startswith(f"{name}.") for each in wanted):
                raise _not_understood(statement) from None
            # It does no harm unless the grid is computed from it, which then fails.
            variables[name] = _UNREAD
    elif not re.match(r"(clear|clc|close|format|disp|fprintf|warning)\b", statement):
        raise _not_understood(statement)


def _has_second_assignment(statement: str) -> bool:
    """A comma also ends a statement, and what follows it must not pass unseen."""
    if "=" not in statement[statement.find(",") :]:
        return False
    bare = re.sub(rf"{_STRING}|\[[^\[\]]*\]", "", statement)
    for _ in range(_DEEPEST):
        bare = re.sub(r"\([^()]*\)|\{[^{}]*\}", "", bare)
    return "=" in bare.partition(",")[2]


def _literal(name: str, value: str) -> Floats | list[list[str]]:
    if value[0] + value[-1] == "{}":
        rows = re.findall(rf"(?:{_STRING})(?:{_STRING}|[^;\n])*+", value[1:-1])
        return [
            [cell[1:-1].replace("''", "'") for cell in re.findall(_STRING, row)] for row in rows
        ]
    if value[0] + value[-1] != "[]":
        raise ValueError
    lines = [line for line in re.split("[;\n]", value[1:-1].replace(",", " ")) if line.strip()]
    if not lines:
        return np.empty((0, 0))
    try:
        return np.loadtxt(lines, ndmin=2, comments=None)
    except ValueError:
        width = len(lines[0].split())
        return np.array([_row(line, width, f"{name} row {at}") for at, line in enumerate(lines, 1)])


def _row(line: str, width: int, place: str) -> list[float]:
    values = []
    for word in line.split():
        try:
            values.append(float(evaluate(word, {})))
        except ValueError:
            raise InputError(f"{word[:40]!r} is not a number.", place) from None
    if len(values) != width:
        raise InputError(f"it has {len(values)} values, and the first row has {width}.", place)
    return values


def _not_understood(statement: str) -> InputError:
    shown = " ".join(statement[:200].split())[:70]
    return InputError(f"`{shown}` may change the grid, and gridrisk runs no code.", remedy=_REMEDY)

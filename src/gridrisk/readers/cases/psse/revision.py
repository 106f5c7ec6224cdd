"""Which revision a RAW file is. Before 31 it had no field to say so, and some writers omit it."""

import re
from itertools import islice

from gridrisk.errors import InputError
from gridrisk.readers.cases.psse.layouts import NEWEST, OLDEST
from gridrisk.readers.cases.psse.text import (
    END,
    Line,
    announced,
    has_settings,
    quoted_positions,
    split,
)

_IN_COMMENT = re.compile(r"rawd(\d\d)|PSS\S{0,5}E[- v]+(\d\d)\b", re.I)
# Enough records of a section to know its layout.
_SAMPLE = 200


def revision_of(stated: int, header: str, body: list[Line]) -> tuple[int, tuple[str, ...]]:
    """The revision, and what was assumed to find it."""
    if stated:
        _require_readable(stated)
    groups = _groups(body)
    shunts_on_buses = _has_shunts_on_buses(groups[0])
    if stated and shunts_on_buses in (None, stated < 31):
        return stated, ()
    if stated:
        raise InputError(
            f"the file says that it is revision {stated}, but its buses are laid out as "
            f"{'before' if shunts_on_buses else 'from'} revision 31.",
            remedy="Correct the third number of this line, or remove it.",
        )
    remark = _IN_COMMENT.search(header.partition("/")[2])
    # The comment may name the program that wrote the file, and not the revision that it wrote.
    named = int(remark[1] or remark[2]) if remark else 0
    if named and named < OLDEST:
        _require_readable(named)
    if shunts_on_buses or (shunts_on_buses is None and 0 < named < 31):
        told = _tell_old(groups, body, named)
    else:
        told = _tell_new(groups, body, named)
    if told == named:
        return told, ()
    return told, (f"The file states no revision. Its records are those of revision {told}.",)


def _require_readable(revision: int) -> None:
    if not OLDEST <= revision <= NEWEST:
        raise _unreadable(f"revision {revision}")


def _unreadable(found: str) -> InputError:
    cause = f"this is {found}; {OLDEST} to {NEWEST} can be read."
    return InputError(cause, remedy="Save the case as RAW 33 or 35.")


def _groups(body: list[Line]) -> list[list[str]]:
    """The lines of the first sections, from the buses on."""
    groups: list[list[str]] = [[]]
    for _, line in body:
        if END.match(line):
            groups.append([])
        elif len(groups[-1]) < _SAMPLE:
            groups[-1].append(line)
    return groups[has_settings(body) :] + [[]] * 10


def _has_shunts_on_buses(buses: list[str]) -> bool | None:
    """Before revision 31 the eighth field is a zone and the ninth a voltage. None if unclear."""
    rows = [words for words in map(split, buses) if len(words) > 8]
    try:
        voltages = sum(0.5 < float(words[8] or 1) < 1.5 for words in rows)
        zones = all(float(words[7] or 1).is_integer() for words in rows)
    except ValueError:
        return None
    if not rows or (zones and 0 < voltages <= 0.8 * len(rows)):
        return None
    return zones and voltages > 0


def _tell_old(groups: list[list[str]], body: list[Line], named: int) -> int:
    """Up to revision 26 a branch holds its own ratio, and so has its status two fields later."""
    adjustments = any(announced(line).startswith("TRANSFORMER ADJ") for _, line in body)
    statuses = {"".join(words[13:14]) for words in map(split, groups[3]) if len(words) > 15}
    if adjustments or (statuses and "1" not in statuses):
        raise _unreadable("revision 26 or older")
    places = {at for line in groups[8] for at in quoted_positions(line)}
    if places & {5, 6}:
        return 29 if 5 in places else 30
    return named if named in (29, 30) else 30


def _tell_new(groups: list[list[str]], body: list[Line], named: int) -> int:
    if _starts_with_a_name(groups[3]) or (not groups[3] and _are_machines(groups[4])):
        return 36
    if _are_machines(groups[3]) and all(split(line)[15] in ("0", "1") for line in groups[3]):
        return 35
    if has_settings(body) or any(6 in quoted_positions(line) for line in groups[4]):
        return 34
    # A switched shunt's status came with revision 32, and moved the name after it.
    last = islice((line for _, line in reversed(body)), _SAMPLE)
    if any(quoted_positions(line) == [6] for line in last):
        return 31
    return named if named in (31, 32) else 33


def _starts_with_a_name(lines: list[str]) -> bool:
    return any(0 in quoted_positions(line) for line in lines)


def _are_machines(lines: list[str]) -> bool:
    return bool(lines) and all(
        len(split(line)) > 16 and 2 not in quoted_positions(line) for line in lines
    )

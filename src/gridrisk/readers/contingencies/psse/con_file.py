"""PSS/E's contingency description file: named blocks of actions, and statements for many."""

import re
from collections import deque

from gridrisk.errors import InputError, located
from gridrisk.model import Contingency
from gridrisk.readers.contingencies.listing import Listing
from gridrisk.readers.contingencies.psse import actions, automatic
from gridrisk.readers.contingencies.psse.statements import (
    Statement,
    block,
    cut_short,
    keyword,
    not_used,
    passing_over,
    statements,
)
from gridrisk.readers.contingencies.psse.sub_file import Subsystems

# These change no contingency. A bus or a branch is known by its name wherever one stands.
_HARMLESS = ("END", "CATEGORY", "VALUE", "BUSNAMES", "BUSNUMBERS", "BRANCHNAMES")


def read_con(text: str, listing: Listing, subsystems: Subsystems) -> None:
    lines, rules = statements(text), list[Statement]()
    skip, unused = set[int](), list[InputError]()
    while lines:
        if (line := lines.popleft()).take("CONTINGENCY"):
            _read_contingency(line, lines, listing)
        elif line.at(*automatic.ORDERS):
            rules.append(line)
        elif line.take("SKIP"):
            skip |= _skipped_branches(block(lines, line), listing, unused)
        elif not line.at(*_HARMLESS):
            if line.take("DEFAULT") and line.take("DISPATCH"):
                block(lines, line)
            unused.append(InputError(line.not_understood().cause, line.place))
    _expand(rules, subsystems, skip, listing, unused)
    if unused:
        listing.warn(not_used(unused))


def _skipped_branches(
    lines: list[Statement], listing: Listing, unused: list[InputError]
) -> set[int]:
    found = set[int]()
    for line in lines:
        with passing_over(line, unused):
            line.take("BRANCH")
            found.update(actions.branches(line, listing.finder))
    return found


def _expand(
    rules: list[Statement],
    subsystems: Subsystems,
    skip: set[int],
    listing: Listing,
    unused: list[InputError],
) -> None:
    """Two statements may cover one outage, whose risk must count once."""
    outages: dict[object, Contingency] = {}
    for line in rules:
        with passing_over(line, unused):
            if not (found := automatic.expand(line, subsystems, skip, listing)):
                raise line.finds_nothing()
            for each in found:
                if outages.setdefault((each.branches, each.units), each) is each:
                    listing.add(each)


def _read_contingency(opening: Statement, lines: deque[Statement], listing: Listing) -> None:
    name, body = _name(opening), list[tuple[Statement, list[Statement] | None]]()
    while lines and not lines[0].at("END", "CONTINGENCY"):
        line, shares = lines.popleft(), None
        if line.words and keyword(line.words[-1]) == "DISPATCH":
            line.words.pop()
            shares = block(lines, line)
        elif line.at("DEFAULT"):
            block(lines, line)
        body.append((line, shares))
    if not lines:
        raise cut_short(opening)
    is_closed = lines[0].at("END")
    if is_closed:
        lines.popleft()
    with listing.drafting(name, opening.place) as draft:
        if not is_closed:
            raise InputError("it has no END.", opening.place)
        for line, shares in body:
            with located(line.place):
                before_mw = draft.shortfall_mw if shares else 0
                actions.perform(line, draft)
                if shares is not None:
                    actions.dispatch(shares, draft, draft.shortfall_mw - before_mw)


def _name(opening: Statement) -> str:
    """A name in quotes, or else the rest of the line up to its CATEGORY."""
    if opening.words and opening.words[0][0] in "'\"":
        return opening.word() or opening.place
    rest = opening.text.partition(" ")[2]
    return re.split(r"(?i) CATEGORY ", rest)[0] or opening.place

"""The statements inside a contingency of a .con file."""

from dataclasses import replace
from typing import Literal

from gridrisk.errors import InputError
from gridrisk.readers.contingencies.draft import Amount, Draft
from gridrisk.readers.contingencies.finder import Finder
from gridrisk.readers.contingencies.psse.statements import Statement

_SIGNS = {"SET": 1, "CHANGE": 1, "INCREASE": 1, "DECREASE": -1}
_SHUNT_KINDS = {"SHUNT": ("shunt", "switched shunt"), "SWSHUNT": ("switched shunt",)}


def perform(line: Statement, draft: Draft) -> None:
    verb = line.need("OPEN", "CLOSE", "ADD", "BLOCK", "MOVE", *_SIGNS)
    if verb in ("CLOSE", "ADD"):
        raise InputError(f"`{line.text[:70]}` puts something into service, which is not modelled.")
    if verb in ("OPEN", "BLOCK"):
        _take_out(line, draft)
    elif verb == "MOVE":
        _move(line, draft)
    else:
        _change(line, draft, verb)
    line.finish()


def dispatch(lines: list[Statement], draft: Draft, shortfall_mw: float) -> None:
    """The units at the listed buses make up an action's MW, each bus by its factor."""
    shares = []
    for line in lines:
        line.need("BUS")
        shares.append((draft.finder.bus(line.word()), line.number()))
        line.finish()
    if not (total := sum(share for _, share in shares)) > 0:
        raise InputError("its DISPATCH has no bus with a factor above 0.")
    for bus, share in shares:
        draft.change_generation(bus, Amount(shortfall_mw * share / total))


def bus(line: Statement, finder: Finder) -> int:
    line.take("BUS")
    return finder.bus(line.word())


def branches(line: Statement, finder: Finder) -> tuple[int, ...]:
    """[FROM] [BUS] i [TO] [BUS] j [TO [BUS] k] [[CIRCUIT] c], or the branch's name."""
    if len(line.words) == 1:
        return finder.named(line.word())
    line.take("FROM", "AT")
    buses = [bus(line, finder)]
    line.take("TO")
    buses.append(bus(line, finder))
    if line.take("TO") or (len(line.words) == 2 and line.at_number()):
        buses.append(bus(line, finder))
    circuit = line.word() if line.take("CIRCUIT") or len(line.words) == 1 else "1"
    if len(buses) == 3:
        return finder.windings(buses, circuit or "1")
    return finder.between(buses[0], buses[1], circuit or "1")


def _take_out(line: Statement, draft: Draft) -> None:
    finder = draft.finder
    what = line.need(
        "BRANCH", "TIE", "THREEWINDING", "BUS", "DC", "UNIT", "GENERATION", "LOAD", *_SHUNT_KINDS
    )
    if what in ("BRANCH", "TIE", "THREEWINDING"):
        one_winding = what == "THREEWINDING" and line.at("AT")
        draft.branches.update(branches(line, finder)[: 1 if one_winding else None])
    elif what == "BUS":
        draft.disconnect_bus(finder.bus(line.word()))
    elif what == "DC":
        line.take("BRANCH")
        draft.block(line.word())
    else:
        identifier = "" if line.at("FROM", "AT") else line.word()
        line.need("FROM", "AT")
        at = bus(line, finder)
        if what == "LOAD":
            draft.remove_load(at, identifier)
        elif what in _SHUNT_KINDS:
            draft.remove_shunt(at, identifier, _SHUNT_KINDS[what])
        else:
            draft.units.add(finder.machine(at, identifier or "1"))


def _change(line: Statement, draft: Draft, verb: str) -> None:
    """SET BUS i LOAD TO r MW, INCREASE BUS i GENERATION BY r PERCENT, and the like."""
    at = bus(line, draft.finder)
    what, part = _quantity(line)
    replaces = line.need("TO", "BY") == "TO"
    amount = _amount(line, what, part)
    sign = 1 if replaces else _SIGNS[verb]
    _apply(draft, what, at, replace(amount, value=sign * amount.value, replaces=replaces))


def _move(line: Statement, draft: Draft) -> None:
    """MOVE r MW LOAD FROM BUS i TO BUS j, and the like."""
    size = [line.words.popleft() for _ in range(min(2, len(line.words)))]
    what, part = _quantity(line)
    line.words.extendleft(reversed(size))
    amount = _amount(line, what, part)
    line.need("FROM")
    start = bus(line, draft.finder)
    line.need("TO")
    step = _apply(draft, what, start, replace(amount, value=-amount.value))
    draft.add(what, bus(line, draft.finder), -step)


def _quantity(line: Statement) -> tuple[str, str | None]:
    part = line.take("ACTIVE", "REACTIVE")
    return line.need("LOAD", "GENERATION", "SHUNT").lower(), part


def _amount(line: Statement, what: str, named_part: str | None) -> Amount:
    value, unit = line.number(), line.need("MW", "MVAR", "PERCENT")
    part: Literal["P", "Q", "PQ"] = "P" if named_part == "ACTIVE" else "PQ"
    # A shunt's size is its Mvar, even where the file says MW.
    if named_part == "REACTIVE" or unit == "MVAR" or (what == "shunt" and unit == "MW"):
        part = "Q"
    return Amount(value, unit == "PERCENT", part=part)


def _apply(draft: Draft, what: str, at: int, amount: Amount) -> complex:
    changes = {"load": draft.change_load, "shunt": draft.change_shunt}
    return changes.get(what, draft.change_generation)(at, amount)

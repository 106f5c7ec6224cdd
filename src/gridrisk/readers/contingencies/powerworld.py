"""The contingencies of a PowerWorld auxiliary file."""

import re
from collections import defaultdict
from typing import Literal

from gridrisk.errors import InputError, located
from gridrisk.readers.cases.builder import Record
from gridrisk.readers.cases.powerworld.records import flag, read_records, words_of
from gridrisk.readers.contingencies.draft import Amount, Draft
from gridrisk.readers.contingencies.listing import Listing

_OPEN = ("OPEN", "OPENCBS")
_CHANGE = re.compile(r"(SET|CHANGE|MOVE)_?(PQ|P|Q)?_?(?:TO|BY)")
_WORD = re.compile(r"'(.*?)'(?=\s|$)|(\S+)")
_AFTERMATH = re.compile("remedialaction.*|globalcontingencyactionselement")


def read_aux(text: str, listing: Listing) -> None:
    # Lists that were pasted together by hand may lack the brace after their last contingency.
    records = read_records(re.sub(r"(?i)(</SUBDATA>)(?=\s*DATA\s*\()", r"\1}", text))
    elements = defaultdict(list)
    for each in records["contingencyelement"]:
        elements[each.text("Contingency")].append(each)
    heads = records["contingency"]
    known = {each.text("Name") for each in heads}
    heads += [
        Record(found[0].place, {"Name": name})
        for name, found in elements.items()
        if name not in known
    ]
    for head in heads:
        name = head.text("Name", head.place)
        with listing.drafting(name, head.place) as draft:
            with head.reading():
                if flag(head, "Skip", "no"):
                    raise InputError("it is marked to be skipped.")
            # A saved case lists each action in both ways.
            for element in _listed_below(head) or elements[name]:
                with located(element.place):
                    _perform(element, draft)
    shared = any(each.text("<ctgelement>") for each in records["globalcontingencyactions"])
    if shared or any(found and _AFTERMATH.fullmatch(kind) for kind, found in records.items()):
        listing.warn("its remedial and global actions were not used.")


def _listed_below(head: Record) -> list[Record]:
    fields = ("Action", "Criteria", "CriteriaStatus")
    rows = filter(None, map(words_of, head.text("<ctgelement>").split("\n")))
    return [Record(head.place, dict(zip(fields, row, strict=False))) for row in rows]


def _perform(element: Record, draft: Draft) -> None:
    status = element.text("CriteriaStatus", "check").lower()
    if status == "never":
        return
    if element.text("Criteria") and status != "always":
        raise InputError(f"an action depends on the condition {element.text('Criteria')!r}.")
    # The action may be whole in one field, follow its object, or have a field for each key.
    keyed = map(element.text, ("ElementType", "BusNumFrom", "BusNumTo", "Circuit"))
    text = f"{element.text('Object') or ' '.join(keyed)} {element.text('Action')}".strip()
    if not _is_understood([quoted.strip() or bare for quoted, bare in _WORD.findall(text)], draft):
        raise InputError(f"`{text[:70]}` is not supported.")


def _is_understood(words: list[str], draft: Draft) -> bool:
    """The words are a kind of object, its keys, a verb, and what that needs."""
    for at in range(2, len(words)):
        kind, keys, verb, rest = words[0].upper(), words[1:at], words[at].upper(), words[at + 1 :]
        if verb in _OPEN:
            return not rest and _open(kind, keys, draft)
        if _CHANGE.fullmatch(verb):
            return _change(kind, keys, verb, rest, draft)
    return False


def _open(kind: str, keys: list[str], draft: Draft) -> bool:
    """Whether the action is understood."""
    finder = draft.finder
    if kind in ("BRANCH", "3WXFORMER") and len(keys) == 1:
        draft.branches.update(finder.named(keys[0]))
    elif kind == "BRANCH" and len(keys) in (2, 3):
        circuit = keys[2] if keys[2:] else "1"
        draft.branches.update(finder.between(finder.bus(keys[0]), finder.bus(keys[1]), circuit))
    elif kind == "3WXFORMER" and len(keys) == 4:
        draft.branches.update(finder.windings([finder.bus(key) for key in keys[:3]], keys[3]))
    elif kind == "DCLINE" and len(keys) in (2, 3):
        ends = {finder.bus(key) for key in keys[:2]}
        lines = [at for at, line in enumerate(draft.grid.dc_lines) if set(line.buses) == ends]
        if len(lines) != 1:
            raise InputError(f"there is not exactly one DC line between {keys[0]} and {keys[1]}.")
        draft.dc_lines.add(lines[0])
    elif kind in ("BUS", "GEN", "LOAD", "SHUNT") and len(keys) <= 2:
        bus, identifier = finder.bus(keys[0]), "".join(keys[1:])
        if kind == "BUS":
            draft.disconnect_bus(bus)
        elif kind == "GEN":
            draft.units.update(
                [finder.machine(bus, identifier)] if identifier else finder.units_at[bus]
            )
        elif kind == "LOAD":
            draft.remove_load(bus, identifier)
        else:
            draft.remove_shunt(bus, identifier, ("switched shunt", "shunt"))
    else:
        return False
    return True


def _change(kind: str, keys: list[str], verb: str, rest: list[str], draft: Draft) -> bool:
    """Such as LOAD 5 SET_PQ_TO 40 MW, or GEN 5 1 MOVE_P_TO 7 50 PERCENT."""
    (action, named_part), finder = _CHANGE.findall(verb)[0], draft.finder
    moves = action == "MOVE"
    if kind not in ("GEN", "LOAD") or len(keys) > 2 or len(rest) != 2 + moves:
        return False
    bus, identifier, unit = finder.bus(keys[0]), "".join(keys[1:]), rest[-1].upper()
    if unit not in ("MW", "MVAR", "PERCENT", "%"):
        return False
    if kind == "LOAD" and identifier and len(finder.devices("load", bus)) > 1:
        raise InputError("one load among several at its bus cannot be changed.")
    part: Literal["P", "Q", "PQ"] = "P" if named_part == "P" else "PQ"
    value = Record("", {"the amount": rest[-2]}).number("the amount")
    amount = Amount(
        -value if moves else value,
        is_percent=unit in ("PERCENT", "%"),
        replaces=action == "SET",
        part="Q" if named_part == "Q" or unit == "MVAR" else part,
    )
    if kind == "LOAD":
        step = draft.change_load(bus, amount)
    elif identifier:
        step = draft.change_output([finder.machine(bus, identifier)], amount)
    else:
        step = draft.change_generation(bus, amount)
    if moves:
        draft.add("load" if kind == "LOAD" else "generation", finder.bus(rest[0]), -step)
    return True

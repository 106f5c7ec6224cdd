"""What a table of changes may set, and the words for each setting."""

import re
from dataclasses import dataclass

from gridrisk.errors import InputError, located
from gridrisk.readers.tables import rates
from gridrisk.readers.tables.by_element import COST, RELAY_P
from gridrisk.readers.tables.elements import BRANCH, BUS, UNIT
from gridrisk.readers.tables.table import Table, squeezed


@dataclass(frozen=True)
class Setting:
    """`of` lists the elements that have it, and `words` say what a value means."""

    of: tuple[str, ...]
    words: str
    spellings: str
    at_least: float = 0
    at_most: float = rates.LARGEST


_BRANCH, _EITHER, _NEW_UNIT = ("branch",), ("branch", "unit"), ("new unit",)
_FACTOR = "(factor|multiplier|scale|scaling)"
_CHANCE = "(p|prob|probability)?"
# A larger one is a percentage, or a value in MW.
LARGEST_FACTOR = 10
SETTINGS = {
    "rating_mva": Setting(_BRANCH, "is rated {:g} MVA", "(rating|ratea|limit)(mva|mw)?"),
    "rating_b_mva": Setting(_BRANCH, "has a rating B of {:g} MVA", "(rating|rate)b(mva)?"),
    "rating_c_mva": Setting(_BRANCH, "has a rating C of {:g} MVA", "(rating|rate)c(mva)?"),
    "scale_rating": Setting(_BRANCH, "", f"ratings?{_FACTOR}|scaleratings", at_most=LARGEST_FACTOR),
    "failure_rate_per_year": Setting(_EITHER, "fails {:g} times a year", rates.RATE),
    "repair_hours": Setting(_EITHER, "takes {:g} h to repair", rates.REPAIR),
    "p": Setting(_BRANCH, "has a hidden-failure probability of {:g}", RELAY_P, at_most=1),
    "pm": Setting(
        _BRANCH, "has breakers with pm = {:g}", f"missing(operation|trip){_CHANCE}", at_most=1
    ),
    "pu": Setting(
        _BRANCH,
        "has breakers with pu = {:g}",
        f"unwanted(operation|trip(ping)?){_CHANCE}",
        at_most=1,
    ),
    "cost": Setting(_BRANCH, "costs {:g} to upgrade", COST),
    "in_service": Setting(_EITHER, "", "status|online", at_most=1),
    "load_mw": Setting(("bus",), "has a load of {:g} MW", "(load|demand|pd)(mw)?", -rates.LARGEST),
    "scale_load": Setting(("bus",), "", f"(load|demand){_FACTOR}", at_most=LARGEST_FACTOR),
    "capacity_mw": Setting(
        ("unit",), "has a capacity of {:g} MW", "(unit)?(capacity|pmax|max)(mw)?"
    ),
    "x": Setting(_BRANCH, "has x = {:g} pu", "(x|reactance)(pu)?", -rates.LARGEST),
    "r": Setting(_BRANCH, "has r = {:g} pu", "(r|resistance)(pu)?"),
    "b": Setting(_BRANCH, "has b = {:g} pu", "(b|charging)(pu)?"),
    "output_mw": Setting(_NEW_UNIT, "", "(output|pg|pgen)(mw)?"),
    "min_mvar": Setting(_NEW_UNIT, "", "(qmin|minq)(mvar)?", -rates.LARGEST),
    "max_mvar": Setting(_NEW_UNIT, "", "(qmax|maxq)(mvar)?", -rates.LARGEST),
    "voltage_pu": Setting(_NEW_UNIT, "", "(vg|vset|v(oltage)?setpoint)(pu)?", 0.5, 1.5),
    "inertia_s": Setting(_NEW_UNIT, "", "inertia", at_most=100),
}
# The settings that take no value.
_ACTIONS = {
    "switch_out": "(switch(ed)?)?(out|off)|outofservice|open|disconnect|remove",
    "switch_in": "(switch(ed)?)?(in|on)|close|connect",
    "new_branch": "(new|add)(branch|line|circuit)?|(add)?twin",
    "new_unit": "(new|add)(unit|gen|generator)",
}
TRUTH = {"true": 1.0, "yes": 1.0, "on": 1.0, "in": 1.0}
TRUTH |= {"false": 0.0, "no": 0.0, "off": 0.0, "out": 0.0}

CHANGES = {
    "setting": "change|action|parameter|what|field",
    **BRANCH,
    **BUS,
    **UNIT,
    "area": "area(id|no|number)",
    "value": "newvalue",
    "name": "",
    "candidate": "(candidate|project)(name|id)?",
    "cost_per_year": "(annual|yearly|annuali[sz]ed)cost|cost(usd|eur|gbp|nok)?(per|a)?(year|yr)",
    **{name: setting.spellings for name, setting in SETTINGS.items()},
}


def check_header(table: Table) -> None:
    # A column that we skipped would be a change that was never made.
    if table.unknown:
        raise InputError(f"the column `{table.unknown[0]}` is not known.", table.place, known())
    table.require("setting", *SETTINGS)
    with located(table.place):
        _require_plain(table.headings.get("failure_rate_per_year", ""))
    if (
        "failure_rate_per_year" in table
        and "x" not in table
        and table.headings.get("r") in ("r", "R")
    ):
        cause = "beside a failure rate, `r` could be the repair time or the resistance."
        raise InputError(cause, table.place, "Call it `repair_hours` or `resistance`.")


def known() -> str:
    return f"The settings are: {', '.join([*SETTINGS, *_ACTIONS])}."


def _require_plain(name: str) -> None:
    """Words that mean a failure rate in a table of outages can mean other things here."""
    rates.require_frequency(name)
    if "%" in name or squeezed(name) in ("out", "outage", "rate"):
        raise InputError(f"`{name}` could mean several things.", remedy=known())


def setting_named(text: str) -> str:
    word = squeezed(text[:100])
    for name, pattern in (_ACTIONS | {name: CHANGES[name] for name in SETTINGS}).items():
        if word and (word == squeezed(name) or re.fullmatch(pattern, word)):
            if name not in _ACTIONS:
                _require_plain(text)
            return name
    raise InputError(f"the setting {text!r} is not known.", remedy=known())


def in_words(name: str, value: float) -> str:
    if name == "in_service":
        return "is switched in" if value else "is switched out"
    return (
        "is unrated" if (name, value) == ("rating_mva", 0) else SETTINGS[name].words.format(value)
    )

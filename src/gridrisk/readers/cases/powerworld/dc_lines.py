"""PowerWorld's DC lines. It models them as PSS/E does, so they are read as that one's records."""

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.powerworld.branches import AS_RAW
from gridrisk.readers.cases.powerworld.records import flag
from gridrisk.readers.cases.psse.equipment import converters, static_sources

_BRIDGE = ("IP", "NB", "ANMX", "ANMN", "RC", "XC", "EBAS", "TR", "TAP")
_VSC = ("I", "DCSET", "ACSET", "ALOSS", "BLOSS", "MINLOSS", "MAXQ", "MINQ", "REMOT", "RMPCT")
# By the start of each word, PSS/E's code for it.
_ORDERS = {"block": 0, "power": 1, "mw": 1, "current": 2, "amp": 2}
_DC_MODES = {"out": 0, "volt": 1, "power": 2}
_AC_MODES = {"volt": 1, "power": 2}


def add_two_terminal(parts: CaseBuilder, line: Record) -> None:
    _require(line, "Mode", "VSCHD", "RDC", *(name + end for name in ("IP", "EBAS") for end in "12"))
    if line.text("Magnitude"):
        at_inverter = line.text("End").lower().startswith("inv")
        setting = abs(line.number("Magnitude")) * (-1 if at_inverter else 1)
        line.ignore("SETVL")
    else:
        setting = line.number("SETVL")
    name = line.text("Name", f"{line.whole('IP1')}-{line.whole('IP2')} ({line.text('ID', '1')})")
    mode = _code(line, "Mode", _ORDERS) * flag(line, "Status", "closed")
    head = _part(line, ("RDC", "VSCHD", "RCOMP"), NAME=name, MDC=mode, SETVL=setting)
    converters.add_two_terminal(parts, head, *(_part(line, _BRIDGE, end) for end in "12"))


def add_vsc(parts: CaseBuilder, line: Record) -> None:
    _require(line, *(name + end for name in ("I", "TYPE", "MODE") for end in "12"))
    if line.text("SetSide").lower().startswith("dc"):
        parts.note("VSC line", "its set power is taken at the AC side, not the DC side")
    head = _part(line, ("RDC",), NAME=line.text("Name"), MDC=flag(line, "Status", "closed"))
    ends = [
        _part(
            line,
            _VSC,
            end,
            TYPE=_code(line, f"TYPE{end}", _DC_MODES),
            MODE=_code(line, f"MODE{end}", _AC_MODES),
        )
        for end in "12"
    ]
    static_sources.add_vsc(parts, head, *ends)


def _require(line: Record, *names: str) -> None:
    if not all(map(line.text, names)):
        cause = "DC lines are read by their older field names, such as DCLR, and some are missing."
        raise InputError(cause, remedy=AS_RAW)


def _code(line: Record, name: str, codes: dict[str, int]) -> int:
    word = line.text(name)
    for start, code in codes.items():
        if word.lower().startswith(start):
            return code
    raise InputError(f"the mode {word[:40]!r} is not known.", remedy=AS_RAW)


def _part(line: Record, names: tuple[str, ...], end: str = "", **more: object) -> Record:
    return Record(line.place, {name: line.get(name + end) for name in names} | more)

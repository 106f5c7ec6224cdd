"""What a file is, by its first lines, so that one given in the wrong place is named."""

import os
import re
from contextlib import suppress
from enum import Enum
from os import PathLike
from pathlib import Path

from gridrisk.errors import InputError
from gridrisk.readers import files


class Kind(Enum):
    """What it is called, and where it belongs."""

    CON = "a PSS/E contingency file", "Give it with --contingencies."
    MON = "a PSS/E file of monitored elements", "Give it with --monitor."
    SUB = "a PSS/E subsystem file", "Give it with --subsystems."
    CONTAB = "a MATPOWER contingency table", "Give it with --contingencies."
    AUX = "a PowerWorld auxiliary file", "Give it with the suffix .aux, as CASE or --contingencies."
    RAW = "a PSS/E case", "Give it as CASE, with the suffix .raw."
    RAWX = "a PSS/E case", "Give it as CASE, with the suffix .rawx."
    MATPOWER = "a MATPOWER case", "Give it as CASE, with the suffix .m."
    PANDAPOWER = "a pandapower net", "Give it as CASE, with the suffix .json."
    XML = "an XML file", "If it is a case, give it as CASE."

    def __init__(self, called: str, remedy: str) -> None:
        self.called, self.remedy = called, remedy


_END = r"^[ \t]*END[ \t]*(/.*)?$"
# A file is of the first kind for which it matches every pattern.
_SIGNS = {
    Kind.XML: [r"\A\s*<\?xml"],
    Kind.RAWX: [r"\A\s*\{", r'"caseid"'],
    Kind.PANDAPOWER: [r"\A\s*\{", "pandapowerNet"],
    Kind.MATPOWER: [r"^[ \t]*\w+\.(bus|baseMVA)\s*="],
    Kind.CONTAB: [
        r"^[ \t]*\w+\s*=\s*\[",
        r"^[^%\n]*\bCT_T[A-Z]+\b|^[ \t]*(function\s+)?(chg|con)tab\s*=",
    ],
    Kind.AUX: [r"^[ \t]*(DATA\b[^(\n]*\(\s*\w+\s*,\s*\[[^{}]*+|\w+[ \t]*\([^(){}]*+\)\s*+)\{"],
    Kind.MON: [r"^[ \t]*MON\w* +(ALL|BRANCH|LINE|TIE|VOLT|INTERF)", _END],
    Kind.CON: [r"^[ \t]*(CONTINGENCY[ \t]+\S|(SINGLE|DOUBLE) +\w+ +(IN|FROM) )", _END],
    Kind.SUB: [r"^[ \t]*(SUB)?SYSTEM[ \t]+\S", r"\bEND[ \t]*$"],
    Kind.RAW: [r"\A\s*+(@!.*+\s*+)?[01], *[\d.]++(.{0,80}PSS.{0,5}E| *, *(29|3\d) *,)"],
}
_BY_SUFFIX = {".con": Kind.CON, ".mon": Kind.MON, ".sub": Kind.SUB, ".aux": Kind.AUX}
_HEAD_BYTES = 1 << 16


def kind_of(source: object) -> Kind | None:
    """None for a table, and for whatever is not known. The content counts before the suffix."""
    if not isinstance(source, str | PathLike):
        return None
    path, head = Path(source), ""
    # A pipe can be read only once.
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on odd names)
        with suppress(OSError, InputError), path.open("rb") as file:
            head = files.decode(file.read(_HEAD_BYTES))
    for kind, signs in _SIGNS.items():
        if all(re.search(sign, head, re.I | re.M) for sign in signs):
            return kind
    return _BY_SUFFIX.get(path.suffix.lower())


def misplaced(kind: Kind, wanted: str, source: object = "") -> InputError:
    return InputError(f"this is {kind.called}, and not {wanted}.", str(source), kind.remedy)

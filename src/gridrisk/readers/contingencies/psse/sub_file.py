"""PSS/E's subsystem description file, and the sets of buses that other statements name."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gridrisk.errors import InputError, located
from gridrisk.model.arrays import Bools
from gridrisk.readers import files
from gridrisk.readers.contingencies.finder import SAME_KV, Finder
from gridrisk.readers.contingencies.listing import WholeFileError
from gridrisk.readers.contingencies.psse.statements import (
    Statement,
    block,
    cut_short,
    not_used,
    statements,
)
from gridrisk.readers.kinds import Kind, kind_of, misplaced
from gridrisk.words import some

_ONE = {"BUS": "number", "AREA": "area", "ZONE": "zone", "OWNER": "owner", "KV": "base_kv"}
_RANGES = {"BUSES": "number", "AREAS": "area", "ZONES": "zone", "OWNERS": "owner"}
_RANGES |= {"KVRANGE": "base_kv"}
SELECTORS = (*_ONE, *_RANGES)


@dataclass
class _Subsystem:
    name: str
    buses: Bools
    unused: list[InputError] = field(default_factory=list)
    is_mixed: bool = False


class Subsystems:
    """Those of the given .sub file, or of the one beside a .con or .mon file once it is needed."""

    def __init__(self, finder: Finder, given: Path | None, beside: Path) -> None:
        self.finder, self._beside = finder, beside
        self.inputs: dict[str, dict[str, str]] = {}
        self._defined: dict[str, _Subsystem] = {}
        self._used: dict[str, _Subsystem] = {}
        if given is not None:
            self._read(given)

    @property
    def warnings(self) -> list[str]:
        used = [each for each in self._used.values() if each.unused]
        return [f"Subsystem {each.name}: {not_used(each.unused)}" for each in used]

    @property
    def assumptions(self) -> list[str]:
        if not (mixed := [each.name for each in self._used.values() if each.is_mixed]):
            return []
        return [
            "Outside a JOIN, buses, areas, zones and owners add up, and a range of kV narrows "
            f"them, in these subsystems: {some(mixed)}."
        ]

    def scope(self, line: Statement) -> Bools:
        """The buses that the next words name: a subsystem or a selector, and perhaps its kV."""
        if line.take("SUBSYSTEM"):
            buses = self._named(line.word())
        elif line.take("ALL"):
            line.take("BUSES", "BUS")
            buses = np.ones(len(self.finder.grid.buses), bool)
        else:
            buses = self._selector(line)[1]
        return buses & self._selector(line)[1] if line.at("KV", "KVRANGE") else buses

    def _named(self, name: str) -> Bools:
        if not self.inputs:
            self._read(self._found_beside(name))
        if name.upper() not in self._defined:
            known = some(each.name for each in self._defined.values()) or "none"
            file = self.inputs["subsystems"]["name"]
            raise WholeFileError(f"{file} has no subsystem {name!r}; it has {known}.")
        return self._used.setdefault(name.upper(), self._defined[name.upper()]).buses

    def _found_beside(self, name: str) -> Path:
        found = [path for path in self._beside.parent.glob("*.[Ss][Uu][Bb]") if path.is_file()]
        namesakes = [path for path in found if path.stem.lower() == self._beside.stem.lower()]
        if len(namesakes or found) != 1:
            which = "more than one .sub file is" if found else "no .sub file is"
            cause = f"it names the subsystem {name!r}, and {which} beside it."
            raise WholeFileError(cause, remedy="Give the file with --subsystems.")
        return (namesakes or found)[0]

    def _read(self, path: Path) -> None:
        try:
            content = files.read_bytes(path)
            if (kind := kind_of(path)) and kind != Kind.SUB:
                raise misplaced(kind, "a subsystem file")
            lines = statements(files.decode(content))
            while lines:
                if (line := lines.popleft()).take("SUBSYSTEM"):
                    subsystem = self._subsystem(line, lines)
                    self._defined[subsystem.name.upper()] = subsystem
                elif not line.take("END", "BUSNAMES", "BUSNUMBERS"):
                    raise InputError(f"`{line.text[:70]}` is outside any subsystem.", line.place)
        except InputError as error:
            place = ", ".join(filter(None, (str(path), error.place)))
            raise WholeFileError(error.cause, place, error.remedy) from None
        self.inputs["subsystems"] = files.fingerprint(path.name, content)

    def _subsystem(self, opening: Statement, lines: deque[Statement]) -> _Subsystem:
        with located(opening.place):
            subsystem = _Subsystem(opening.word(), np.zeros(len(self.finder.grid.buses), bool))
        skipped = subsystem.buses.copy()
        loose = self._group(opening, lines, subsystem, skipped)
        subsystem.is_mixed = len(loose) > 1
        levels = loose.pop("base_kv", None)
        if loose:
            subsystem.buses |= np.any(list(loose.values()), axis=0) & (
                True if levels is None else levels
            )
        elif levels is not None:
            subsystem.buses |= levels
        subsystem.buses &= ~skipped
        return subsystem

    def _group(
        self,
        opening: Statement,
        lines: deque[Statement],
        subsystem: _Subsystem,
        skipped: Bools,
        *,
        is_join: bool = False,
    ) -> dict[str, Bools]:
        """Up to its END: by column, the buses selected. A JOIN adds those that meet all of its."""
        selected: dict[str, Bools] = {}
        line = opening
        while not line.take("END"):
            if not line.words:
                if not lines or lines[0].at("SUBSYSTEM"):
                    raise cut_short(opening)
                line = lines.popleft()
            elif not is_join and line.take("JOIN"):
                if line.words and not line.at(*SELECTORS):
                    line.word()
                joined = self._group(line, lines, subsystem, skipped, is_join=True)
                subsystem.buses |= np.all(list(joined.values()), axis=0) & bool(joined)
            elif line.take("PARTICIPATE"):
                block(lines, line)
                line.words.clear()
            else:
                self._select(line, selected, subsystem, skipped)
        return selected

    def _select(
        self, line: Statement, selected: dict[str, Bools], subsystem: _Subsystem, skipped: Bools
    ) -> None:
        try:
            if line.take("SCALE"):
                line.words.clear()
            elif line.take("SKIP"):
                skipped |= self._selector(line)[1]
            else:
                column, buses = self._selector(line)
                selected[column] = selected.get(column, False) | buses
        except InputError as error:
            subsystem.unused.append(InputError(error.cause, line.place))
            line.words = deque(word for word in line.words if word.upper() == "END")

    def _selector(self, line: Statement) -> tuple[str, Bools]:
        """A column of the buses, and which of them have the value or lie in the range."""
        word, buses = line.need(*SELECTORS), self.finder.grid.buses
        if word == "BUS":
            return "number", np.arange(len(buses)) == self.finder.bus(line.word())
        column, low = (_ONE | _RANGES)[word], line.number()
        high, slack = line.number() if word in _RANGES else low, SAME_KV * (column == "base_kv")
        if low > high:
            raise InputError(f"the range {low:g} to {high:g} is out of order.")
        values = getattr(buses, column)
        return column, (values >= low - slack) & (values <= high + slack)

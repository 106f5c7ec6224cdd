"""PSS/E's monitored element file: the branches and buses that are judged, and their limits."""

from collections import deque

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Monitored
from gridrisk.readers.contingencies.psse import actions, automatic
from gridrisk.readers.contingencies.psse.statements import (
    Statement,
    block,
    keyword,
    not_used,
    passing_over,
    statements,
)
from gridrisk.readers.contingencies.psse.sub_file import Subsystems
from gridrisk.words import counted, some


def read_mon(text: str, subsystems: Subsystems) -> tuple[Monitored, list[str]]:
    """What is monitored, and the warnings. Of two limits on one bus, the tighter holds."""
    reader, lines = _Reader(subsystems), statements(text)
    while lines:
        reader.read(lines.popleft(), lines)
    warnings = [not_used(reader.unused)] if reader.unused else []
    if names := reader.interfaces:
        warnings.append(f"{counted(len(names), 'interface')} not judged: {some(names)}.")
    if not (reader.branches.any() or reader.buses.any()):
        raise InputError(" ".join(["it monitors no branch and no bus of this case.", *warnings]))
    return Monitored(reader.branches, reader.buses, *reader.limits_pu), warnings


class _Reader:
    def __init__(self, subsystems: Subsystems) -> None:
        self.subsystems, self.finder, grid = subsystems, subsystems.finder, subsystems.finder.grid
        self.branches = np.zeros(len(grid.branches), bool)
        self.buses = np.zeros(len(grid.buses), bool)
        # The lowest and highest voltage, and the largest drop and rise.
        self.limits_pu = np.full((4, len(grid.buses)), np.nan)
        self.interfaces: list[str] = []
        self.unused: list[InputError] = []

    def read(self, line: Statement, rest: deque[Statement]) -> None:
        line.take("MONITOR")
        if line.take("INTERFACE"):
            self.interfaces.append(line.word() if line.words else line.place)
            block(rest, line)
        elif len(line.words) == 1 and line.take("BRANCH"):
            for each in block(rest, line):
                with passing_over(each, self.unused):
                    self._listed(each)
        elif not line.take("END", "BUSNAMES", "BUSNUMBERS", "BRANCHNAMES"):
            with passing_over(line, self.unused):
                (self._voltages if line.take("VOLTAGE") else self._branches)(line)

    def _listed(self, line: Statement) -> None:
        found = actions.branches(line, self.finder)
        line.finish()
        self.branches[list(found)] = True

    def _branches(self, line: Statement) -> None:
        everything, what = line.take("ALL"), line.need("BRANCH", "TIE")
        if everything and what == "BRANCH" and not line.words:
            self.branches[:] = True
        elif what == "BRANCH" and not line.at("IN") and not _names_a_scope(line):
            self._listed(line)
        elif pieces := automatic.pieces_of(line, what, self.subsystems):
            self.branches[[index for piece in pieces for index in piece.branches]] = True
        elif what == "BRANCH":
            raise line.finds_nothing()

    def _voltages(self, line: Statement) -> None:
        what = line.need("RANGE", "DEVIATION", "LIMIT")
        buses = self.subsystems.scope(line) & ~self.finder.grid.buses.is_internal
        if not buses.any():
            raise line.finds_nothing()
        if what != "LIMIT":
            first, second = line.number(), line.number() if line.words else np.inf
            if min(first, second) < 0 or (what == "RANGE" and first > second):
                raise InputError(f"the limits {first:g} and {second:g} are out of order.")
            # A further pair is the band of the intact grid.
            if len(line.words) != 2:
                line.finish()
            low, high, drop, rise = self.limits_pu
            if what == "RANGE":
                low[buses], high[buses] = np.fmax(low[buses], first), np.fmin(high[buses], second)
            else:
                drop[buses], rise[buses] = np.fmin(drop[buses], first), np.fmin(rise[buses], second)
        self.buses |= buses


def _names_a_scope(line: Statement) -> bool:
    """FROM SUBSYSTEM s, as against FROM BUS i TO BUS j."""
    return len(line.words) > 1 and keyword(line.words[1]) in ("SUBSYSTEM", "AREA", "ZONE", "OWNER")

"""The changes that a table can give."""

from dataclasses import dataclass, field

from gridrisk.model import Change


@dataclass(frozen=True)
class WhatIf(Change):
    """The first change of a table `opens` a stage, which builds on all the stages before it."""

    opens: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class NewBranch(WhatIf):
    """A twin of the branch at `index`; or, with no index, `values` are its two ends and its x.

    The twin of a part of some equipment belongs to new `equipment`. `inner` pairs each bus inside
    the old one with the index of its own twin, which comes after the case's buses.
    """

    name: str = ""
    circuit: str = ""
    equipment: str = ""
    inner: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class NewUnit(WhatIf):
    """A unit at the bus `index`. `values` are its `columns` in `Units`."""

    columns: tuple[str, ...] = ()
    name: str = ""


@dataclass(frozen=True)
class NewLoad(WhatIf):
    """`number` tells apart the buses that closed switches have merged into the one at `index`."""

    number: int = 0


@dataclass(frozen=True)
class ScaledLoad(WhatIf):
    """A factor on the customers of the bus with this `number`, of an `area`, or else on all."""

    number: int | None = None
    area: int | None = None


def target(change: Change) -> tuple[object, ...] | None:
    """What a change sets, which no other of its table may. None for one that adds an element."""
    if isinstance(change, NewBranch | NewUnit):
        return None
    return change.setting, change.index, getattr(change, "number", 0), getattr(change, "area", 0)

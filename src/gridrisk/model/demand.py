"""What a bus draws, in the parts that differ once it is cut off or shed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from gridrisk.model.arrays import Complexes


@dataclass(frozen=True, eq=False)
class Demand:
    """By bus, in MW + j Mvar. Only `customers` are ever lost load.

    `pumps` and charging storage stop first where capacity is short, and `equivalents` last.
    `infeed` is given, not drawn: it can be curtailed, and never rises. `transfer` is what the
    terminals of DC lines draw.
    """

    customers: Complexes
    pumps: Complexes
    equivalents: Complexes
    infeed: Complexes
    transfer: Complexes

    @cached_property
    def net(self) -> Complexes:
        return self.customers + self.pumps + self.equivalents - self.infeed + self.transfer

    def replace(self, **parts: Any) -> Self:
        return type(self)(**{name: getattr(self, name) for name in self.__match_args__} | parts)

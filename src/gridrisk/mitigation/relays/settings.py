"""The options of `mitigate`."""

from dataclasses import dataclass

from gridrisk.cascade.settings import CascadeSettings
from gridrisk.options.fields import option
from gridrisk.options.shared import CommonTables, CostsTable, RelaysTable, RunOptions


@dataclass(frozen=True)
class MitigationSettings(CascadeSettings):
    budget: float = option(
        10,
        "How many branches to upgrade, or with --costs how much to spend.",
        kind=float,
        at_least=0,
    )
    upgraded_p: float = option(0.005, "The p of an upgraded branch.", at_least=0, at_most=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("budget", float(self.budget))


@dataclass(frozen=True)
class MitigateOptions(RunOptions, CommonTables, RelaysTable, CostsTable, MitigationSettings):
    """Choose the relays to upgrade within a budget."""

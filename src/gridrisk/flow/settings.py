"""The options of a power flow."""

from collections.abc import Iterable
from dataclasses import dataclass

from gridrisk.options.fields import option
from gridrisk.options.rules import RuleOptions
from gridrisk.options.shared import (
    CommonTables,
    MonitorFiles,
    RunOptions,
    StatesTable,
    rules_option,
)


@dataclass(frozen=True)
class FlowSettings(RuleOptions):
    """All that decides the result, beside the case."""

    rules: str = rules_option("planning")
    outage: str | int | Iterable[str | int] | None = option(
        None,
        'What is out, such as 143-401, 12+G7, "bus 103" or a name from --contingencies.',
        metavar="NAME",
        shown_default="nothing",
    )
    model: str = option("ac", "The power flow.", choices=("ac", "dc"))
    state: int | None = option(
        None,
        "An operating state, or an hour of the case's series, counted from 1.",
        kind=int,
        shown_default="the case's snapshot",
        at_least=1,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("outage", None if self.outage is None else self.outage_names)

    @property
    def outage_names(self) -> tuple[str, ...]:
        if isinstance(self.outage, str) or not isinstance(self.outage, Iterable):
            return () if self.outage is None else (str(self.outage),)
        return tuple(map(str, self.outage))


@dataclass(frozen=True)
class FlowOptions(RunOptions, StatesTable, MonitorFiles, CommonTables, FlowSettings):
    """Solve one power flow, with or without an outage: every bus, branch and unit."""

"""What decides the result of an adequacy study, beside the case."""

from dataclasses import dataclass
from pathlib import Path

from gridrisk.options.fields import Options, option
from gridrisk.options.shared import (
    CommonTables,
    HourChoice,
    InterruptionCosts,
    RunOptions,
    StatesTable,
    TableSource,
    WeatherTable,
    seed_option,
    spelled,
)


@dataclass(frozen=True)
class AdequacySettings(Options):
    """All that decides the result, beside the case."""

    hours: HourChoice = option(
        None, "Only these hours of the year, or these operating states.", metavar="all|1-168"
    )
    rating: str | None = option(
        None, "The rating that flows must keep.", choices=("A", "B", "C"), shown_default="A"
    )
    precision: float = option(
        0.005,
        "Stop sampling at this standard error, as a share of the energy lost.",
        at_least=0,
        at_most=1,
    )
    samples: int | None = option(
        None,
        "Stop sampling after this many draws.",
        kind=int,
        shown_default="a million, and fewer on a large grid",
        at_least=10,
        at_most=10**8,
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("hours", spelled(self.hours))


@dataclass(frozen=True)
class YearTables(InterruptionCosts, WeatherTable, StatesTable):
    """The load through the year, its weather and its price."""

    profile: TableSource | None = option(
        None,
        "Each hour's load as a share of the case's.",
        kind=Path,
        metavar="rts|flat|FILE",
        shown_default="the case's own hours or states, or else rts",
        is_table=True,
    )


@dataclass(frozen=True)
class AdequacyOptions(RunOptions, CommonTables, YearTables, AdequacySettings):
    """Say how much energy equipment outages lose in a year, where, and what it costs."""

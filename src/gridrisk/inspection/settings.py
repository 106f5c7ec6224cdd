"""The options of `check`."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from gridrisk.options.fields import option
from gridrisk.options.rules import RuleOptions
from gridrisk.options.shared import (
    CommonTables,
    CostsTable,
    InterruptionCosts,
    MonitorFiles,
    RankingTables,
    RelaysTable,
    StatesTable,
    WeatherTable,
)


@dataclass(frozen=True)
class CheckOptions(
    InterruptionCosts,
    WeatherTable,
    MonitorFiles,
    RankingTables,
    CostsTable,
    RelaysTable,
    StatesTable,
    CommonTables,
    RuleOptions,
):
    """Say what was read, what was assumed and what looks wrong."""

    template: str | PathLike[str] | None = option(
        None, "Write an outage table to fill in, as .csv or .xlsx.", kind=Path, metavar="FILE"
    )

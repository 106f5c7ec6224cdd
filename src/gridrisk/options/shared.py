"""The options that several studies take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from gridrisk.options.fields import Options, option


class Frame(Protocol):
    """A pandas DataFrame, which need not be imported to be named."""

    columns: Any

    def notna(self) -> Any: ...


TableSource: TypeAlias = str | PathLike[str] | Frame
HourChoice: TypeAlias = str | int | Iterable[int] | None


def table_option(help: str) -> Any:
    """Declare a keyword of `load`."""
    return option(None, help, kind=Path, metavar="FILE", is_table=True)


def seed_option() -> Any:
    return option(0, "The seed of the random numbers.", at_least=0)


def hours_option() -> Any:
    help = "Hours of RTS-GMLC's year, or some of the operating states."
    return option(None, help, metavar="all|1-168")


def rules_option(default: str | None = "paper") -> Any:
    help = "Solve the case as the papers do, or as its owner does."
    return option(default, help, choices=("paper", "planning"))


def rating_option() -> Any:
    help = "The rating that holds after an outage."
    return option(None, help, choices=("A", "B", "C"), shown_default="A; B under planning")


def spelled(hours: HourChoice) -> str | None:
    """A choice of hours as the command line writes it."""
    if hours is None or isinstance(hours, str):
        return hours
    return ",".join(map(str, hours)) if isinstance(hours, Iterable) else str(hours)


@dataclass(frozen=True)
class CommonTables(Options):
    outages: TableSource | None = table_option(
        "A table of failure rates and repair times, or by-length."
    )
    changes: TableSource | None = table_option("A table of changes to apply to a copy of the case.")
    contingencies: TableSource | Sequence[str] | None = table_option(
        "What fails together: a table or a contingency file."
    )
    subsystems: str | PathLike[str] | None = table_option(
        "The PSS/E .sub file that a .con or .mon file refers to."
    )


@dataclass(frozen=True)
class StatesTable(Options):
    states: TableSource | None = table_option("A table of operating states.")


@dataclass(frozen=True)
class RelaysTable(Options):
    relays: TableSource | None = table_option("A table of hidden-failure probabilities by branch.")


@dataclass(frozen=True)
class CostsTable(Options):
    costs: TableSource | None = table_option("A table of what each branch's upgrade costs.")


@dataclass(frozen=True)
class WeatherTable(Options):
    weather: TableSource | None = table_option("A table of factors on failure rates, by hour.")


@dataclass(frozen=True)
class InterruptionCosts(Options):
    interruption_costs: float | TableSource | None = option(
        None,
        "What a MWh not supplied costs: one price, or a table by bus.",
        metavar="PRICE|FILE",
        is_table=True,
    )


@dataclass(frozen=True)
class RankingTables(Options):
    bus_weights: TableSource | None = table_option("A table of the buses' weights in PIv.")


@dataclass(frozen=True)
class MonitorFiles(Options):
    monitor: TableSource | None = table_option("What is judged: a table, or a PSS/E .mon file.")


@dataclass(frozen=True)
class RunOptions(Options):
    """None of these changes a number in the result."""

    out: str | PathLike[str] | None = option(
        None,
        "The result folder: a new one, an empty one or an earlier result.",
        kind=Path,
        metavar="DIR",
        shown_default="gridrisk-results/CASE-COMMAND",
    )
    report: bool = option(True, "Write report.html.")
    workers: int | None = option(None, "How many cores to use.", kind=int, shown_default="all")
    scheduler: Any = option(None, "Run on the Dask cluster with this scheduler.", metavar="ADDRESS")
    resume: bool = option(False, "Go on with a run that was stopped.")
    quiet: bool = option(False, "Show no progress.")

"""The options of `reinforce`."""

from dataclasses import dataclass
from pathlib import Path

from gridrisk.adequacy.settings import AdequacySettings, YearTables
from gridrisk.options.fields import Options, option, same_as
from gridrisk.options.shared import CommonTables, RunOptions, TableSource
from gridrisk.ranking.settings import RankingSettings
from gridrisk.vulnerability.settings import VulnerabilitySettings


@dataclass(frozen=True)
class ReinforcementSettings:
    budget: float | None
    adequacy: AdequacySettings
    vulnerability: VulnerabilitySettings
    rank: RankingSettings


@dataclass(frozen=True)
class _Own(Options):
    candidates: TableSource | None = option(
        None,
        "A table of changes, with `candidate` and `cost_per_year`.",
        kind=Path,
        metavar="FILE",
        shown_default="some are proposed",
    )
    budget: float | None = option(
        None,
        "The most that the plan may cost a year.",
        kind=float,
        shown_default="no limit",
        at_least=0,
    )
    rules: str = same_as(VulnerabilitySettings, "rules")
    model: str = same_as(VulnerabilitySettings, "model")
    restoration_hours: float | None = same_as(VulnerabilitySettings, "restoration_hours")
    min_frequency: float = same_as(VulnerabilitySettings, "min_frequency")
    pairs: str | None = same_as(VulnerabilitySettings, "pairs")


@dataclass(frozen=True)
class ReinforceOptions(RunOptions, CommonTables, YearTables, AdequacySettings, _Own):
    """Judge reinforcements by the energy and money that they save, and choose a plan."""

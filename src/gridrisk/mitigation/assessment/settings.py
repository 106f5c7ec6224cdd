"""The options of `assess`. Each goes to every study that has one of its name."""

from dataclasses import dataclass

from gridrisk.cascade.settings import CascadeSettings
from gridrisk.options.fields import Options, same_as
from gridrisk.options.shared import (
    CommonTables,
    RelaysTable,
    RunOptions,
    StatesTable,
    seed_option,
)
from gridrisk.ranking.settings import RankingSettings
from gridrisk.vulnerability.settings import VulnerabilitySettings


@dataclass(frozen=True)
class AssessmentSettings:
    rank: RankingSettings
    vulnerability: VulnerabilitySettings
    cascade: CascadeSettings


@dataclass(frozen=True)
class _OfStudies(Options):
    alpha: float = same_as(RankingSettings, "alpha")
    model: str = same_as(VulnerabilitySettings, "model")
    critical_mw: float | None = same_as(VulnerabilitySettings, "critical_mw")
    min_frequency: float = same_as(VulnerabilitySettings, "min_frequency")
    budget: int | None = same_as(VulnerabilitySettings, "budget")
    p: float = same_as(CascadeSettings, "p")
    limits: str | None = same_as(CascadeSettings, "limits")
    loading: float | None = same_as(CascadeSettings, "loading")
    samples: int = same_as(CascadeSettings, "samples")
    seed: int = seed_option()
    rules: str = same_as(RankingSettings, "rules")
    rating: str | None = same_as(RankingSettings, "rating")


@dataclass(frozen=True)
class AssessOptions(RunOptions, StatesTable, RelaysTable, CommonTables, _OfStudies):
    """Run all three studies, and set them side by side for each branch."""

"""The options of `assess`. Each goes to every study that has one of its name."""

from dataclasses import dataclass, field

from gridrisk.adequacy.settings import AdequacySettings, YearTables
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.options.fields import Options, option, same_as
from gridrisk.options.shared import CommonTables, HourChoice, RelaysTable, RunOptions, seed_option
from gridrisk.ranking.settings import RankingSettings
from gridrisk.vulnerability.settings import VulnerabilitySettings


@dataclass(frozen=True)
class AssessmentSettings:
    rank: RankingSettings
    vulnerability: VulnerabilitySettings
    cascade: CascadeSettings
    adequacy: AdequacySettings = field(default_factory=AdequacySettings)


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
    samples: int | None = option(
        None,
        "The draws of the ranking and of the cascades, and the most for adequacy.",
        kind=int,
        shown_default="each study's own",
        at_least=10,
        at_most=10**7,
    )
    seed: int = seed_option()
    rules: str = same_as(RankingSettings, "rules")
    rating: str | None = same_as(RankingSettings, "rating")
    precision: float = same_as(AdequacySettings, "precision")
    hours: HourChoice = same_as(AdequacySettings, "hours")
    restoration_hours: float | None = same_as(VulnerabilitySettings, "restoration_hours")
    pairs: str | None = same_as(VulnerabilitySettings, "pairs")


@dataclass(frozen=True)
class AssessOptions(RunOptions, YearTables, RelaysTable, CommonTables, _OfStudies):
    """Run all the studies: the energy lost in a year, what to do first, and each branch's part."""

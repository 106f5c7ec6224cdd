"""The options of a ranking."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridrisk.options.fields import Options, option, same_as
from gridrisk.options.rules import RULE_SETS, RuleOptions
from gridrisk.options.shared import (
    CommonTables,
    HourChoice,
    MonitorFiles,
    RankingTables,
    RunOptions,
    StatesTable,
    hours_option,
    seed_option,
    spelled,
)

if TYPE_CHECKING:
    from gridrisk.physics.ac.controls import Controls

ORDERS = (
    "risk_mw",
    "rpi",
    "pi",
    "pi_rise",
    "rpiv",
    "piv",
    "overload_risk",
    "overload_mva",
    "lost_load_mw",
    "probability",
)
NEED_RATINGS = ("rpi", "pi", "pi_rise", "overload_risk", "overload_mva")


@dataclass(frozen=True)
class _OwnSettings(Options):
    alpha: float = option(2.0, "The exponent of PI and PIv.", at_least=1, at_most=40)
    voltage_tolerance: float = option(
        0.05, "The unit of deviation in PIv, pu.", at_least=1e-4, at_most=1
    )
    voltage_reference: str = option(
        "base", "The voltages that PIv measures from.", choices=("base", "nominal")
    )
    by: str = option(
        None,
        f"The order: {', '.join(ORDERS)}.",
        choices=ORDERS,
        metavar="COLUMN",
        shown_default="rpi; risk_mw under planning",
    )
    # These two keep their places among the arguments.
    q_limits: bool | None = same_as(RuleOptions, "q_limits")
    slack: str | None = same_as(RuleOptions, "slack")
    generators: bool = option(False, "Add the units' outages.")
    order: int = option(1, "2 adds double outages.", at_least=1, at_most=2)
    max_pairs: int = option(
        50_000, "Above this many pairs, a DC screen chooses among them.", at_least=1, at_most=10**7
    )
    hours: HourChoice = hours_option()
    samples: int = option(10_000, "Monte Carlo samples; 0 for none.", at_least=0, at_most=10**7)
    all_states: bool = option(False, "Solve every sampled state, on a large grid too.")
    seed: int = seed_option()


@dataclass(frozen=True)
class RankingSettings(RuleOptions, _OwnSettings):
    """All that decides a ranking, beside the case."""

    with_singles: bool = option(False, "Rank every single outage beside the --contingencies.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("hours", spelled(self.hours))
        self._set("by", self.by or RULE_SETS[self.rules].by)

    @property
    def controls(self) -> "Controls":
        """Those that do not depend on the case. It is here for released programs."""
        from gridrisk.physics.ac.controls import Controls

        is_remote = RULE_SETS[self.rules].follows_file
        return Controls(bool(self.q_limits), self.slack == "distributed", is_remote)


@dataclass(frozen=True)
class RankOptions(
    RunOptions, StatesTable, MonitorFiles, RankingTables, CommonTables, RankingSettings
):
    """Rank outages by severity and by risk."""

"""The options of a ranking."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridrisk.options.fields import Options, option
from gridrisk.options.shared import (
    CommonTables,
    HourChoice,
    RankingTables,
    RunOptions,
    StatesTable,
    hours_option,
    seed_option,
    spelled,
)

if TYPE_CHECKING:
    from gridrisk.physics.ac.power_flow import Controls

ORDERS = ("rpi", "pi", "rpiv", "piv", "overload_risk", "overload_mva", "probability")
NEED_RATINGS = ("rpi", "pi", "overload_risk", "overload_mva")


@dataclass(frozen=True)
class RankingSettings(Options):
    """All that decides a ranking, beside the case."""

    alpha: float = option(2.0, "The exponent of PI and PIv.", at_least=1, at_most=40)
    voltage_tolerance: float = option(
        0.05, "The unit of deviation in PIv, pu.", at_least=1e-4, at_most=1
    )
    voltage_reference: str = option(
        "base", "The voltages that PIv measures from.", choices=("base", "nominal")
    )
    by: str = option("rpi", f"The order: {', '.join(ORDERS)}.", choices=ORDERS, metavar="COLUMN")
    q_limits: bool = option(False, "Enforce reactive limits.")
    slack: str = option("single", "Who takes up an imbalance.", choices=("single", "distributed"))
    generators: bool = option(False, "Add the units' outages.")
    order: int = option(1, "2 adds double outages.", at_least=1, at_most=2)
    max_pairs: int = option(
        50_000, "Above this many pairs, a DC screen chooses among them.", at_least=1, at_most=10**7
    )
    hours: HourChoice = hours_option()
    samples: int = option(10_000, "Monte Carlo samples; 0 for none.", at_least=0, at_most=10**7)
    all_states: bool = option(False, "Solve every sampled state, on a large grid too.")
    seed: int = seed_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("hours", spelled(self.hours))

    @property
    def controls(self) -> "Controls":
        from gridrisk.physics.ac.power_flow import Controls

        return Controls(self.q_limits, self.slack == "distributed")


@dataclass(frozen=True)
class RankOptions(RunOptions, StatesTable, RankingTables, CommonTables, RankingSettings):
    """Rank outages by severity and by risk."""

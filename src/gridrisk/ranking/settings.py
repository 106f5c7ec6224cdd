"""The options of a ranking."""

from dataclasses import dataclass

from gridrisk.errors import require_choice, require_number
from gridrisk.physics.ac.power_flow import Controls

ORDERS = ("rpi", "pi", "rpiv", "piv", "overload_risk", "overload_mva", "probability")
NEED_RATINGS = ("rpi", "pi", "overload_risk", "overload_mva")


@dataclass(frozen=True)
class RankingSettings:
    """See `gridrisk.rank`."""

    alpha: float = 2.0
    voltage_tolerance: float = 0.05
    voltage_reference: str = "base"
    by: str = "rpi"
    q_limits: bool = False
    slack: str = "single"
    generators: bool = False
    order: int = 1
    max_pairs: int = 50_000
    hours: str | None = None
    samples: int = 10_000
    all_states: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        require_number("alpha", self.alpha, at_least=1, at_most=40)
        require_number("voltage_tolerance", self.voltage_tolerance, at_least=1e-4, at_most=1)
        require_choice("voltage_reference", self.voltage_reference, ("base", "nominal"))
        require_choice("by", self.by, ORDERS)
        require_choice("slack", self.slack, ("single", "distributed"))
        require_number("order", self.order, at_least=1, at_most=2, whole=True)
        require_number("max_pairs", self.max_pairs, at_least=1, at_most=10**7, whole=True)
        require_number("samples", self.samples, at_least=0, at_most=10**7, whole=True)
        require_number("seed", self.seed, at_least=0, whole=True)
        for switch in ("q_limits", "generators", "all_states"):
            require_choice(switch, getattr(self, switch), (False, True))

    @property
    def controls(self) -> Controls:
        return Controls(self.q_limits, self.slack == "distributed")

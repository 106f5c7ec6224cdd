"""How a case is solved and judged: `--rules`, and the options that each override one of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from gridrisk.errors import InputError, require_choice
from gridrisk.options.fields import Options, option
from gridrisk.options.shared import rating_option, rules_option


@dataclass(frozen=True)
class RuleSet:
    """All in which the two `--rules` differ. Nothing else asks which of them is in force."""

    # The defaults of the options of these names.
    q_limits: bool
    slack: str
    rating: str
    by: str
    # Units hold remote buses, and start from a solved file's reactive outputs.
    follows_file: bool
    # An outage is held to the emergency voltage band and to limits on current, and is charged for
    # making a violation worse.
    emergency_limits: bool
    whole_equipment: bool
    # The main island is solved without the load for which it lacks the capacity.
    sheds_shortage: bool
    # A voltage out of its band calls for corrective action, and an outage with no solution gets it.
    corrects_voltage: bool


RULE_SETS = {
    "paper": RuleSet(False, "single", "A", "rpi", False, False, False, False, False),
    "planning": RuleSet(True, "distributed", "B", "risk_mw", True, True, True, True, True),
}


def rules_in(settings: Mapping[str, Any]) -> RuleSet:
    """Those of a result's settings. One from before the option has the paper's."""
    return RULE_SETS[settings.get("rules", "paper")]


@dataclass(frozen=True)
class RuleOptions(Options):
    """Defaults are filled in on creation, so for other `rules` make new settings, not a copy."""

    rules: str = rules_option()
    rating: str | None = rating_option()
    q_limits: bool | None = option(
        None, "Enforce reactive limits.", kind=bool, shown_default="off; on under planning"
    )
    slack: str | None = option(
        None,
        "Who takes up an imbalance.",
        choices=("single", "distributed"),
        shown_default="single; distributed under planning",
    )
    voltage_band: str | Iterable[float] | None = option(
        None,
        "The voltages allowed after an outage, in pu.",
        metavar="LOW,HIGH",
        shown_default="the bus's own; emergency limits under planning",
    )
    voltage_change: float | None = option(
        None,
        "Also report a bus whose voltage an outage moves by more than this, in pu.",
        kind=float,
        above=0,
        at_most=1,
    )
    adjust: str | Iterable[str] | None = option(
        None, "Let these devices move, until their voltages are in band.", metavar="taps,shunts"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        defaults = RULE_SETS[self.rules]
        self._set("q_limits", defaults.q_limits if self.q_limits is None else self.q_limits)
        self._set("slack", self.slack or defaults.slack)
        self._set("voltage_band", _read_band(self.voltage_band))
        self._set("adjust", _read_adjust(self.adjust))

    @property
    def rule_keywords(self) -> dict[str, Any]:
        """Those of `Rules.of`."""
        return {name: getattr(self, name) for name in RuleOptions.__annotations__}


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str):
        return given.replace(",", " ").split()
    return list(given) if isinstance(given, Iterable) else [given]


def _read_band(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    remedy = "Give the lowest and the highest voltage in pu, such as 0.9,1.1."
    try:
        low, high = map(float, _listed(given))
    except (TypeError, ValueError):
        raise InputError(f"{given!r} is not two numbers.", "--voltage-band", remedy) from None
    if not low < high:
        cause = f"the lowest voltage, {low:g}, is not below the highest, {high:g}."
        raise InputError(cause, "--voltage-band", remedy)
    if not 0 <= low < high <= 2:
        raise InputError(f"{low:g} to {high:g} is no band in pu.", "--voltage-band", remedy)
    return low, high


def _read_adjust(given: Any) -> tuple[str, ...] | None:
    for each in (devices := [] if given is None else _listed(given)):
        require_choice("adjust", each, ("taps", "shunts"))
    return tuple(sorted(set(devices), reverse=True)) or None

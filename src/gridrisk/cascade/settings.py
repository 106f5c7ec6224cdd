"""What decides the result of a cascade study, beside the case."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

from gridrisk.errors import InputError, require_number
from gridrisk.options.fields import Options, option
from gridrisk.options.shared import (
    CommonTables,
    RelaysTable,
    RunOptions,
    rating_option,
    seed_option,
)

if TYPE_CHECKING:
    from gridrisk.model import Case

METHODS = ("stratified", "importance", "plain")
# The paper's base settings, which go with proportional limits.
PAPER_LOADING = 0.79
PAPER_RESERVE = 0.05


@dataclass(frozen=True)
class CascadeSettings(Options):
    """All that decides the result, beside the case. None leaves a value to the case.

    `rules` are filled in on creation, so for another `model` make new settings, not a copy.
    """

    p: float = option(
        0.01, "The probability that an exposed branch trips wrongly.", at_least=0, at_most=1
    )
    limits: str | None = option(
        None,
        "The case's ratings, or limits in proportion to the base flows.",
        choices=("rated", "proportional"),
        shown_default="rated if the case has ratings",
    )
    loading: float | None = option(
        None,
        "The mean of |flow| / limit.",
        kind=float,
        shown_default="0.79, or the case's own if rated",
        above=0,
    )
    reserve: float | str | None = option(
        None,
        "The share by which a unit can rise, or `case` for its Pmax.",
        metavar="SHARE|case",
        shown_default="0.05, or case if rated",
    )
    interval: int = option(3, "Overloads are redispatched once in this many trips.", at_least=1)
    overload_trip: float = option(
        1.0, "The loading above which a branch trips for certain.", at_least=1
    )
    trigger: str = option(
        "uniform", "How the first outage is chosen.", choices=("uniform", "rates")
    )
    method: str = option("stratified", "The estimator.", choices=METHODS)
    samples: int = option(10_000, "The budget, in cascades.", at_least=10, at_most=10**8)
    large_mw: float | None = option(
        None,
        "A large blackout loses more than this.",
        kind=float,
        shown_default="a tenth of the load",
        at_least=0,
    )
    seed: int = seed_option()
    _: KW_ONLY
    model: str = option("dc", "DC flows, or AC flows with voltage collapse.", choices=("dc", "ac"))
    rules: str | None = option(
        None,
        "Solve the case as the papers do, or as its owner does.",
        choices=("paper", "planning"),
        shown_default="paper; planning in AC",
    )
    rating: str | None = rating_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("rules", self.rules or ("planning" if self.model == "ac" else "paper"))
        if self.reserve is not None:
            self._set("reserve", read_reserve("reserve", self.reserve))

    def for_case(self, case: "Case") -> Self:
        """These settings, with the limits, reserve and loading that the case calls for."""
        branches = case.original.grid.branches
        has_ratings = (branches.rated & branches.in_service).any()
        limits = self.limits or ("rated" if has_ratings else "proportional")
        is_rated = limits == "rated"
        return self.replace(
            limits=limits,
            loading=PAPER_LOADING if self.loading is None and not is_rated else self.loading,
            reserve=(
                ("case" if is_rated else PAPER_RESERVE) if self.reserve is None else self.reserve
            ),
        )

    def load_scale(self, scale_for: Callable[[float], float]) -> float:
        """The factor on load and generation. Only rated limits reach a loading by one."""
        return 1.0 if self.limits != "rated" or self.loading is None else scale_for(self.loading)


@dataclass(frozen=True)
class CascadeOptions(RunOptions, CommonTables, RelaysTable, CascadeSettings):
    """Simulate cascades of hidden failures, and measure how large they get."""


def read_reserve(name: str, reserve: Any) -> float | str:
    """A reserve is "case" or a share, which the command line gives as text."""
    if isinstance(reserve, str):
        if reserve.strip() == "case":
            return "case"
        try:
            reserve = float(reserve)
        except ValueError:
            raise InputError(
                f"{reserve!r} is not a reserve.",
                f"--{name}",
                "Give a share of each unit's output, such as 0.05, or `case` for its Pmax.",
            ) from None
    require_number(name, reserve, at_least=0)
    return float(reserve)

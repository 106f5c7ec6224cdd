"""The options of a sweep."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from gridrisk.cascade.settings import CascadeSettings, read_reserve
from gridrisk.errors import InputError, located
from gridrisk.options.fields import option
from gridrisk.options.shared import CommonTables, RelaysTable, RunOptions

if TYPE_CHECKING:
    from gridrisk.model import Case

DEFAULT_VALUES = {
    "loading": (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9),
    "reserve": (0.01, 0.05, 0.1, 0.2),
    "p": (0.001, 0.002, 0.005, 0.01, 0.02, 0.05),
    "interval": (1, 2, 3, 4),
}


@dataclass(frozen=True)
class SweepSettings(CascadeSettings):
    """`values` and `reserves` may be given as text, with commas between them."""

    vary: str = option("loading", "The setting to vary.", choices=DEFAULT_VALUES)
    values: Any = option(None, "Its values.", metavar="A,B,…", shown_default="a usual range")
    reserves: Any = option(
        None, "Find the knee of loading again with each of these reserves.", metavar="A,B,…"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.values is not None:
            if not (values := sorted(set(map(self._read_value, _listed(self.values))))):
                raise InputError("there are no values.", "--values", "Give some, such as 0.6,0.7.")
            self._set("values", tuple(values))
        reserves = [read_reserve("reserves", each) for each in _listed(self.reserves)]
        if reserves and self.vary != "loading":
            raise InputError("it repeats a sweep of loading.", "--reserves", "Use --vary loading.")
        self._set("reserves", tuple(dict.fromkeys(reserves)))

    def for_case(self, case: "Case") -> Self:
        """With the usual values if none are given. Rated loadings lie around the case's own."""
        from gridrisk.cascade.sweeps.own_loading import loadings_around  # loads the solvers

        settings = super().for_case(case)
        if self.values is not None:
            return settings
        is_rated_loading = self.vary == "loading" and settings.limits == "rated"
        around = loadings_around(case, settings) if is_rated_loading else []
        return settings.replace(values=around or DEFAULT_VALUES[self.vary])

    def _read_value(self, value: Any) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise InputError(f"{value!r} is not a number.", "--values") from None
        checked: Any = int(number) if self.vary == "interval" and number.is_integer() else number
        with located("--values"):
            CascadeSettings(**{self.vary: checked})
        return checked  # type: ignore[no-any-return]


@dataclass(frozen=True)
class SweepOptions(RunOptions, CommonTables, RelaysTable, SweepSettings):
    """Show how cascades change with loading, reserve, relay quality or speed of control."""


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str):
        return values.replace(",", " ").split()
    if values is None:
        return []
    return list(values) if isinstance(values, Iterable) else [values]

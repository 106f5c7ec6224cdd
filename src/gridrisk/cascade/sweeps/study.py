"""Repeat the cascade study over the values of one setting, with common random numbers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, Unpack

import pandas as pd

from gridrisk.cascade.estimation import distribution, headline
from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.cascade.estimation.estimators import Estimator, relay_probabilities
from gridrisk.cascade.sequences.base_case import (
    BaseCase,
    Schedule,
    build_base_case,
    load_scale,
    mean_loading,
)
from gridrisk.cascade.settings import CascadeSettings, read_reserve
from gridrisk.cascade.study import base_figures, large_threshold_mw
from gridrisk.cascade.sweeps.knee import find_knee
from gridrisk.cascade.sweeps.result import HISTORICAL_EXPONENT, Sweep
from gridrisk.errors import InputError, located, require_choice
from gridrisk.execution import Executor
from gridrisk.model import Case
from gridrisk.readers import load
from gridrisk.readers.cases.sources import CaseSource
from gridrisk.readers.tables.table import TableSource
from gridrisk.results.run import RunOptions, conduct

DEFAULT_VALUES = {
    "loading": (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9),
    "reserve": (0.01, 0.05, 0.1, 0.2),
    "p": (0.001, 0.002, 0.005, 0.01, 0.02, 0.05),
    "interval": (1, 2, 3, 4),
}
# As shares of the case's own loading.
RATED_LOADINGS = (0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2)


@dataclass(frozen=True)
class SweepSettings(CascadeSettings):
    """`values` and `reserves` may be given as text, with commas between them."""

    vary: str = "loading"
    values: Any = None
    reserves: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("vary", self.vary, DEFAULT_VALUES)
        if self.values is not None:
            if not (values := sorted(set(map(self._read_value, _listed(self.values))))):
                raise InputError("there are no values.", "--values", "Give some, such as 0.6,0.7.")
            object.__setattr__(self, "values", tuple(values))
        reserves = [read_reserve("reserves", each) for each in _listed(self.reserves)]
        if reserves and self.vary != "loading":
            raise InputError("it repeats a sweep of loading.", "--reserves", "Use --vary loading.")
        object.__setattr__(self, "reserves", tuple(dict.fromkeys(reserves)))

    def for_case(self, case: Case) -> Self:
        """With the usual values if none are given. Rated loadings lie around the case's own."""
        settings = super().for_case(case)
        if self.values is not None:
            return settings
        if self.vary == "loading" and settings.limits == "rated":
            own = self.loading or _own_loading(case.yardstick)
            if own > 0:
                return settings.replace(values=[f"{own * each:.3g}" for each in RATED_LOADINGS])
        return settings.replace(values=DEFAULT_VALUES[self.vary])

    def _read_value(self, value: Any) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise InputError(f"{value!r} is not a number.", "--values") from None
        checked: Any = int(number) if self.vary == "interval" and number.is_integer() else number
        with located("--values"):
            CascadeSettings(**{self.vary: checked})
        return checked  # type: ignore[no-any-return]


class _Point(NamedTuple):
    """What is kept of one value's ensemble."""

    row: dict[str, Any]
    curves: dict[str, pd.DataFrame]
    base: BaseCase
    warnings: list[str]


def sweep(
    case: CaseSource,
    *,
    vary: str = "loading",
    values: Sequence[float] | str | None = None,
    reserves: Sequence[float | str] | str | None = None,
    p: float = 0.01,
    limits: str | None = None,
    loading: float | None = None,
    reserve: float | str | None = None,
    interval: int = 3,
    overload_trip: float = 1.0,
    trigger: str = "uniform",
    method: str = "stratified",
    samples: int = 10_000,
    large_mw: float | None = None,
    seed: int = 0,
    outages: TableSource | None = None,
    relays: TableSource | None = None,
    changes: TableSource | None = None,
    **options: Unpack[RunOptions],
) -> Sweep:
    """How cascades change as "loading", "reserve", "p" or "interval" takes each of `values`.

    A sweep of loading finds the knee, again for each of `reserves`, and the margin to it from
    `loading`. The other options are those of `simulate_cascades`.
    """
    settings = SweepSettings.among(locals())
    loaded = load(case, outages=outages, relays=relays, changes=changes)
    return conduct(run_sweep, loaded, settings, options)


def run_sweep(case: Case, settings: SweepSettings, executor: Executor) -> Sweep:
    settings, unchanged = settings.for_case(case), Schedule(case.yardstick.grid)
    large_mw = large_threshold_mw(case, settings, load_scale(unchanged, settings))
    points = list(_points(case, settings, executor, large_mw))
    values: dict[str, Any] = {"vary": settings.vary, "large_mw": large_mw}
    tables = {
        "sweep": pd.DataFrame([point.row for point in points]),
        **distribution.stacked("value", {point.row["value"]: point.curves for point in points}),
    }
    said = [line for point in points for line in point.warnings]
    assumed = points[0].base.assumptions
    if settings.vary == "p":
        gaps = (tables["sweep"]["tail_exponent"] - HISTORICAL_EXPONENT).abs().dropna()
        values["p_nearest_history"] = settings.values[gaps.idxmin()] if len(gaps) else None
    if settings.vary == "loading":
        curves = {settings.reserve: points}
        for reserve in settings.reserves:
            if reserve not in curves:
                other = settings.replace(reserve=reserve)
                curves[reserve] = list(_points(case, other, executor, large_mw))
        said = [line for curve in curves.values() for point in curve for line in point.warnings]
        if settings.limits == "proportional":
            assumed += (
                "All loadings keep the limits' floor of the highest, so a lower one can differ "
                "from a run of its own.",
            )
        loading = settings.loading or _own_loading(case.yardstick)
        tables |= _knee_tables(curves, loading)
        values |= {"loading": loading, **tables["knees"].iloc[0][["knee", "margin"]]}
    return Sweep.of(case, settings, values, tables, assumptions=assumed, warnings=said)


def _points(
    case: Case, settings: SweepSettings, executor: Executor, large_mw: float
) -> Iterator[_Point]:
    tail_from_mw = None
    for value, base, ensemble in _ensembles(case, settings, executor):
        if settings.vary == "p" and tail_from_mw is None:
            # One start for all, or its jumps would hide what p does to the exponent.
            highest = ensemble.reweighted(relay_probabilities(case, settings.values[-1]))
            tail_from_mw = distribution.tail_of(highest).from_mw
        tail = distribution.tail_of(ensemble, tail_from_mw)
        row = {"value": value, **headline.risk_figures(ensemble, large_mw)}
        row |= base_figures(base) | headline.tail_figures(tail)
        where = f"{settings.vary} {value:g}"
        said = [
            f"At {where}: {line}" if settings.vary in ("loading", "reserve") else line
            for line in base.warnings
        ]
        yield _Point(
            row,
            distribution.curves(ensemble, tail),
            base,
            said + headline.weight_warnings(ensemble, f" at {where}"),
        )


def _ensembles(
    case: Case, settings: SweepSettings, executor: Executor
) -> Iterator[tuple[float, BaseCase, Ensemble]]:
    highest = settings.values[-1]
    if settings.vary == "p":
        base = build_base_case(case, settings)
        ensemble = Estimator(case, base, settings.replace(p=highest), executor).ensemble()
        for value in settings.values:
            yield value, base, ensemble.reweighted(relay_probabilities(case, value))
        return
    varied = {value: settings.replace(**{settings.vary: value}) for value in settings.values}
    # All base cases come first, so that one which cannot be reached stops the run at once.
    floor_at = highest if settings.vary == "loading" else None
    bases = {value: build_base_case(case, each, floor_at) for value, each in varied.items()}
    for value, base in bases.items():
        label = f"{settings.vary} {value:g}: "
        yield value, base, Estimator(case, base, varied[value], executor, label).ensemble()


def _knee_tables(curves: dict[Any, list[_Point]], loading: float) -> dict[str, pd.DataFrame]:
    """Shedding before any trip counts here: it leaves cascades less to lose, and hides the knee."""
    columns = ["value", "expected_loss_mw", "base_shed_mw", "expected_loss_stderr_mw"]
    tables, knees = [], []
    for reserve, points in curves.items():
        name = reserve if isinstance(reserve, str) else f"{reserve:g}"
        tables.append(pd.DataFrame([{"reserve": name} | point.row for point in points]))
        value, loss_mw, shed_mw, stderr_mw = tables[-1][columns].to_numpy().T
        knee = find_knee(value, loss_mw + shed_mw, stderr_mw)
        knees.append((name, knee.at, knee.at - loading, knee.slope_below, knee.slope_above))
    names = ["reserve", "knee", "margin", "slope_below_mw", "slope_above_mw"]
    return {
        "knees": pd.DataFrame(knees, columns=names),
        "reserve_sweep": pd.concat(tables, ignore_index=True),
    }


def _own_loading(case: Case) -> float:
    grid = case.grid
    return mean_loading(grid, Schedule(grid).flow_mw(1.0), grid.branches.rating_mva)


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str):
        return values.replace(",", " ").split()
    if values is None:
        return []
    return list(values) if isinstance(values, Iterable) else [values]

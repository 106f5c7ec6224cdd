"""One cascade in words, trip by trip."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridrisk.cascade.wording import BECAUSE
from gridrisk.contingency import notes
from gridrisk.report.parts.blocks import Marks, Step
from gridrisk.report.parts.wording import number, sentence
from gridrisk.results.names import Names
from gridrisk.words import some

if TYPE_CHECKING:
    from gridrisk.cascade import Cascades

_NAMED = 3
_LEAST_MW = 1e-3
# The rows of `replay_buses` for one trip, by the kind of their event.
Events = dict[int, list[Any]]


def steps_of(result: "Cascades", row: int, names: Names) -> list[Step]:
    trips = result.replay(row)
    events: list[Events] = [{} for _ in range(len(trips))]
    for event in result.replay_buses(row).itertuples():
        events[event.step - 1].setdefault(notes.EVENTS.index(event.event), []).append(event)
    return [_step(*each, names) for each in zip(trips.itertuples(), events, strict=True)]


def _step(trip: Any, events: Events, names: Names) -> Step:
    branch = sentence(names.branch(trip.branch))
    loading = "" if pd.isna(trip.loading) else f", at {100 * trip.loading:.0f}\u00a0% of its limit"
    if trip.reason == "trigger":
        does = "occurs" if trip.branch in names.listed else "goes out"
        said, marks = [f"{branch} {does}."], Marks(out=names.rows_out(trip.branch))
    elif trip.reason == "overload":
        said, marks = [f"{branch} trips on overload{loading}."], Marks(stressed=[trip.branch])
    else:
        said, marks = [f"{branch} trips wrongly{loading}."], Marks(failed=[trip.branch])
    said += ["The grid splits."] * trip.splits
    said += [*_voltages(events, names), *_actions(trip, events, names)]
    if shed := _buses(events, *range(len(notes.CAUSES))):
        marks["buses"] = shed
    if low := _buses(events, notes.LOW):
        marks["low_buses"] = low
    if limited := _buses(events, notes.AT_MAX_MVAR, notes.AT_MIN_MVAR):
        marks["limited_buses"] = limited
    return Step(text=" ".join(said), marks=marks)


def _voltages(events: Events, names: Names) -> Iterator[str]:
    """What the trip does before anyone acts."""
    if notes.NO_SOLUTION in events:
        yield "The voltage collapses: the power flow has no solution."
    elif notes.COLLAPSED in events:
        yield f"The voltage collapses, to {_lowest(events[notes.COLLAPSED], names)}."
    elif notes.LOWEST in events:
        yield f"The lowest voltage is {_lowest(events[notes.LOWEST], names)}."


def _actions(trip: Any, events: Events, names: Names) -> Iterator[str]:
    for kind, done in ((notes.SHUNT_OUT, "Shunts go out"), (notes.DROPPED, "No voltage holds")):
        if buses := _buses(events, kind):
            yield f"{done} at {some(map(names.bus, buses), _NAMED)}."
    for kind, cause in enumerate(notes.CAUSES):
        if (lost_mw := sum(each.load_mw for each in events.get(kind, []))) > _LEAST_MW:
            verb = "lost" if kind == notes.DARK else "shed"
            yield f"{number(lost_mw)} MW is {verb} {BECAUSE[cause]}, {_where(events[kind], names)}."
    if notes.RESTORED in events:
        yield f"After a redispatch the lowest voltage is {_lowest(events[notes.RESTORED], names)}."
    if limited := _buses(events, notes.AT_MAX_MVAR, notes.AT_MIN_MVAR):
        yield f"Units reach their reactive limits at {some(map(names.bus, limited), _NAMED)}."
    for failed in events.get(notes.FAILED, []):
        yield f"No shedding was found that solves this, so up to {number(failed.load_mw)} MW more."
    # An older result does not say why.
    if trip.shed_mw > _LEAST_MW and (not events or trip.lost_mw > trip.shed_mw):
        yield f"{number(trip.lost_mw)} MW is lost so far."


def _buses(events: Events, *kinds: int) -> list[int]:
    chosen = (each.bus for kind in kinds for each in events.get(kind, []))
    return list(dict.fromkeys(int(bus) for bus in chosen if not pd.isna(bus)))


def _lowest(events: list[Any], names: Names) -> str:
    """Each island has its own."""
    lowest = min(events, key=lambda each: each.voltage_pu)
    return f"{lowest.voltage_pu:.2f} pu at {names.bus(lowest.bus)}"


def _where(events: list[Any], names: Names) -> str:
    by_bus: dict[int, float] = {}
    for each in events:
        if not pd.isna(each.bus):
            by_bus[each.bus] = by_bus.get(each.bus, 0) + each.load_mw
    largest = sorted(by_bus, key=lambda bus: -by_bus[bus])
    if len(largest) == 1:
        return f"at {names.bus(largest[0])}"
    parts = ", ".join(f"{names.bus(bus)} ({number(by_bus[bus])} MW)" for bus in largest[:_NAMED])
    return f"most at {parts}" if len(largest) > _NAMED else f"at {parts}"

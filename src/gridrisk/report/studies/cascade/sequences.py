"""Single cascades, step by step on the map, and the branches that they pass through."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridrisk.cascade.wording import BECAUSE, of_outages
from gridrisk.contingency import notes
from gridrisk.report.parts import charts
from gridrisk.report.parts.blocks import (
    Column,
    Detail,
    Figure,
    Map,
    Marks,
    Measure,
    Panel,
    Step,
    Table,
)
from gridrisk.report.parts.wording import count, number, percent, scientific, sentence, thinned
from gridrisk.report.studies.ranking.outages import LOADING_EDGES
from gridrisk.results.names import Names
from gridrisk.words import counted, megawatts, some

if TYPE_CHECKING:
    from gridrisk.cascade import Cascades

MOST_SEQUENCES = 240
_MOST_STEPS, _MOST_BARS, _LONGEST_TEXT = 20_000, 8, 12
_SHARE_EDGES = (0.001, 0.01, 0.05, 0.2)
_RELAYS = "Saved by perfect relays (MW)"
_NAMED = 3
_LEAST_MW = 1e-3
# The rows of `replay_buses` for one trip, by the kind of their event.
Events = dict[int, list[Any]]


def listed(result: "Cascades") -> pd.DataFrame:
    """The sequences that the page holds, with their `row` in the result and their `trigger`."""
    rows = result.sequences.assign(row=range(1, len(result.sequences) + 1))
    ensemble, order = result.ensemble, result.arrays["sequence_of_row"]
    started = ensemble.step_count[order] > 0
    rows = rows[started].assign(
        trigger=ensemble.step_branch[ensemble.first_step[order[started]]] + 1
    )
    third = MOST_SEQUENCES // 3
    wanted = [
        rows.head(third),
        rows.nlargest(third // 2, "lost_mw"),
        rows.drop_duplicates("trigger"),
        rows,
    ]
    kept = pd.concat(each.head(MOST_SEQUENCES) for each in wanted)
    kept = kept.drop_duplicates("row").head(MOST_SEQUENCES)
    fits = kept["branches_out"].cumsum() - kept["branches_out"] < _MOST_STEPS
    return kept[fits].sort_values("row")


def relay_measure(result: "Cascades") -> Measure:
    return Measure("relays", _RELAYS, result.relays.set_index("branch")["sensitivity_mw"])


def cascade_map(result: "Cascades") -> Map:
    starters, spreaders, limits = (
        result.tables[name].set_index("branch") for name in ("starters", "spreaders", "limits")
    )
    share = partial(Measure, edges=_SHARE_EDGES, write=percent)
    measures = [
        share("starts", "Share of large blackouts it starts", starters["large_share"]),
        share("spreads", "Share of large blackouts it trips in", spreaders["large_share"]),
        Measure("expected_loss", "Its part of the average loss (MW)", starters["expected_loss_mw"]),
        relay_measure(result),
        Measure("loading", "Loading before the cascade", limits["loading"], LOADING_EDGES, percent),
    ]
    firsts = listed(result).drop_duplicates("trigger")
    marks = {"out": "first outage", "stressed": "trips on overload", "failed": "trips wrongly"}
    if "causes" in result.tables:
        marks["buses"] = "load is lost"
    if result.summary["settings"].get("model") == "ac":
        marks |= {"low_buses": "low voltage", "limited_buses": "units reach a reactive limit"}
    return Map(
        "The grid",
        "Choose a branch or a row, then step through its cascade.",
        [each for each in measures if (each.values > 0).any()] or measures[2:3],
        marks,
        dict(zip(firsts["trigger"].tolist(), map(str, firsts["row"]), strict=True)),
    )


def cascade_steps(result: "Cascades") -> Panel:
    rows, names = listed(result), result.names()
    # The page opens on one that has steps to go through.
    rows = rows.iloc[(rows["branches_out"] < 3).argsort(kind="stable")]
    return Panel(
        {
            str(each.row): Detail(
                title=f"Cascade {each.row}: {number(each.lost_mw)} MW lost",
                text=f"{counted(each.branches_out, 'branch', 'branches')} out, "
                f"after {of_outages(each.path_probability)}.",
                steps=steps_of(result, each.row, names),
            )
            for each in rows.itertuples()
        }
    )


def sequence_table(result: "Cascades") -> Table:
    rows = listed(result)
    columns = [
        Column("row", "Cascade", str),
        Column("sequence", "Branches, in order", _shortened),
        Column("lost_mw", "Load lost (MW)"),
        Column("probability", "Probability", scientific),
        Column("branches_out", "Branches out", count),
        Column("hidden_failures", "Hidden failures", count),
    ]
    which = "the riskiest, the largest, and as room allows the riskiest that each branch starts"
    caption = "By their part in the average loss. Branches are given by their rows in the case, "
    caption += "and a star marks a wrong trip by a hidden failure."
    caption += " C1 is the first contingency of the list." * bool(result.names().listed)
    caption += thinned(len(rows), len(result.sequences), which, "sequences")
    return Table("Cascades", caption, rows, columns, "row")


def _shortened(sequence: str) -> str:
    trips = sequence.split(" > ")
    return " > ".join(trips[:_LONGEST_TEXT] + ["…"] * (len(trips) > _LONGEST_TEXT))


def leading_branches(result: "Cascades") -> dict[str, Figure]:
    losing = f"Probability of losing over {megawatts(result.summary['large_mw'])}"
    large = Column("large_probability", losing), "large_probability_stderr"
    plans = {
        "relays": (
            "Relays worth most",
            "What making the branch's relays perfect would take off the average loss",
            (Column("sensitivity_mw", _RELAYS), "sensitivity_stderr_mw"),
        ),
        "starters": (
            "Branches that start large blackouts",
            "The cascades in which the branch goes out first",
            large,
        ),
        "spreaders": (
            "Branches that spread them",
            "The cascades in which the branch trips later",
            large,
        ),
    }
    figures, names = {}, result.names()
    for name, (title, subject, (value, stderr)) in plans.items():
        table = result.tables[name]
        if len(rows := table[table[value.name] > 0].head(_MOST_BARS)):
            rows = charts.with_band(rows, value.name, stderr, floor=0)
            rows["label"] = [sentence(names.branch(row)) for row in rows["branch"]]
            tips = [Column("label", "Branch", str), value, Column(stderr, "Standard error")]
            caption = f"{subject}, with the 95 % interval. {name}.csv has every branch."
            figures[name] = Figure(title, caption, charts.bars(rows, value, tips, charts.BAND))
    return figures


def steps_of(result: "Cascades", row: int, names: Names) -> list[Step]:
    """One cascade in words, trip by trip."""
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

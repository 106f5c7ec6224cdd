"""Single cascades, step by step on the map, and the branches that they pass through."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridrisk.cascade.wording import of_outages
from gridrisk.report.parts import charts
from gridrisk.report.parts.blocks import (
    Column,
    Detail,
    Figure,
    Map,
    Measure,
    Panel,
    Table,
)
from gridrisk.report.parts.wording import count, number, percent, scientific, sentence, thinned
from gridrisk.report.studies.cascade.replay import steps_of
from gridrisk.report.studies.ranking.outages import LOADING_EDGES
from gridrisk.words import counted, megawatts

if TYPE_CHECKING:
    from gridrisk.cascade import Cascades

MOST_SEQUENCES = 240
_MOST_STEPS, _MOST_BARS, _LONGEST_TEXT = 20_000, 8, 12
_SHARE_EDGES = (0.001, 0.01, 0.05, 0.2)
_RELAYS = "Saved by perfect relays (MW)"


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

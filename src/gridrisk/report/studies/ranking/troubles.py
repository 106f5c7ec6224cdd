"""What outages break: by outage, by branch and by bus; and apart, what the intact grid does."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridrisk.ranking.wording.phrases import Phrases
from gridrisk.ranking.wording.troubles import losing, overloading, unsettling
from gridrisk.report.parts.blocks import Column, Table
from gridrisk.report.parts.wording import branch_names, bus_names, called, count, percent, thinned
from gridrisk.report.studies.ranking.outages import (
    ADDED,
    FREQUENCY,
    LOST,
    NAME,
    OUTAGE,
    PROBABILITY,
    RELIEF,
    listed,
)

if TYPE_CHECKING:
    from gridrisk.ranking import Ranking

_MOST_ROWS = 500
_PU = "{:.3f}".format
_BRANCH = (Column("branch", "Branch", str), NAME)
_BUS = (Column("bus", "Bus", str), NAME, Column("base_kv", "kV", "{:g}".format))
_BAND = (
    Column("low_pu", "Lowest allowed (pu)", _PU),
    Column("high_pu", "Highest allowed (pu)", _PU),
)
_RATING = Column("rating_mva", "Rating (MVA)")
_HOUR = Column("worst_hour", "In hour", str)


def weak_elements(result: "Ranking") -> dict[str, Table]:
    """The view that planners work from."""
    if "branch_violations" not in result.tables:
        return {}
    causes = (
        Column("cause", "Worst outage", str),
        _HOUR,
        Column("outages", "Outages that do it", count),
        FREQUENCY,
    )
    rating = f"Loadings are of rating {result.summary['rating']}."

    def table(name: str, title: str, caption: str, *columns: Column) -> Table:
        rows = result.tables[name]
        rows = rows.assign(cause=list(map(called, rows["worst_outage"], rows["worst_outage_name"])))
        whole = Table(title, caption, rows, [*columns, *causes], "worst_outage")
        return whole.cut_to(_MOST_ROWS, "the worst", name)

    return {
        "branch_violations": table(
            "branch_violations",
            "Branches that outages overload",
            f"The one to which an outage adds most overload comes first. {rating} "
            "Choose a row to see its worst outage.",
            *(*_BRANCH, _RATING, Column("base_loading", "Intact", percent)),
            Column("worst_loading", "At worst", percent),
        ),
        "bus_violations": table(
            "bus_violations",
            "Buses that outages take out of band",
            "The furthest out comes first. Choose a row to see its worst outage.",
            *(*_BUS, Column("base_voltage_pu", "Intact (pu)", _PU)),
            Column("worst_voltage_pu", "At worst (pu)", _PU),
        ),
    }


def diverged(result: "Ranking") -> Table:
    outages, shown, say = result.effects, listed(result).index, Phrases(result)
    rows = outages[outages["status"] == "diverged"]
    needs = [
        say.needs(row) if row.relief_mw >= 0 and row.Index in shown else None
        for row in rows.itertuples()
    ]
    return _of_outages(
        result,
        "Outages with no solution",
        "No power flow was found, which can mean voltage collapse. They head the ranking.",
        rows.assign(needs=needs),
        *(RELIEF, Column("needs", "A solution needs", str), PROBABILITY),
        Column("hours_diverged", "Hours with none", count),
    )


def troubling_outages(result: "Ranking") -> dict[str, Table]:
    """The outages that an index alone would pass over."""
    outages, table = result.effects, partial(_of_outages, result)
    outages = outages.assign(
        branch=outages["worst_branch"].map(branch_names(result)),
        bus=outages["worst_bus"].map(bus_names(result)),
    )
    return {
        "violations": table(
            "Outages that overload a branch",
            "By the overload that each adds to the intact grid's, with the branch that takes most.",
            overloading(outages),
            ADDED,
            Column("branch", "Branch", str),
            Column("worst_base_loading", "From", percent),
            Column("worst_loading", "To", percent),
            Column("hours_overloading", "Hours with an overload", count),
        ),
        "voltage_violations": table(
            "Outages that break a voltage limit",
            "Each with the bus that it takes the furthest.",
            unsettling(outages),
            *(Column("bus", "Bus", str), Column("worst_base_voltage_pu", "From (pu)", _PU)),
            Column("worst_voltage_pu", "To (pu)", _PU),
            Column("new_voltage_violations", "Buses"),
        ),
        "cut_offs": table(
            "Outages that lose load",
            "Customers in an island with no supply, or with too little.",
            losing(outages),
            *(LOST, PROBABILITY),
        ),
    }


def intact_grid(result: "Ranking") -> dict[str, Table]:
    if "base_overloads" not in result.tables:
        return {}
    caption = "No outage is charged for these, only for what it adds."
    when = (_HOUR, Column("hours", "Hours", count))

    def table(name: str, title: str, *columns: Column) -> Table:
        whole = Table(title, caption, result.tables[name], [*columns, *when])
        return whole.cut_to(_MOST_ROWS, "the worst", name)

    loading = (*_BRANCH, _RATING, Column("loading", "Loading", percent))
    voltage = (*_BUS, Column("voltage_pu", "Voltage (pu)", _PU), *_BAND)
    return {
        "base_overloads": table("base_overloads", "Branches above rating A", *loading),
        "base_voltage_violations": table(
            "base_voltage_violations", "Buses outside their own limits", *voltage
        ),
    }


def _of_outages(
    result: "Ranking", title: str, caption: str, rows: pd.DataFrame, *columns: Column
) -> Table:
    kept = rows[rows.index.isin(listed(result).index)]
    caption += thinned(len(kept), len(rows), "the worst", "contingencies")
    return Table(title, caption, kept, [OUTAGE, NAME, *columns, FREQUENCY], "outage")

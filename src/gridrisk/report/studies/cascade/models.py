"""Cascades in DC beside those in AC."""

from typing import TYPE_CHECKING

from gridrisk.cascade.wording import BECAUSE
from gridrisk.report.parts.blocks import Column, Table
from gridrisk.report.parts.wording import count, sentence, thinned, yes

if TYPE_CHECKING:
    from gridrisk.mitigation import Comparison

_MOST_ROWS = 1000


def missed_outages(result: "Comparison") -> Table | None:
    if (table := result.tables.get("missed_outages")) is None:
        return None
    rows, names = table.head(_MOST_ROWS), result.names()
    rows = rows.assign(label=[sentence(names.branch(row)) for row in rows["branch"]])
    columns = [
        *(Column("branch", "Branch", str), Column("label", "Outage", str)),
        Column("lost_mw", "Load lost in AC (MW)"),
        Column("cause", "Mostly", lambda cause: BECAUSE.get(cause, cause)),
        Column("collapses", "The voltage collapses", yes),
        Column("branches_out", "Branches out", count),
    ]
    caption = "Each loses nothing in DC. This is how it goes in AC, with no relay failing."
    caption += thinned(len(rows), len(table), "the largest", "missed_outages")
    return Table("Outages that DC takes for harmless", caption, rows, columns)

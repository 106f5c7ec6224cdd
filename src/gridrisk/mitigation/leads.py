"""Where most energy is at stake, by kind of remedy. No candidate is solved for this."""

import pandas as pd

from gridrisk.adequacy import wording
from gridrisk.adequacy.tables import EENS
from gridrisk.results.result import Result

TWIN, UPRATING, PROTECTION = "twin", "uprating", "protection"
_REMOVED = "removed_mwh_per_year"


def by_branch(adequacy: Result, graph: Result) -> pd.DataFrame:
    """A column for each remedy: the MWh a year that it bears on.

    A twin ends what the branch's outages lose, alone or with another's. An uprating ends what is
    shed for its rating, and what follows where that shedding fails.
    """
    outages, limits = (wording.notable(adequacy, name) for name in ("outages", "limits"))
    starts, barriers = graph.by_initiating_event, graph.barriers
    pairs = starts[starts["prior"].notna()]
    corrective, protection = (
        barriers[barriers["barrier"] == each] for each in ("corrective", "protection")
    )
    sources = {
        TWIN: [(outages, "branch", EENS), (pairs, "fault", EENS), (pairs, "prior", EENS)],
        UPRATING: [
            (limits, "branch", EENS),
            (corrective, "branch", _REMOVED),
        ],
        PROTECTION: [(protection, "branch", _REMOVED)],
    }
    rows = graph.grid_branches.loc[graph.grid_branches["in_service"], "branch"]
    table = pd.DataFrame(
        {
            remedy: sum(
                table.groupby(key)[value].sum().reindex(rows, fill_value=0)
                for table, key, value in parts
            )
            for remedy, parts in sources.items()
        }
    ).astype(float)
    table[UPRATING] *= graph.grid_branches.set_index("branch")["rating_mva"].notna()
    return table


def partners(adequacy: Result, graph: Result, branch: int) -> list[int]:
    """The branches that are out, or at their rating, when this one loses most."""
    outages, starts = adequacy.outages, graph.by_initiating_event
    limits = wording.notable(adequacy, "limits")
    labels = [
        *outages.loc[outages["outage"] == str(branch), "mostly_with"],
        *limits.loc[limits["branch"] == branch, "mostly_with"],
    ]
    own = starts[(starts["fault"] == branch) | (starts["prior"] == branch).fillna(False)]
    by_other = own[EENS].groupby(own["fault"] + own["prior"] - branch).sum()
    return [
        *(int(label) for label in labels if label.isdecimal()),
        *limits.loc[limits["mostly_with"] == str(branch), "branch"],
        *by_other.index[by_other >= own[EENS].sum() / 3],
    ]

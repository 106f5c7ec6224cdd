"""Where most energy is at stake, by kind of remedy. No candidate is solved for this."""

import pandas as pd

from gridrisk.adequacy import wording
from gridrisk.adequacy.tables import EENS
from gridrisk.model import Outage
from gridrisk.results.result import Result

TWIN, UPRATING, PROTECTION = "twin", "uprating", "protection"
_REMOVED = "removed_mwh_per_year"
# What an uprating multiplies a rating by.
UPRATED = 1.5
_MOST_JOINED = 12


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
    # Of equal ratings in series, either may be charged, and raising one alone saves nothing.
    for row, mwh in table[UPRATING].nlargest(_MOST_JOINED).items():
        if mwh > 0 and table.loc[row, UPRATING] > 0:
            others = in_series(graph, row)
            table.loc[row, UPRATING] += table.loc[others, UPRATING].sum()
            table.loc[others, UPRATING] = 0.0
    return table


def in_series(graph: Result, branch: int) -> list[int]:
    """The other branches that carry this one's flow, and would limit it if it were uprated."""
    buses, branches = graph.grid_buses, graph.grid_branches.set_index("branch")
    ends = branches.loc[branches["in_service"], ["from_bus", "to_bus"]]
    count = ends.stack().value_counts()
    is_bare = (buses["load_mw"] == 0) & (buses["capacity_mw"] == 0)
    joints, chain = set(buses["bus"][is_bare]) & set(count.index[count == 2]), {branch}
    while True:
        reached = list(joints.intersection(ends.loc[sorted(chain)].to_numpy().ravel()))
        if not (more := set(ends.index[ends.isin(reached).any(axis=1)]) - chain):
            break
        chain |= more
    rating = branches["rating_mva"]
    return [int(row) for row in sorted(chain - {branch}) if rating[row] < UPRATED * rating[branch]]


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
        *(row for label in labels for row in Outage.parse(label).rows),
        *limits.loc[limits["mostly_with"] == str(branch), "branch"],
        *by_other.index[by_other >= own[EENS].sum() / 3],
    ]


def uprated(graph: Result, branch: int) -> str:
    """What an uprating of this branch is called after."""
    names, others = graph.names(), in_series(graph, branch)
    beside = names.the_branch(others[0]) if len(others) == 1 else f"the {len(others)} branches"
    return names.the_branch(branch) + f" and {beside} in series with it" * bool(others)

"""The few things to do first, by the energy that is at stake in each."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from gridrisk.adequacy.tables import EENS
from gridrisk.mitigation import leads
from gridrisk.results.result import Result
from gridrisk.vulnerability.wording.stories import Stories

COUNT = 3
_ACTIONS = {
    leads.TWIN: "Build a twin of {}",
    leads.UPRATING: "Raise the rating of {}",
    leads.PROTECTION: "Improve the protection of {}",
}


class _Step(NamedTuple):
    remedy: str
    branch: int | None
    action: str
    at_stake_mwh_per_year: float


def first_steps(adequacy: Result, graph: Result) -> pd.DataFrame:
    """No two are for one branch, or for two branches that lose their energy together."""
    steps: list[_Step] = []
    covered: set[int] = set()
    for step in sorted(_candidates(adequacy, graph), key=lambda each: -each.at_stake_mwh_per_year):
        if len(steps) < COUNT and step.at_stake_mwh_per_year > 0 and step.branch not in covered:
            steps.append(step)
            if step.branch is not None:
                covered |= {step.branch, *leads.partners(adequacy, graph, step.branch)}
    table = pd.DataFrame(steps, columns=_Step._fields, dtype=object)
    table.insert(0, "step", range(1, len(steps) + 1))
    return table.astype({"branch": "Int64", "at_stake_mwh_per_year": float})


def _candidates(adequacy: Result, graph: Result) -> Iterator[_Step]:
    names = graph.names()
    for remedy, at_stake in leads.by_branch(adequacy, graph).items():
        for row, mwh in at_stake.nlargest(3 * COUNT).items():
            called = (
                leads.uprated(graph, row) if remedy == leads.UPRATING else names.the_branch(row)
            )
            yield _Step(remedy, row, _ACTIONS[remedy].format(called), mwh)
    mwh = adequacy.summary["generation_eens_mwh_per_year"]
    yield _Step("generation", None, "Add generating capacity", mwh)
    outages, barriers = adequacy.outages, graph.barriers
    for each in names.listed.values():
        mwh = outages.loc[outages["outage"] == each.label, EENS].sum()
        mwh += barriers.loc[barriers["place"] == each.label, "removed_mwh_per_year"].sum()
        yield _Step("contingency", None, f'Guard against contingency "{each.name}"', mwh)
    islands = barriers[barriers["barrier"] == "islanding"]
    for row in islands.nlargest(1, "removed_mwh_per_year").itertuples():
        action = f"Secure {Stories(graph.tables).barrier(row)}"
        yield _Step("islanding", None, action, row.removed_mwh_per_year)

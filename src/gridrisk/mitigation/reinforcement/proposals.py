"""Candidates for a user who brings none."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridrisk.adequacy.tables import EENS
from gridrisk.mitigation import leads
from gridrisk.model import Case
from gridrisk.readers.changes.candidates import (
    Candidate,
    better_protection,
    read_candidates,
    twin,
    uprating,
)
from gridrisk.results.result import Result

OF_EACH_KIND = 3
UPRATED, PROTECTED = leads.UPRATED, 0.25
# A unit of the second share of the peak is proposed where shortages lose the first of the energy.
_SHORTAGE_SHARE, _UNIT_SHARE = 0.1, 0.05
ASSUMED = (
    f"A proposed twin fails like its original, but apart from it. An uprating multiplies the "
    f"ratings by {UPRATED:g}, and better protection the breakers' chances to fail by {PROTECTED:g}."
)


def proposals(case: Case, adequacy: Result, graph: Result) -> tuple[Candidate, ...]:
    """Of each kind those with most at stake, or if none has any, that for the branch with most."""
    at_stake, names, branches = leads.by_branch(adequacy, graph), graph.names(), case.grid.branches
    at_stake = at_stake.loc[at_stake.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    found: dict[object, Candidate] = {}
    for remedy, column in at_stake.items():
        allowed = branches.can_fail & (branches.rated | (remedy != leads.UPRATING))
        mwh = column[allowed[column.index - 1]]
        count = int(np.clip((mwh > 0).sum(), 1, OF_EACH_KIND))
        for row in mwh.sort_values(ascending=False, kind="stable").index[:count]:
            index, name = row - 1, names.the_branch(row)
            if remedy == leads.TWIN:
                # The parts of one piece of equipment have one twin.
                found.setdefault(
                    branches.equipment[index] or row, twin(case, index, f"a twin of {name}")
                )
            elif remedy == leads.UPRATING:
                others = [each - 1 for each in leads.in_series(graph, row)]
                name = f"a higher rating for {leads.uprated(graph, row)}"
                found[remedy, row] = uprating(case, index, UPRATED, name, others)
            else:
                chances = _better_chances(case, index, graph)
                found[remedy, row] = better_protection(
                    case, index, f"better protection for {name}", **chances
                )
    return (*found.values(), *_unit(case, adequacy, graph))


def _unit(case: Case, adequacy: Result, graph: Result) -> Iterator[Candidate]:
    """Where a shortage of generation is a fair share of the loss, which no branch can cure."""
    total_mwh = adequacy.summary[EENS] + (graph.summary[EENS] or 0)
    if adequacy.summary["generation_" + EENS] > _SHORTAGE_SHARE * total_mwh:
        bus = int(adequacy.buses["bus"].iloc[0])
        size_mw = float(f"{_UNIT_SHARE * adequacy.summary['peak_load_mw']:.1g}")
        name = f"a unit of {size_mw:,g} MW at {graph.names().bus(bus)}"
        row = {
            "candidate": name,
            "cost_per_year": 0,
            "setting": "new_unit",
            "bus": bus,
            "value": size_mw,
        }
        for candidate in read_candidates(pd.DataFrame([row]), case).good:
            yield replace(candidate, cost_per_year=math.nan)


def _better_chances(case: Case, branch: int, graph: Result) -> dict[str, float]:
    own, chances = case.protection, {}
    for name, ends in (
        ("pm", (own.missing_from, own.missing_to)),
        ("pu", (own.unwanted_from, own.unwanted_to)),
    ):
        default = graph.summary["parameters"][name]["best"]
        chances[name] = PROTECTED * min(
            default if math.isnan(end[branch]) else end[branch] for end in ends
        )
    return chances

"""The violations of N-1 that each candidate removes or causes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridrisk.errors import GridriskError
from gridrisk.execution import Arrays, Executor
from gridrisk.mitigation.choice import Plan
from gridrisk.mitigation.reinforcement.savings.catalogue import Catalogue
from gridrisk.ranking import RankingSettings, run_ranking

KINDS = ("overloads", "voltage_violations", "no_solution", "loses_load")


@dataclass(frozen=True, eq=False)
class Ranker:
    """The work on one plan: each outage's count of each of `KINDS`, or why there is none."""

    catalogue: Catalogue
    settings: RankingSettings

    def __call__(self, plan: Plan) -> Arrays:
        try:
            case = self.catalogue.built(plan).replace(contingencies=None)
            rows = run_ranking(case, self.settings, Executor()).contingencies
        except GridriskError as error:
            return {"failure": np.array(error.one_line)}
        # The intact grid answers for all that it breaks, and an outage for what it adds.
        is_intact = rows["outage"] == "none"
        counts = [
            *(rows[name].where(is_intact, rows[f"new_{name}"]) for name in KINDS[:2]),
            rows["status"] == "diverged",
            rows["lost_load_mw"] > 0,
        ]
        return {
            "outage": rows["outage"].to_numpy(str),
            "name": rows["name"].to_numpy(str),
            "counts": np.column_stack([each.astype(float) for each in counts]),
        }


def moved(before: Arrays, after: Arrays) -> pd.DataFrame:
    """A row for each outage and kind whose count differs. One with no solution has no others."""
    first, second = (
        pd.DataFrame(each["counts"], each["outage"], KINDS) for each in (before, after)
    )
    first, second = first.align(second, fill_value=None)
    unsolved = (first["no_solution"] == 1) | (second["no_solution"] == 1)
    first.loc[unsolved, list(KINDS[:2])] = second.loc[unsolved, list(KINDS[:2])] = 0
    first, second = (each.fillna(0).to_numpy(np.int64) for each in (first, second))
    row, kind = np.nonzero(first != second)
    names = {
        label: name
        for each in (before, after)
        for label, name in zip(each["outage"], each["name"], strict=True)
    }
    outages = unsolved.index[row].tolist()
    return pd.DataFrame(
        {
            "outage": np.array(outages, object),
            "name": np.array([str(names[each]) for each in outages], object),
            "violation": np.array(KINDS, object)[kind],
            "before": first[row, kind],
            "after": second[row, kind],
        }
    )


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Those of `moved`, each with its `candidate`."""
    columns = ["candidate", "outage", "name", "violation", "before", "after"]
    rows = [row for table in tables for row in table[columns].to_numpy().tolist()]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    return table.astype({"before": np.int64, "after": np.int64})

"""The peak memory of N-1 on large grids, from an even sample of their outages.

The solver's memory does not grow with the number of outages. That of the tables does, so their size
is scaled up to all outages and added.
"""

from unittest import mock

import numpy as np

import gridrisk
from benchmarks.measure import Row, seconds_and_megabytes
from gridrisk.model import Contingency
from gridrisk.ranking.outages.relief import find_relief

# Each case, its limit in MB, and the share of its branches that go out: one in so many.
CASES = {"case9241pegase": (1000, 8), "case_ACTIVSg25k": (4000, 40)}
# One for each core. They are solved whether or not the outage has diverged.
RELIEFS = 2
# The tables are made from lists of their own size, which are joined and sorted.
COPIES_OF_TABLES = 3


def ranked(case, rules, step=1, reliefs=0, workers=2):
    """Every `step`-th branch, with the relief of the first `reliefs` outages alone."""

    def some_relief(scope, listing, states, state, *others):
        chosen = np.full(len(state), np.nan)
        chosen[1 : 1 + reliefs] = 0
        return find_relief(scope, listing, states, chosen, *others)

    if step > 1:
        rows = np.flatnonzero(case.grid.branches.in_service)[::step].tolist()
        case = case.replace(contingencies=tuple(Contingency(str(row), (row,)) for row in rows))
    with mock.patch("gridrisk.ranking.study.find_relief", some_relief):
        return gridrisk.rank(case, rules=rules, samples=0, workers=workers, quiet=True)


def table_megabytes(ranking):
    """Of the tables that grow with the outages. Their rows share each outage's label."""
    growing = (ranking.tables[name] for name in ("contingencies", "overloads", "voltage_moves"))
    return sum(table.memory_usage().sum() for table in growing) / 1e6


def memory_rows():
    for name, (limit_mb, step) in CASES.items():
        for rules in ("paper", "planning"):
            seconds, peak_mb, tables_mb = seconds_and_megabytes(
                f"found = table_megabytes(ranked(case, '{rules}', {step}, {RELIEFS}))",
                "from benchmarks.ranking_memory import ranked, table_megabytes\n"
                f"case = gridrisk.load('matpower:{name}')",
                "found",
            )
            whole_mb = peak_mb + COPIES_OF_TABLES * (step - 1) * tables_mb
            relief = f" and {RELIEFS} reliefs" * (rules == "planning")
            yield Row(
                f"Memory, {rules}, {name}, two cores, 1 branch in {step}{relief}",
                f"{peak_mb:.0f} MB, in {seconds:.0f} s; about {whole_mb:.0f} MB with all tables",
                f"{limit_mb} MB",
                whole_mb < limit_mb,
            )

"""Results to report on: one of each kind, and those with something missing."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import gridrisk
from tests.support import CASES, small_case

SCRIPT = "</script><img src=x onerror=alert(1)>"
QUOTED = 'a"b\\N{'
NAMES = [SCRIPT, QUOTED, "<!--&amp;", "{{ 7 * 7 }}", "bell\x07", "Ørsted–東", "spur"]
QUICK = {"workers": 1, "quiet": True}


def ring(**buses):
    """A ring with a spur. Branches 1 and 2 run in parallel, written in opposite directions."""
    return small_case(
        [0, 60, 50, 40, 30, 20],
        [(1, 2, 0.2), (2, 1, 0.2), (2, 3, 0.2), (3, 4, 0.2), (4, 5, 0.2), (5, 1, 0.2), (4, 6, 0.1)],
        [(1, 160, 300), (4, 40, 50)],
        buses={"load_mvar": [0, 20, 15, 10, 10, 5], "name": NAMES[:6], **buses},
        branches={"rating_mva": [70, 70, 60, 60, 60, 100, 40], "name": NAMES},
    ).replace(name=SCRIPT)


def _states():
    """The third cannot be supplied."""
    loads = [(1, 3000, 2, 60), (2, 5000, 2, 30), (3, 760, 2, 2000)]
    return pd.DataFrame(loads, columns=["state", "hours", "bus", "mw"])


def _unrated():
    return small_case([0, 150], [(1, 2, 0.5), (1, 2, 0.5)], [(1, 150, 300)])


def _sturdy():
    lines = [(1, 2, 0.1)] * 3
    return small_case([0, 10], lines, [(1, 10, 300)], branches={"rating_mva": [100] * 3})


def _hours():
    """RTS-GMLC solves in all these hours, so two are marked as a run would mark them."""
    result = gridrisk.rank("rts-gmlc", hours="25-72", **QUICK)
    hours = result.hours
    hours.loc[[3, 30], "status"] = ["diverged", "no dispatch"]
    hours.loc[[3, 30], ["expected_pi", "expected_piv", "renewable_share"]] = np.nan
    return result


def _vulnerability(case, **settings):
    return gridrisk.assess_vulnerability(case, model="dc", **settings, **QUICK)


def _assessment(**tables):
    return gridrisk.assess(ring(), model="dc", critical_mw=50, samples=200, **tables, **QUICK)


def _reinforcement(case, **options):
    return gridrisk.reinforce(case, model="dc", samples=64, **options, **QUICK)


_CANDIDATES = pd.DataFrame(
    {"candidate": [SCRIPT, QUOTED], "cost_per_year": [5, None], "setting": "twin", "branch": [7, 6]}
)
_TWIN = pd.DataFrame({"setting": ["new_branch"], "branch": [6]})
KINDS = {
    "rank": lambda: gridrisk.rank(ring(), **QUICK),
    "hours": _hours,
    "vulnerability": lambda: _vulnerability(ring(), states=_states()[:2], critical_mw=50),
    "cascade": lambda: gridrisk.simulate_cascades(ring(), p=0.1, samples=300, **QUICK),
    "adequacy": lambda: gridrisk.assess_adequacy(
        ring(), interruption_costs=9, samples=500, **QUICK
    ),
    "sweep": lambda: gridrisk.sweep(ring(), reserves=[0.2], samples=100, **QUICK),
    "mitigate": lambda: gridrisk.mitigate(ring(), p=0.1, budget=3, samples=300, **QUICK),
    "assess": _assessment,
    "reinforce": lambda: _reinforcement(ring(), candidates=_CANDIDATES, interruption_costs=900),
    "compare": lambda: gridrisk.compare(result_of("assess"), _assessment(changes=_TWIN)),
}
SPARSE = {
    "nothing moved": lambda: gridrisk.compare(result_of("mitigate"), result_of("mitigate")),
    "a branch is gone": lambda: gridrisk.compare(
        gridrisk.rank(ring(), changes=_TWIN, **QUICK), result_of("rank")
    ),
    "no ratings, and no outage solves": lambda: gridrisk.rank(_unrated(), **QUICK),
    "every bus isolated": lambda: gridrisk.rank(
        small_case([0, 10], [(1, 2, 0.1)], [(1, 10, 30)], buses={"kind": [4, 4]}), **QUICK
    ),
    "no branch in service": lambda: gridrisk.rank(
        small_case([0, 10], [(1, 2, 0.1)], [(1, 10, 30)], branches={"in_service": [False]}), **QUICK
    ),
    "pairs and units": lambda: gridrisk.rank(ring(), order=2, generators=True, samples=0, **QUICK),
    "states": lambda: gridrisk.rank(ring(), states=_states(), **QUICK),
    "nothing critical": lambda: _vulnerability(CASES / "four-bus.m", critical_mw=1e4),
    "no event": lambda: _vulnerability(_sturdy()),
    "no loss": lambda: gridrisk.simulate_cascades(_sturdy(), p=0, **QUICK),
    "energy by state": lambda: gridrisk.assess_adequacy(
        ring(), states=_states(), samples=50, **QUICK
    ),
    "no loss at one value": lambda: gridrisk.sweep(_sturdy(), vary="p", values=[0], **QUICK),
    "proposals with no price": lambda: _reinforcement(ring()),
    "proposals for one line": lambda: _reinforcement(
        small_case([0, 10], [(1, 2, 0.1)], [(1, 10, 30)])
    ),
    "no upgrade helps": lambda: gridrisk.mitigate(
        small_case([0, 10], [(1, 2, 0.1)], [(1, 10, 30)]), budget=1, **QUICK
    ),
}


def in_tiers(kinds, quick):
    """As parameters, of which all but one are slow."""
    return [kind if kind == quick else pytest.param(kind, marks=pytest.mark.slow) for kind in kinds]


@cache
def result_of(kind):
    return (KINDS | SPARSE)[kind]()

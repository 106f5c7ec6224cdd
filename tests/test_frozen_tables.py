"""The studies still give the tables of version 0.2, where docs/upgrading.md lists no correction.

`python -m tests.test_frozen_tables` prints the figures of whichever version is on the path.
"""

import json

import pytest

import gridrisk
from tests.support import CASES, FAULTS, ROOT

FROZEN = ROOT / "tests" / "released" / "tables-0.2.json"
UPLANDS, RATES = ROOT / "examples" / "uplands.raw", ROOT / "examples" / "uplands-rates.csv"
PLANNING, UNSAMPLED = {"rules": "planning"}, {"samples": 0, "generators": True}
RUNS = {
    "rank": ("rank", "rts-gmlc", UNSAMPLED),
    "rank, planning": ("rank", "rts-gmlc", UNSAMPLED | PLANNING),
    "rank, hours": ("rank", "rts-gmlc", {"samples": 0, "hours": "1-16"}),
    "rank, pairs": ("rank", CASES / "awkward.m", UNSAMPLED | PLANNING | {"order": 2}),
    "rank, a DC line": ("rank", FAULTS / "dc-line.m", UNSAMPLED | PLANNING),
    "event graph": ("assess_vulnerability", "rbts", {}),
    "event graph, DC": ("assess_vulnerability", "rbts", {"model": "dc"}),
    "event graph, planning": ("assess_vulnerability", UPLANDS, PLANNING | {"outages": RATES}),
    "cascades": ("simulate_cascades", "rbts", {"p": 0.05}),
    "cascades, AC": ("simulate_cascades", "rbts", {"p": 0.05, "model": "ac"}),
    "adequacy": ("assess_adequacy", "rbts", {"profile": "rts"}),
}


def sums(name):
    """By table, its count of rows and the sum of each column of figures."""
    study, case, options = RUNS[name]
    tables = getattr(gridrisk, study)(case, workers=1, quiet=True, **options).tables
    return {
        key: {"rows": len(table), **table.select_dtypes(float).abs().sum().to_dict()}
        for key, table in tables.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_the_tables_are_as_they_were(name):
    found = sums(name)
    for key, frozen in json.loads(FROZEN.read_text())[name].items():
        ours = {column: found[key].get(column) for column in frozen}
        assert ours == pytest.approx(frozen, rel=1e-5, abs=1e-6), key


if __name__ == "__main__":
    print(json.dumps({name: sums(name) for name in RUNS}, indent=0))

"""Files as other programs saved them. real/FOLDER.tsv gives each one a verdict, and its evidence.

| verdict | the file | `evidence` |
| --- | --- | --- |
| solved | balances at its own voltages, and our base case returns to them | |
| peer | is solved by another program, which agrees with us | |
| unsolved | is read, but its own voltages are no solution. `note` says how that is known | |
| refused | has a fault, which the message names | a part of the message |
"""

import csv
from pathlib import Path

import pytest

import gridrisk
from tests.readers.real.balance import imbalance_mva
from tests.readers.real.peers import GAP_FROM_PEER
from tests.readers.support import refusal
from tests.support import public_data

TABLES = sorted((Path(__file__).parent / "real").glob("*.tsv"))
WITHIN_PU = 0.002
WITHIN_MVA = 1.0


def rows_of(table):
    lines = table.read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE, restval=""))


def judged(*verdicts):
    return [
        pytest.param(f"real/{table.stem}/{row['file']}", row, id=f"{table.stem}/{row['file']}")
        for table in TABLES
        for row in rows_of(table)
        if row["verdict"] in verdicts
    ]


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.stem)
def test_every_file_has_one_verdict(table):
    rows = rows_of(table)
    found = sorted(path.name for path in public_data(f"real/{table.stem}").iterdir())
    assert sorted(row["file"] for row in rows) == found
    assert {row["verdict"] for row in rows} <= {"solved", "peer", "unsolved", "refused"}


@pytest.mark.parametrize(("name", "row"), judged("solved"))
def test_a_solved_file_balances_at_its_own_voltages(name, row):
    assert imbalance_mva(gridrisk.load(public_data(name)).grid).max() < WITHIN_MVA


@pytest.mark.parametrize(("name", "row"), judged("peer"))
def test_a_peer_agrees(name, row):
    path = public_data(name)
    assert GAP_FROM_PEER[path.parent.name](path, gridrisk.load(path)) < WITHIN_PU


@pytest.mark.parametrize(("name", "row"), judged("unsolved"))
def test_an_unsolved_file_is_read(name, row):
    assert row["note"]
    assert imbalance_mva(gridrisk.load(public_data(name)).grid).max() > WITHIN_MVA


@pytest.mark.parametrize(("name", "row"), judged("refused"))
def test_a_refusal_names_the_cause(name, row):
    assert row["evidence"]
    assert row["evidence"] in refusal(public_data(name))

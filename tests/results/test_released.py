"""Folders that a release wrote open whole in every later one. Never rewrite those here."""

import json

import pandas as pd
import pytest

import gridrisk
from tests.support import CASES, ROOT, assert_same_result

FOLDERS = sorted((ROOT / "tests" / "released").glob("format-*/*"))
QUICK = ("states", "compare")


@pytest.mark.parametrize(
    "folder",
    [
        each if each.name in QUICK else pytest.param(each, marks=pytest.mark.slow)
        for each in FOLDERS
    ],
    ids=lambda folder: f"{folder.parent.name}/{folder.name}",
)
def test_a_released_folder_opens_whole_and_makes_its_report(folder, tmp_path):
    stored = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    contents, result = stored.pop("contents"), gridrisk.open_result(folder)
    assert result.summary.items() >= stored.items()
    assert set(result.parts) >= set(contents["parts"])
    for name, table in contents["tables"].items():
        assert set(result.tables[name]) >= set(table["columns"])
    assert result.findings()
    assert_same_result(gridrisk.open_result(result.write(tmp_path / "again")), result)


def test_released_results_still_answer_new_questions():
    assessment = gridrisk.open_result(ROOT / "tests" / "released" / "format-1" / "assess")
    # The four-bus ring loses all of its 175 MW at worst.
    assert assessment.vulnerability.reweight(critical_mw=176).summary["critical_events"] == 0
    assert assessment.cascades.replay(1)["lost_mw"].iloc[-1] == 175
    assert (gridrisk.compare(assessment, assessment).differences["change"] == 0).all()


RING = {"case": CASES / "four-bus.m", "outages": CASES / "four-bus-outages.csv"}
AGAIN = {
    "assess": lambda: gridrisk.assess(**RING, model="dc", critical_mw=100, min_frequency=0),
    "sweep": lambda: gridrisk.sweep(**RING, vary="p", values=[0.01, 0.02]),
    "mitigate": lambda: gridrisk.mitigate(**RING, budget=2.0, upgraded_p=0.005),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", AGAIN)
def test_a_released_result_and_the_same_run_today_do_not_differ(name):
    comparison = gridrisk.compare(ROOT / "tests" / "released" / "format-1" / name, AGAIN[name]())
    assert comparison.findings()[0] == "The two runs had the same inputs and settings."
    assert comparison.differences["within_noise"].all()
    assert "Different releases" in comparison.summary["warnings"][0]


def test_a_released_ranking_over_states_compares_with_a_new_one():
    states = pd.DataFrame({"state": ["winter", "summer"], "hours": 4380, "bus": 3, "mw": [100, 90]})
    old = ROOT / "tests" / "released" / "format-1" / "states"
    differences = gridrisk.compare(old, gridrisk.rank(**RING, states=states)).differences
    assert "expected_pi" in set(differences["figure"])
    assert differences["within_noise"].all()

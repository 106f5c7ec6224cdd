import pytest

import gridrisk
from tests.support import FAULTS

QUICK = {"model": "dc", "samples": 100, "workers": 1, "quiet": True}


@pytest.mark.parametrize(
    ("options", "overloads"),
    [({}, True), ({"rules": "planning"}, False), ({"rules": "planning", "rating": "A"}, True)],
)
def test_the_rules_and_the_rating_reach_every_study(options, overloads):
    found = gridrisk.assess(FAULTS / "emergency-rating.m", p=0, **options, **QUICK)
    assert (found.branches["added_overload_mva"] > 0).any() == overloads
    assert found.vulnerability.events["sequence"].str.fullmatch(r"fault \d+").any() == overloads
    assert (found.cascades.sequences["branches_out"] > 1).any() == overloads


def test_under_planning_the_risk_is_in_mw_and_equipment_is_shared_by_its_branches():
    found = gridrisk.assess(FAULTS / "three-winding.raw", rules="planning", **QUICK)
    outages = found.ranking.outages
    whole = outages[outages["outage"].str.contains("+", regex=False)].iloc[0]
    windings = found.branches[found.branches["outage"] == whole["outage"]]
    assert "+".join(map(str, windings["branch"])) == whole["outage"]
    assert (windings["risk_mw"] == whole["risk_mw"]).all()
    by_rank = found.branches.sort_values("risk_rank")["outage"].unique()
    assert by_rank.tolist() == outages["outage"].tolist()
    assert "lost_load_mw" in found.highlights()[0].rows

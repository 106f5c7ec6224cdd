"""`compare` of cascades in DC and in AC."""

import pytest

import gridrisk
from tests.cascade.ac.test_rules import CARRIED_MW, long_lines
from tests.cascade.grids import simulate
from tests.support import small_case


def test_compare_names_the_outages_that_dc_takes_for_harmless(command):
    for model in ("dc", "ac"):
        simulate(long_lines(150), model=model, p=0, out=model, report=False)
    for order in (("dc", "ac"), ("ac", "dc")):
        comparison = gridrisk.compare(*order)
        assert comparison.missed_outages["lost_mw"].tolist() == pytest.approx(
            [150 - CARRIED_MW] * 2, abs=0.01
        )
        assert comparison.findings()[0].startswith(
            "DC takes 2 outages for harmless that in AC lose load with no relay failing: the line "
            "from bus 1 to bus 2"
        )
        assert not comparison.summary["warnings"]
    assert "DC takes for harmless" in command("compare", "dc", "ac", "--no-report").out


def test_a_collapse_that_costs_no_load_is_named_apart_and_so_are_other_ratings(tmp_path):
    case = long_lines(105, branches={"rating_mva": 200, "rating_b_mva": 300})
    comparison = gridrisk.compare(*(simulate(case, model=model, p=0) for model in ("dc", "ac")))
    assert comparison.missed_outages[["cause", "collapses"]].to_numpy().tolist() == [["", True]] * 2
    assert comparison.findings()[0] == "No outage that is harmless in DC loses load in AC."
    assert "the voltage collapses unless operators act" in comparison.findings()[1]
    assert "rating A and the second to B" in comparison.summary["warnings"][0]
    page = (comparison.write(tmp_path / "out") / "report.html").read_text(encoding="utf-8")
    assert "Outages that DC takes for harmless" in page


def test_outages_that_a_run_never_drew_are_owned_up_to():
    lines = [(1, bus, 0.1) for bus in range(2, 22)]
    case = small_case([0] + [1] * 20, lines, [(1, 20, 99)], branches={"rating_mva": 9})
    dc, ac = simulate(case, p=0), simulate(case, model="ac", p=0, method="plain", samples=10)
    unseen = 20 - len(ac.sequences)
    said = gridrisk.compare(dc, ac).summary["warnings"]
    assert any(line.startswith(f"{unseen} of 20 first outages were not followed") for line in said)

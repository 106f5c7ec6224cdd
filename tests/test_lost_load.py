"""Every study loses the same load for the same outage, where no limit binds."""

import pytest

import gridrisk
from tests.all_parts import AllParts
from tests.cascade.grids import stages_of
from tests.support import FAULTS

ALONE = {"workers": 1, "quiet": True}
BARRIERS_HOLD = {"pm": 0, "pu": 0, "pi": 0, "pc": 0, "min_frequency": 0}


def by_ranking(case, rules):
    outages = gridrisk.rank(case, samples=0, rules=rules, **ALONE).outages
    return dict(zip(outages["outage"], outages["lost_load_mw"], strict=True))


def by_event_graph(case, model):
    events = gridrisk.assess_vulnerability(case, model=model, **BARRIERS_HOLD, **ALONE).events
    single = events[events["prior"].isna()]
    return dict(zip(single["fault"].astype(str), single["lost_mw"], strict=True))


def by_cascades(case):
    found = gridrisk.simulate_cascades(case, p=0, limits="rated", reserve="case", **ALONE)
    assert found.summary["base_shed_mw"] == 0
    return dict(zip(found.sequences["sequence"], found.sequences["lost_mw"], strict=True))


def every_study(case):
    return {
        "rank": by_ranking(case, "paper"),
        "rank, planning": by_ranking(case, "planning"),
        "vulnerability, DC": by_event_graph(case, "dc"),
        "vulnerability, AC": by_event_graph(case, "ac"),
        "cascade": by_cascades(case),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_on_random_grids_with_all_parts(seed):
    parts = AllParts(seed)
    expected = {str(row + 1): parts.lost_mw([row]) for row in range(len(parts.pairs))}
    assert max(expected.values()) > 0
    for study, lost_mw in every_study(parts.case).items():
        assert dict.fromkeys(expected, 0) | lost_mw == pytest.approx(expected, abs=1e-3), study
        assert max(lost_mw.values()) <= parts.customers_mw() + 1e-9, study


def test_cascades_follow_the_plain_rule_on_many_more():
    for seed in range(6, 40):
        parts = AllParts(seed, dc_lines=1 + seed % 4)
        stages = stages_of(parts.case)
        for row in range(len(parts.pairs)):
            (step,) = stages.first(row).steps
            assert step.shed_mw == pytest.approx(parts.lost_mw([row]), abs=1e-6), (seed, row)


def test_a_cascade_never_loses_more_than_the_customers_have():
    for seed in range(3):
        parts = AllParts(seed, rating_mva=(30, 90))
        found = gridrisk.simulate_cascades(parts.case, p=0.3, samples=100, **ALONE)
        served_mw = parts.customers_mw() - found.summary["base_shed_mw"]
        assert found.summary["load_mw"] == pytest.approx(served_mw)
        assert 0 < found.sequences["lost_mw"].max() <= served_mw + 1e-6


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("condenser-island.m", {"1": 90}),
        ("long-spur.m", {"3": 3}),
        ("dc-line.m", {"3": 0, "4": 100}),
        ("netted-load.raw", {"3": 100}),
        ("dispatchable-load.m", {"3": 80}),
        ("solar-island.json", {"3": 30}),
        ("slack-generator.json", {"3": 30}),
    ],
)
def test_a_cascade_loses_what_each_part_should(file, expected):
    lost_mw = by_cascades(gridrisk.load(FAULTS / file))
    assert {outage: lost_mw[outage] for outage in expected} == pytest.approx(expected)

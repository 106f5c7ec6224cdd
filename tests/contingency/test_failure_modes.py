"""One table of failure modes under every study."""

import pandas as pd
import pytest

import gridrisk
from gridrisk.model import BusStep, Contingency
from tests.support import FAULTS, reliable, small_case

ALONE = {"workers": 1, "quiet": True}
BARRIERS_HOLD = {"pm": 0, "pu": 0, "pi": 0, "pc": 0, "min_frequency": 0}
COLUMNS = ["name", "branch", "bus", "failure_rate_per_year", "repair_hours"]
# The rates are those of the RBTS in CompositeSystems.jl.
TOWERS = [("tower 1-3", "1+6", "", 0.15, 16), ("tower 2-4", "2+7", "", 0.5, 16)]
BUS_FAULTS = [(f"bus {bus}", "", bus, 0.025, 10) for bus in range(1, 7)]


def listed(*rows):
    return pd.DataFrame(rows, columns=COLUMNS)


def twin_lines(rate=0.0):
    """Either of two lines can carry the 100 MW, and up to 120."""
    lines, limits = [(1, 2, 0.05)] * 2, {"rating_mva": 120}
    return reliable(small_case([0, 100], lines, [(1, 100, 400)], branches=limits), rate)


@pytest.mark.parametrize(
    ("rows", "eens", "lole", "lolf"),
    [(TOWERS, 135.44, 11.270, 1.280), (TOWERS + BUS_FAULTS, 170.42, 12.594, 1.420)],
)
def test_the_rbts_loses_what_a_separate_enumeration_gives(rows, eens, lole, lolf):
    found = gridrisk.assess_adequacy("rbts", profile="rts", contingencies=listed(*rows), **ALONE)
    total, generation, _ = found.indices.to_dict("records")
    for name, error, expected, rounding in (
        ("eens_mwh_per_year", "eens_stderr_mwh_per_year", eens, 0.005),
        ("lole_hours_per_year", "lole_stderr_hours_per_year", lole, 0.0005),
        ("lolf_per_year", "lolf_stderr_per_year", lolf, 0.0005),
    ):
        assert total[error] < 0.002 * expected
        assert total[name] == pytest.approx(expected, abs=3 * total[error] + rounding)
    # The units that a bus fault takes are lost to the network.
    assert generation["eens_mwh_per_year"] == pytest.approx(9.86, abs=0.005)


# Without 1-3, buses 3 to 6 draw 165 MW through two lines of 71, behind a line 1-2 of 71 and
# 130 MW of plant at bus 2. Without 2-4, they draw 165 MW through two lines of 85. Bus 3 takes its
# 85 MW with it, and bus 5 its 20 and the 20 of bus 6. Without bus 1, 130 MW are left for 185.
BY_HAND = {"tower 1-3": 23, "tower 2-4": 0, "bus 1": 55, "bus 3": 85, "bus 5": 40, "bus 6": 20}


def test_the_same_table_adds_its_events_to_the_graph():
    before, after = (
        gridrisk.assess_vulnerability("rbts", model="dc", **given, **BARRIERS_HOLD, **ALONE)
        for given in ({}, {"contingencies": listed(*TOWERS, *BUS_FAULTS)})
    )
    alone, alone_before = (it.events[it.events["prior"].isna()] for it in (after, before))
    modes = after.failure_modes.set_index("name")
    events = alone.set_index("fault").reindex(modes["mode"]).fillna({"lost_mw": 0})
    lost_mw = dict(zip(modes.index, events["lost_mw"], strict=True))
    assert {name: lost_mw[name] for name in BY_HAND} == pytest.approx(BY_HAND, abs=1e-6)
    # One tower and each of the six buses lose load.
    added = alone["frequency_per_year"].sum() - alone_before["frequency_per_year"].sum()
    assert added == pytest.approx(0.15 + 6 * 0.025)


def test_the_same_table_adds_its_first_outages_to_the_cascades():
    """Without 1-3, the 85 MW of bus 1 overload line 1-2, which trips: 130 MW are left for 185."""
    options = {"p": 0, "limits": "rated", "reserve": "case", "trigger": "rates", **ALONE}
    before = gridrisk.simulate_cascades("rbts", **options)
    after = gridrisk.simulate_cascades("rbts", contingencies=listed(TOWERS[0]), **options)
    # The nine lines fail 21 times a year.
    tower = after.starters.set_index("name").loc["tower 1-3"]
    assert tower["trigger_probability"] == pytest.approx(0.15 / 21.15)
    assert tower["loss_if_first_mw"] == pytest.approx(55)
    expected_mw = (21 * before.summary["expected_loss_mw"] + 0.15 * 55) / 21.15
    assert after.summary["expected_loss_mw"] == pytest.approx(expected_mw)


def test_each_circuit_of_a_tower_calls_on_its_own_protection():
    """Three lines. The tower leaves one, which trips if either of two breakers stays shut."""
    lines, limits = [(1, 2, 0.05)] * 3, {"rating_mva": 120}
    case = reliable(small_case([0, 100], lines, [(1, 100, 400)], branches=limits))
    barriers = BARRIERS_HOLD | {"pm": 0.01}
    graph = gridrisk.assess_vulnerability(
        case, model="dc", contingencies=listed(("tower", "1+2", "", 0.5, 16)), **barriers, **ALONE
    )
    assert graph.summary["critical_frequency_per_year"] == pytest.approx(0.5 * 2 * 0.01)


def test_a_new_kind_of_failure_mode_reaches_every_study():
    """A load that jumps by 50 MW as one line trips. No study knows of such a thing."""
    jump = Contingency("jump", (0,), (), 2.0, 6.0, bus_steps=(BusStep(1, load_mva=50),))
    case, over_mw = twin_lines().replace(contingencies=(jump,)), 150 - 120

    flow = gridrisk.power_flow(case, outage="jump", model="dc", **ALONE)
    assert flow.branches["from_mw"].tolist() == pytest.approx([0, 150])

    row = gridrisk.rank(case, with_singles=True, **ALONE).outages.set_index("name").loc["jump"]
    assert row["frequency_per_year"] == pytest.approx(2, rel=0.01)
    assert row["max_loading"] == pytest.approx(150 / 120, rel=0.01)

    for model, within_mw in (("dc", 1e-6), ("ac", 0.5)):
        graph = gridrisk.assess_vulnerability(case, model=model, **BARRIERS_HOLD, **ALONE)
        (event,) = graph.events.itertuples()
        assert event.lost_mw == pytest.approx(over_mw, abs=within_mw)
        assert event.frequency_per_year == pytest.approx(2)

        options = {"p": 0, "limits": "rated", "reserve": "case", "trigger": "rates", **ALONE}
        cascades = gridrisk.simulate_cascades(case, model=model, overload_trip=2, **options)
        assert cascades.summary["expected_loss_mw"] == pytest.approx(over_mw, abs=within_mw)

    year = gridrisk.assess_adequacy(case, profile="flat", **ALONE).summary
    assert year["eens_mwh_per_year"] == pytest.approx(over_mw * 8760 * 12 / 8772)


@pytest.mark.parametrize(
    "study",
    [
        gridrisk.assess_vulnerability,
        gridrisk.simulate_cascades,
        gridrisk.assess_adequacy,
        pytest.param(gridrisk.sweep, marks=pytest.mark.slow),
        pytest.param(gridrisk.mitigate, marks=pytest.mark.slow),
        pytest.param(gridrisk.assess, marks=pytest.mark.slow),
        pytest.param(gridrisk.reinforce, marks=pytest.mark.slow),
    ],
)
def test_an_entry_with_no_rate_is_named_and_the_result_reopens(study, tmp_path):
    table = listed(*TOWERS, BUS_FAULTS[2], ("corridor", "3+4", "", None, None))
    found = study("rbts", contingencies=table, **ALONE)
    assert any("no failure rate is given: corridor" in each for each in found.warnings())
    folder = found.write(tmp_path / "result")
    assert (folder / "report.html").exists()
    assert gridrisk.open_result(folder).findings() == found.findings()


def test_an_entry_that_names_one_branch_gives_its_rate_and_is_not_counted_twice():
    case = reliable(small_case([0, 10], [(1, 2, 0.1)], [(1, 10, 20)]), rate=1.0)
    table = {"contingencies": listed(("spur", "1", "", 3, 20)), **ALONE}
    graph = gridrisk.assess_vulnerability(case, model="dc", **BARRIERS_HOLD, **table)
    assert graph.events["frequency_per_year"].tolist() == pytest.approx([3])
    year = gridrisk.assess_adequacy(case, profile="flat", **table).summary
    assert year["eens_mwh_per_year"] == pytest.approx(10 * 8760 * 60 / 8820)


def test_a_branch_with_a_rate_in_the_list_is_not_said_to_have_a_typical_one():
    case = small_case([0, 10], [(1, 2, 0.1)] * 3, [(1, 10, 20)])
    table = listed(("own", "1", "", 3, 20), ("tower", "2+3", "", 1, 5))
    assert (case.assumed_rates, gridrisk.load(case, contingencies=table).assumed_rates) == (3, 2)


def test_a_three_winding_transformer_has_one_rate_everywhere():
    case = gridrisk.load(FAULTS / "three-winding.raw")
    windings = [at + 1 for at, name in enumerate(case.grid.branches.equipment) if name]
    rates = {"failure_rate_per_year": [1, 0.1, 0.05], "repair_hours": [5, 500, 20]}
    given = {"outages": pd.DataFrame({"branch": windings, **rates}), **ALONE}
    modes = gridrisk.load(case, outages=given["outages"]).failure_modes()
    first = windings[0] - 1
    # As often as its likeliest winding, and as many hours a year as its worst.
    assert modes.reliability.failure_rate_per_year[first] == 1
    assert modes.reliability.repair_hours[first] == 50

    ranked = gridrisk.rank(case, rules="planning", **given).outages.set_index("outage")
    label = "+".join(map(str, windings))
    assert ranked["frequency_per_year"][label] == pytest.approx(1, rel=0.01)
    graph = gridrisk.assess_vulnerability(case, rules="planning", **BARRIERS_HOLD, **given)
    events = graph.events[graph.events["prior"].isna() & graph.events["fault"].isin(windings)]
    assert events["frequency_per_year"].tolist() == pytest.approx([1])
    year = gridrisk.assess_adequacy(case, **given).outages.set_index("branch")
    assert year["unavailability"][windings[0]] == pytest.approx(50 / 8810)
    options = {"rules": "planning", "trigger": "rates", "p": 0}
    starters = gridrisk.simulate_cascades(case, **options, **given).starters.set_index("branch")
    total = modes.reliability.failure_rate_per_year[modes.can_fail & ~modes.is_unit].sum()
    assert starters["trigger_probability"][windings[0]] == pytest.approx(1 / total)


def test_two_runs_with_a_list_are_compared_and_reported(tmp_path):
    options = {"contingencies": listed(*TOWERS), "p": 0.05, **ALONE}
    weaker = pd.DataFrame({"branch": [2], "rating_mva": [40]})
    before, after = (
        gridrisk.simulate_cascades("rbts", **it, **options) for it in ({}, {"changes": weaker})
    )
    comparison = gridrisk.compare(before, after)
    assert "tower 1-3" in comparison.moved_starters["name"].tolist()
    assert "tower 1-3" in (comparison.write(tmp_path / "both") / "report.html").read_text("utf-8")

"""The planning rules: what is judged, what counts as new, the order, and the relief."""

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.model import BusStep, Contingency
from tests.support import CASES, public_data, small_case

PAIR = [(1, 2, 0.1), (1, 2, 0.1)]


def planned(case, **options):
    ranking = gridrisk.rank(case, **{"rules": "planning", "samples": 0, **options})
    assert ranking.findings()
    return ranking, ranking.contingencies.set_index("outage")


def far_voltage(reactance, load_pu):
    """Of a load at unity power factor, behind a reactance from 1 pu."""
    return np.sqrt((1 + np.sqrt(1 - 4 * (reactance * load_pu) ** 2)) / 2)


@pytest.fixture(scope="module")
def feeders():
    """From bus 1: a pair that overloads, a pair that sags, a spur, and an overloaded pair."""
    lines = [
        (1, 2, 0.01),
        (1, 2, 0.01),
        (1, 3, 0.42),
        (1, 3, 0.42),
        (1, 4, 0.01),
        (1, 5, 0.01),
        (1, 5, 0.01),
    ]
    ratings = {"rating_mva": [60, 60, 200, 200, 200, 4, 4], "rating_b_mva": [80, 80, 0, 0, 0, 0, 0]}
    return small_case([0, 100, 100, 30, 10], lines, [(1, 240, 400)], branches=ratings)


def test_risk_is_probability_times_lost_load_and_added_overload(feeders):
    _, table = planned(feeders)
    assert table.index.tolist() == ["5", "1", "2", "6", "7", "3", "4", "none"]
    harm = table["risk_mw"] / table["probability"]
    # 100 MW on a rating B of 80; and from 5 MW to 10 on a branch that was overloaded before.
    assert harm[["5", "1", "6", "3"]].tolist() == pytest.approx([30, 20, 5, 0], abs=0.01)
    assert table.loc["3", "worst_voltage_pu"] == pytest.approx(far_voltage(0.42, 1))
    assert table.loc[
        "1", ["worst_branch", "worst_base_loading", "worst_loading"]
    ].tolist() == pytest.approx([2, 50 / 80, 100 / 80], abs=1e-4)
    assert table["pi_rise"].tolist() == pytest.approx(
        (table["pi"] - table.loc["none", "pi"]).tolist()
    )


@pytest.mark.parametrize("rules", ["paper", "planning"])
def test_the_intact_grids_troubles_are_listed_once_and_blamed_on_no_outage(feeders, rules):
    ranking, table = planned(feeders, rules=rules)
    assert ranking.base_overloads[["branch", "loading"]].to_numpy() == pytest.approx(
        np.array([[6, 1.25], [7, 1.25]]), abs=1e-4
    )
    assert table.loc[["3", "5"], "added_overload_mva"].tolist() == [0, 0]
    assert table.loc["6", "new_overloads"] == (rules == "planning")
    assert ranking.highlights()[1].rows["outage"].tolist() == ["1", "2", "6", "7"]


def test_each_branch_and_bus_has_its_worst_outage_its_count_and_its_frequency(feeders):
    rates = pd.DataFrame({"branch": [3, 4], "failure_rate_per_year": [2, 0.5], "repair_hours": 10})
    ranking, _ = planned(feeders, outages=rates)
    branches = ranking.branch_violations.set_index("branch")
    assert branches.loc[
        2, ["worst_outage", "outages", "frequency_per_year", "rating_mva"]
    ].tolist() == ["1", 1, 0.38, 80]
    (bus,) = ranking.bus_violations.itertuples()
    assert (bus.bus, bus.worst_outage, bus.outages, bus.frequency_per_year) == (3, "3", 2, 2.5)


def test_a_pair_counts_towards_a_frequency_only_where_neither_does_it_alone():
    case = small_case(
        [0, 90, 0],
        [*PAIR, (1, 2, 0.1), (1, 3, 0.1)],
        [(1, 90, 200)],
        branches={"rating_mva": [40, 50, 50, 50]},
    )
    branches = planned(case, order=2)[0].branch_violations.set_index("branch")
    overlap = 2 * 0.38 * 0.38 * 11 / 8760
    assert branches["frequency_per_year"].to_dict() == pytest.approx(
        {1: 0.76, 2: overlap, 3: overlap}
    )


@pytest.mark.parametrize(
    ("options", "emergency_pu", "breaks"),
    [
        ({"rules": "paper"}, np.nan, True),
        ({}, np.nan, False),
        ({}, 0.94, True),
        ({"voltage_band": "0.94,1.06"}, np.nan, True),
        ({"rules": "paper", "voltage_band": (0.9, 1.1)}, np.nan, False),
        ({"voltage_change": 0.05}, np.nan, True),
        ({"voltage_change": 0.06}, np.nan, False),
    ],
)
def test_the_band_after_an_outage(options, emergency_pu, breaks):
    """The voltage falls from 0.985 to 0.930 pu."""
    limits = {"min_voltage_pu": 0.95, "max_voltage_pu": 1.05, "emergency_min_pu": emergency_pu}
    case = small_case([0, 342], PAIR, [(1, 342, 400)], buses=limits)
    assert planned(case, **options)[1].loc["1", "new_voltage_violations"] == breaks


def test_a_limit_passed_by_a_hair_is_new_only_under_the_papers_rules():
    lines = [(1, 2, 0.001), (1, 2, 0.2)]
    case = small_case([0, 100], lines, [(1, 100, 200)], branches={"rating_mva": [99.8, 200]})
    new = [
        planned(case, rules=rules)[1].loc["2", "new_overloads"] for rules in ("paper", "planning")
    ]
    assert new == [1, 0]


def test_only_what_is_monitored_is_judged(feeders):
    ranking, table = planned(feeders, monitor=pd.DataFrame({"branch": [2, None], "bus": [None, 4]}))
    assert table.index[table["overloads"] > 0].tolist() == ["1"]
    assert ranking.bus_violations.empty
    assert table.loc["3", "min_voltage_bus"] == 4
    assert table["pi"].to_dict() == planned(feeders)[1]["pi"].to_dict()


def test_a_region_holds_its_buses_and_the_branches_at_them(feeders):
    grid = feeders.grid
    grid = grid.replace(
        buses=grid.buses.replace(area=[1, 1, 2, 2, 2], base_kv=[230, 230, 230, 69, 138])
    )
    region = pd.DataFrame({"area": [2], "min kV": [100]})
    monitored = gridrisk.load(feeders.replace(grid=grid), monitor=region).monitored
    assert monitored.buses.nonzero()[0].tolist() == [2, 4]
    assert monitored.branches.nonzero()[0].tolist() == [2, 3, 5, 6]


@pytest.mark.parametrize("study", [gridrisk.rank, gridrisk.check])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rating": "C"}, "--rating: no branch of small has a rating C.\nIt has A and B"),
        ({"voltage_band": "1.1,0.9"}, "--voltage-band: the lowest voltage, 1.1, is not below"),
        ({"voltage_band": "90,110"}, "no band in pu"),
        ({"voltage_band": "0.9"}, "not two numbers"),
        ({"adjust": "taps,units"}, "--adjust: 'units' is not known"),
        ({"rules": "owner"}, "--rules: 'owner' is not known"),
        ({"monitor": pd.DataFrame({"bus": [77]})}, "row 1.*the case has no bus 77"),
        ({"monitor": pd.DataFrame({"branch": [8]})}, "the case has no branch 8"),
        ({"monitor": pd.DataFrame({"area": [9]})}, "no bus with area 9"),
        ({"monitor": pd.DataFrame({"min_kv": [300], "max_kv": [100]})}, "`min_kv` is above"),
    ],
)
def test_a_wrong_option_gets_a_clear_message(feeders, study, options, message):
    with pytest.raises(gridrisk.InputError, match=message):
        study(feeders, **options)


def test_a_diverged_outage_gets_the_least_shedding_and_its_place():
    """From 1.1 pu through x, a load at 0.9 pu takes 0.9 · √(1.1² − 0.9²) / x."""
    lines = [(1, 2, 0.5), (1, 2, 0.5), (1, 3, 0.6), (1, 3, 0.4)]
    ranking, table = planned(
        small_case([0, 150, 140], lines, [(1, 290, 400)], generators={"voltage_pu": 1.1})
    )
    served_mw = 100 * 0.9 * np.sqrt(1.1**2 - 0.9**2) / np.array([0.6, 0.5, 0.5])
    assert table.index[:3].tolist() == ["4", "1", "2"]
    assert table["status"].tolist()[:4] == ["diverged"] * 3 + ["solved"]
    assert table["relief_mw"][:3].tolist() == pytest.approx([140, 150, 150] - served_mw, abs=0.01)
    assert ranking.relief[["outage", "bus"]].to_numpy().tolist() == [["4", 3], ["1", 2], ["2", 2]]
    assert "45.1 MW shed at bus 3" in ranking.findings()[0]


def test_on_rts_gmlc_a_reactor_out_is_relief_enough():
    ranking, table = planned("rts-gmlc")
    assert table.loc["10", ["status", "relief_mw", "relief_by"]].tolist() == [
        "diverged",
        0,
        "shunts out",
    ]
    assert ranking.relief.query("outage == '10'")["bus"].tolist() == [106]


@pytest.mark.parametrize("rules", ["paper", "planning"])
def test_a_blackout_heads_the_ranking_and_stays_out_of_the_means(rules):
    case = small_case(
        [0, 150], [(1, 2, 0.5), (1, 2, 0.5)], [(1, 150, 200)], branches={"rating_mva": 200}
    )
    ranking, table = planned(case, rules=rules, generators=True)
    assert table.iloc[0][["status", "lost_load_mw", "blackout"]].tolist() == ["islanded", 150, True]
    assert ranking.summary["expected_pi"] == pytest.approx(table.loc["none", "pi"])
    assert ranking.summary["probability_blackout"] == table.loc["G1", "probability"]
    assert ranking.summary["probability_diverged"] == table.loc[["1", "2"], "probability"].sum()


@pytest.mark.parametrize(("rules", "reference_mw"), [("paper", 100), ("planning", 70)])
def test_load_beyond_the_capacity_left_is_lost(rules, reference_mw):
    case = small_case([0, 100], PAIR, [(1, 50, 70), (2, 50, 60)])
    row = planned(case, rules=rules, generators=True)[1].loc["G2"]
    assert row[["lost_load_mw", "reference_mw"]].tolist() == pytest.approx([30, reference_mw])


def test_a_contingency_may_change_loads_shunts_and_outputs():
    case = small_case([0, 100], PAIR, [(1, 80, 300), (2, 20, 60)], buses={"kind": [3, 1]})
    steps = (
        Contingency("more", (0,), bus_steps=(BusStep(1, 50),)),
        Contingency("dropped", bus_steps=(BusStep(1, -40, lost_mw=40),)),
        Contingency("reactor", bus_steps=(BusStep(1, -80, -100j),)),
        Contingency("runback", output_steps=((1, -20),)),
    )
    table = planned(case.replace(contingencies=steps), slack="single")[1].set_index("name")
    assert table.loc["more", "min_voltage_pu"] == pytest.approx(far_voltage(0.1, 1.3))
    assert table.loc["reactor", "min_voltage_pu"] == pytest.approx(1 / 1.05)
    assert table.loc[["more", "dropped", "runback"], "reference_mw"].tolist() == pytest.approx(
        [130, 40, 100]
    )
    assert table["lost_load_mw"].sum() == table.loc["dropped", "lost_load_mw"] == 40


@pytest.mark.parametrize("rules", ["paper", "planning"])
def test_states_are_the_means_and_the_worst_of_their_snapshots(feeders, rules):
    loads = {"light": 55, "heavy": 110, "beyond": 150}
    rows = [(name, 2000 + mw, bus, mw) for name, mw in loads.items() for bus in (2, 3)]
    states = pd.DataFrame(rows, columns=["state", "hours", "bus", "mw"])
    case = gridrisk.load(feeders, states=states)
    ranking, table = planned(case, rules=rules)
    each = [
        planned(feeders.replace(grid=case.states.grid_in(at, feeders.grid)), rules=rules)[1]
        for at in range(3)
    ]
    risks = [one.loc[["1", "5", "6"], "risk_mw"] for one in each]
    assert table.loc[["1", "5", "6"], "risk_mw"].tolist() == pytest.approx(
        np.average(risks, 0, case.states.hours)
    )
    row = ranking.branch_violations.set_index("branch").loc[2]
    assert row["worst_loading"] == pytest.approx(each[2].loc["1", "worst_loading"])
    assert (row["worst_hour"], row["frequency_per_year"]) == (
        3,
        pytest.approx(0.38 * case.states.share[1:].sum()),
    )
    assert table.loc["3", "relief_mw"] == pytest.approx(each[2].loc["3", "relief_mw"], nan_ok=True)
    assert (table.loc["3", "relief_mw"] > 0) == (rules == "planning")


def test_the_distance_from_a_solved_file_is_given_with_its_remedy():
    """The file's unit at bus 2 is at its limit of 10 Mvar, below its set point."""
    limits = {"max_mvar": [500, 10], "output_mvar": [0, 10]}
    case = small_case(
        [0, 50], PAIR, [(1, 50, 90), (2, 0, 0)], buses={"load_mvar": [0, 90]}, generators=limits
    )
    assert gridrisk.check(case).distance_from_file_pu is None
    base = planned(case)[0].base_voltages
    buses = case.grid.buses.replace(voltage_pu=base["voltage_pu"], angle_deg=base["angle_deg"])
    solved = case.replace(grid=case.grid.replace(buses=buses))
    gap_pu = 1 - base["voltage_pu"][1]
    ranking, inspection = planned(solved, rules="paper")[0], gridrisk.check(solved)
    assert (
        ranking.summary["distance_from_file_pu"]
        == inspection.distance_from_file_pu
        == pytest.approx(gap_pu)
    )
    (said,) = (each for each in ranking.summary["warnings"] if "planning closes the gap" in each)
    assert said in inspection.problems
    assert gridrisk.check(solved, rules="planning").distance_from_file_pu < 1e-9
    more = pd.DataFrame({"bus": [2], "load_mw": [80]})
    assert planned(solved, changes=more)[0].summary["distance_from_file_pu"] < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "within_pu"),
    [
        ("ipss_2013_FLP.raw", 1e-3),
        ("ipss_WECC240_v32.raw", 1e-5),
        ("ipss_Texas2k_series24_case1_2016summerPeak_v35.RAW", 2e-3),
    ],
)
def test_a_real_file_returns_to_its_own_voltages(name, within_pu):
    assert (
        gridrisk.check(public_data(f"real/raw/{name}"), rules="planning").distance_from_file_pu
        < within_pu
    )


def test_the_command_takes_every_option(command):
    options = (
        "--rules planning --rating A --no-q-limits --voltage-band 0.92,1.08 --voltage-change 0.04"
    )
    options = [*options.split(), "--adjust", "taps,shunts"]
    assert command("rank", CASES / "two-areas.raw", *options, "--out", "out").code == 0
    settings = gridrisk.open_result("out").summary["settings"]
    assert [settings[name] for name in ("q_limits", "slack", "voltage_band", "by")] == [
        False,
        "distributed",
        [0.92, 1.08],
        "risk_mw",
    ]
    assert "within 0.92 to 1.08 pu" in command("check", CASES / "two-areas.raw", *options).out

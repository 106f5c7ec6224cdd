"""Small files on which a silent wrong number is easy, each with its right value.

The values are from hand calculation, PYPOWER, pandapower or pypowsybl.
"""

import numpy as np
import pytest

import gridrisk
from tests.support import FAULTS

PLANNING = {"rules": "planning"}
# What 150 MW draw from 1 pu through x = 0.1.
EMERGENCY_MVA = 150 / np.sqrt((1 + np.sqrt(1 - 4 * 0.15**2)) / 2)


def table_of(name, **options):
    ranking = gridrisk.rank(FAULTS / name, samples=0, **options)
    assert ranking.findings()
    return ranking.contingencies.set_index("outage")


@pytest.mark.parametrize("rules", ["paper", "planning"])
@pytest.mark.parametrize(
    ("name", "outage", "lost_mw"),
    [
        ("condenser-island.m", "1", 90),
        ("long-spur.m", "3", 3),
        ("dc-line.m", "3", 0),
        ("dc-line.m", "4", 100),
        ("netted-load.raw", "3", 100),
        ("dispatchable-load.m", "3", 80),
        ("solar-island.json", "3", 30),
        ("slack-generator.json", "3", 30),
    ],
)
def test_lost_load(name, outage, lost_mw, rules):
    row = table_of(name, rules=rules).loc[outage]
    assert (row["status"], row["lost_load_mw"]) == ("islanded", pytest.approx(lost_mw))


def test_the_dc_line_stops_at_its_live_end_too():
    """With 3 out, the 100 MW at bus 4 all come over the AC branch."""
    table = table_of("dc-line.m")
    assert table.loc[["3", "4"], "reference_mw"].tolist() == pytest.approx([150, 50])
    assert table.loc["3", "max_loading"] >= 100 / 200


def test_a_converter_that_is_cut_off_holds_no_voltage():
    """150 MW and 60 Mvar then come through x = 0.1:  V⁴ + (2 x Q − 1) V² + x² |S|² = 0."""
    square = max(np.roots([1, 2 * 0.06 - 1, 0.15**2 + 0.06**2]))
    assert table_of("dc-line-voltage.m").loc["3", "min_voltage_pu"] == pytest.approx(square**0.5)


@pytest.mark.parametrize("rules", ["paper", "planning"])
def test_two_external_grids_both_hold_their_angles(rules):
    ranking = gridrisk.rank(FAULTS / "two-external-grids.json", rules=rules, samples=0)
    assert ranking.base_flows["loading"][2] == pytest.approx(0.156, abs=5e-4)


def test_an_external_grid_has_no_limit():
    ranking = gridrisk.rank(FAULTS / "external-grid.json", samples=0)
    assert not ranking.contingencies["reference_above_max"].any()


def test_a_unit_at_the_reference_loses_no_more_than_its_share():
    ranking = gridrisk.rank(FAULTS / "two-reference-units.m", generators=True, samples=0)
    # G1 gives 60/260 of 150 MW, which G2 and G3 take by their headroom.
    lost_mw = 150 * 60 / 260
    headroom_mw = np.array([200 - (150 - lost_mw), 150])
    expected_mw = 150 - lost_mw * headroom_mw[1] / headroom_mw.sum()
    assert ranking.contingencies.set_index("outage").loc["G1", "reference_mw"] == pytest.approx(
        expected_mw
    )
    assert any("starts from 150.0 MW" in each for each in ranking.summary["warnings"])


@pytest.mark.parametrize(
    ("name", "options", "column", "rows", "right", "within"),
    [
        ("regulator-off.xiidm", {}, "min_voltage_pu", "none", 0.9527, 5e-5),
        ("regulator-off.xiidm", {}, "min_voltage_pu", "all", 0.8891, 5e-5),
        ("dc-line-voltage.m", {}, "min_voltage_pu", "1", 0.9973, 5e-5),
        ("extended-ward.json", {}, "min_voltage_pu", "all", 0.977, 5e-4),
        ("transformer-amps.xiidm", {}, "max_loading", "all", 1.10, 5e-3),
        ("two-limits.xiidm", PLANNING, "max_loading", "all", 1.12, 5e-3),
        ("amps-at-low-voltage.json", {}, "max_loading", "all", 0.978, 5e-4),
        ("amps-at-low-voltage.json", PLANNING, "max_loading", "all", 1.030, 5e-4),
        ("emergency-rating.m", {}, "max_loading", "all", EMERGENCY_MVA / 100, 1e-7),
        ("emergency-rating.m", PLANNING, "max_loading", "all", EMERGENCY_MVA / 160, 1e-7),
        ("emergency-rating.m", {"rating": "B"}, "max_loading", "all", EMERGENCY_MVA / 160, 1e-7),
        ("switch-impedance.json", {}, "min_voltage_pu", "all", 0.628, 5e-4),
        ("switch-impedance.json", PLANNING, "max_loading", "all", 1.83, 5e-3),
        ("open-end.xiidm", {}, "max_voltage_pu", "none", 1.064, 5e-4),
        ("open-end.xiidm", {}, "max_voltage_pu", "all", 1.137, 5e-4),
        ("empty-source-format.xiidm", {}, "min_voltage_pu", "none", 0.980, 5e-4),
        (
            "multi-section.raw",
            {"contingencies": FAULTS / "multi-section.con"},
            "min_voltage_pu",
            "all",
            0.934,
            5e-4,
        ),
    ],
)
def test_the_extreme_voltage_or_loading(name, options, column, rows, right, within):
    values = table_of(name, **options)[column]
    values = values.drop("none") if rows == "all" else values[[rows]]
    assert (values.min() if column == "min_voltage_pu" else values.max()) == pytest.approx(
        right, abs=within
    )


@pytest.mark.parametrize(("rules", "voltage_pu"), [("paper", 0.955), ("planning", 1.005)])
def test_a_remote_bus_is_held_under_the_planning_rules(rules, voltage_pu):
    case = gridrisk.load(FAULTS / "remote-regulation.raw")
    voltages = gridrisk.rank(case, rules=rules, samples=0).base_voltages["voltage_pu"]
    assert voltages[case.grid.buses.load_mw.argmax()] == pytest.approx(voltage_pu, abs=5e-4)


def test_a_placeholder_is_no_rating():
    case = gridrisk.load(FAULTS / "rating-9900.m")
    assert 9900 not in case.grid.branches.rating_mva
    assert not case.grid.branches.rated.all()


@pytest.mark.parametrize("options", [{"contingencies": FAULTS / "three-winding.con"}, PLANNING])
def test_a_three_winding_transformer_is_one_piece_of_equipment(options):
    table = table_of("three-winding.raw", **options)
    (whole,) = (each for each in table.index if each.count("+") == 2)
    odds = table.loc[whole, "probability"] / table.loc["none", "probability"]
    assert odds == pytest.approx(0.02 * 768 / 8760)
    assert not set(whole.split("+")) & set(table.index)


def test_a_line_in_sections_fails_whole_and_splits_nothing():
    table = table_of("multi-section.raw", **PLANNING)
    (whole,) = (each for each in table.index if "+" in each)
    assert table.loc[whole, ["status", "frequency_per_year"]].tolist() == ["solved", 0.38]

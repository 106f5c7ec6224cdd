"""Inputs that other tools have misread, each with its right figure in the ranking."""

import pandas as pd
import pytest

import gridrisk
from tests.support import FAULTS


def ranked(name, **options):
    table = gridrisk.rank(FAULTS / name, samples=0, workers=1, quiet=True, **options).contingencies
    return table.set_index("outage")


@pytest.mark.parametrize(
    ("name", "rules", "column", "right"),
    [
        ("regulator-off.xiidm", "paper", "min_voltage_pu", "0.8891"),
        ("extended-ward.json", "paper", "min_voltage_pu", "0.977"),
        ("switch-impedance.json", "paper", "min_voltage_pu", "0.628"),
        ("open-end.xiidm", "paper", "max_voltage_pu", "1.137"),
        ("transformer-amps.xiidm", "paper", "max_loading", "1.10"),
        ("two-limits.xiidm", "planning", "max_loading", "1.12"),
        ("amps-at-low-voltage.json", "planning", "max_loading", "1.030"),
        ("switch-impedance.json", "planning", "max_loading", "1.83"),
        ("emergency-rating.m", "planning", "max_loading", "0.9485"),
    ],
)
def test_the_worst_after_any_outage(name, rules, column, right):
    values = ranked(name, rules=rules)[column].drop("none")
    worst = values.min() if column.startswith("min") else values.max()
    assert f"{worst:.{len(right) - 2}f}" == right


def test_a_converter_holds_its_voltage_until_it_is_cut_off():
    lowest_pu = ranked("dc-line-voltage.m").min_voltage_pu
    # Then 1.5 + j0.6 pu cross x = 0.1, so V⁴ − 0.88 V² + 0.0261 = 0.
    assert lowest_pu[["1", "3"]].tolist() == pytest.approx([0.9973, 0.9216], abs=5e-5)


def test_a_file_with_an_empty_source_format_is_read():
    assert ranked("empty-source-format.xiidm").min_voltage_pu["none"] == pytest.approx(
        0.980, abs=5e-4
    )


@pytest.mark.parametrize("rules", ["paper", "planning"])
def test_a_file_with_no_voltage_limits_is_judged_by_the_usual_ones(rules):
    path = FAULTS / "no-voltage-limit.xiidm"
    tables = gridrisk.rank(path, rules=rules, samples=0, workers=1, quiet=True).tables
    assert tables["base_voltage_violations"].empty
    (broken,) = tables["bus_violations"].itertuples()
    # 1 + j0.5 pu cross x = 0.2, so V⁴ − 0.8 V² + 0.05 = 0.
    assert (broken.bus, broken.low_pu, broken.high_pu) == (2, 0.9, 1.1)
    assert broken.worst_voltage_pu == pytest.approx(0.8554, abs=5e-5)


def test_two_external_grids_both_hold_their_angles():
    result = gridrisk.rank(FAULTS / "two-external-grids.json", samples=0, workers=1, quiet=True)
    assert result.tables["base_flows"].loading[2] == pytest.approx(0.156, abs=5e-4)


def test_a_unit_that_is_switched_in_holds_the_intact_grid():
    changes = pd.DataFrame({"setting": ["switch_in"], "unit": ["G2"]})
    assert ranked("unit-off.json", changes=changes).min_voltage_pu["none"] == pytest.approx(
        1, abs=5e-4
    )

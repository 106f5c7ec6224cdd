"""A rectifier of 100 MW at bus 2, behind a reactance from 1 pu. Its inverter is at a swing bus."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import gridrisk
from gridrisk.physics.ac.converters import with_settled_converters
from gridrisk.physics.dispatch import Dispatch

# With no commutating reactance, the AC current is that of 0.4 kA at any voltage.
CURRENT_PU = 3 * np.sqrt(2) / np.pi * 230 * 0.4 / 100


def drawn_pu(voltage_pu):
    return np.sqrt((CURRENT_PU * voltage_pu) ** 2 - 1)


def by_hand_pu(x):
    """The voltage for which 1 = V² + 2 Q x + (I x)²."""
    return brentq(lambda v: v**2 + 2 * drawn_pu(v) * x + (CURRENT_PU * x) ** 2 - 1, 0.81, 1)


@pytest.fixture
def link(tmp_path):
    def load(x, voltage="1,0", largest_deg=90, inverter_is_live=1, **tables):
        sections = (
            f"1,'A',230,3\n2,'B',230,1,1,1,1,{voltage}\n3,'C',230,3",
            "3,'1',1,1,1,150",
            "",
            f"1,'1',100\n3,'1',50,0,99,-99,1,0,100,0,1,0,0,1,{inverter_is_live}",
            f"1,2,'1',0,{2 * x}\n1,2,'2',0,{2 * x}",
            *[""] * 2,
            f"'Link',1,0,100,250\n2,1,{largest_deg},5,0,0,230\n3,1,90,15,0,0,230",
        )
        path = tmp_path / "link.raw"
        path.write_text("0,100,33\n\n\n" + "".join(f"{each}\n0\n" for each in sections) + "Q\n")
        return gridrisk.load(path, **tables)

    return load


# At 0.25 plain rounds swing apart, and at 0.3 the file's Mvar leave the grid with no solution.
@pytest.mark.parametrize(("x", "voltage"), [(0.1, "1,0"), (0.25, "0.95,-3"), (0.3, "1,0")])
def test_a_converter_draws_what_the_solved_voltage_gives(link, x, voltage):
    case = link(x, voltage)
    settled = with_settled_converters(case)
    dispatch = Dispatch.of(settled.grid)
    assert dispatch.load_mvar[1] == pytest.approx(100 * drawn_pu(by_hand_pu(x)), abs=0.02)
    assert dispatch.with_dc_share(settled.grid, np.zeros(1)).load_mvar == pytest.approx(0, abs=1e-9)
    assert settled.warnings[-1].startswith("1 converter (bus 2): the file's voltages are no sol")
    assert settled.grid.sha256 == case.grid.sha256
    assert with_settled_converters(settled) is settled


def test_a_study_starts_from_the_settled_converters(link):
    result = gridrisk.rank(link(0.1), samples=0, workers=1, quiet=True)
    voltage_pu = result.tables["base_voltages"].set_index("bus").voltage_pu
    assert voltage_pu[2] == pytest.approx(by_hand_pu(0.1), abs=2e-5)


def test_a_solved_file_is_left_as_it_is(link):
    voltage_pu = by_hand_pu(0.1)
    case = link(0.1, f"{voltage_pu:.4f},{-np.degrees(np.arcsin(0.1 / voltage_pu)):.2f}")
    assert with_settled_converters(case) is case


def test_a_what_if_keeps_the_reactive_power_of_the_unchanged_case(link):
    changes = pd.DataFrame({"setting": ["switch_out"], "branch": [1]})
    case = with_settled_converters(link(0.1, changes=changes))
    for grid in (case.grid, case.original.grid):
        assert grid.demand().net[1].imag == pytest.approx(100 * drawn_pu(by_hand_pu(0.1)), abs=0.02)


def test_an_idle_line_is_not_settled(link):
    case = link(0.1, inverter_is_live=0)
    assert with_settled_converters(case).warnings == case.warnings


def test_with_no_solution_the_files_reactive_power_stays(link):
    case = with_settled_converters(link(0.6))
    assert case.grid.demand().net[1].imag == pytest.approx(100 * drawn_pu(1))
    assert "and none was found" in case.warnings[-1]


@pytest.mark.parametrize(
    ("voltage", "largest_deg", "where"),
    [
        ("1,0", 34, ["at the file's voltage."]),
        ("1,0", 35, []),
        ("0.85,0", 25, ["in the solved grid."]),
        ("0.85,0", 30, []),
    ],
)
def test_a_tap_that_needs_more_than_the_largest_angle_is_named(link, voltage, largest_deg, where):
    # cos α = 1 / (I V) gives 36.4° at 1 pu, 18.7° at 0.85 and 30.1° once solved. 2° are allowed.
    warnings = with_settled_converters(link(0.1, voltage, largest_deg)).warnings
    said = "kept at the file's tap, which needs more than its largest angle "
    assert [each.partition(said)[2] for each in warnings if said in each] == where

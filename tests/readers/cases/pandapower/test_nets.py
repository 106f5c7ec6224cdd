"""pandapower's nets: the faults that other tools have had, and what is read beyond a power flow."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control

import gridrisk
from gridrisk.model.digest import digest
from tests.readers.cases.pandapower.random_nets import random_net, run, voltages
from tests.readers.cases.test_damage import try_damaged
from tests.readers.support import refusal, solved
from tests.support import FAULTS


@pytest.fixture(scope="module")
def built():
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    pp.create_transformer(net, high, low, "25 MVA 110/20 kV", tap_pos=1)
    pp.create_load(net, low, 10, 4)
    pp.create_shunt(net, low, -1, step=1, max_step=3)
    return net


@pytest.fixture
def net(built):
    return copy.deepcopy(built)


def assert_solves_as_in_pandapower(net):
    grid = gridrisk.load(net).grid
    np.testing.assert_allclose(solved(grid), voltages(run(net)), atol=1e-7)


def test_an_external_grid_or_slack_generator_without_a_capacity_has_no_limit():
    for name, load_mw in (("external-grid", 60), ("slack-generator", 80)):
        units = gridrisk.load(FAULTS / f"{name}.json").grid.units
        assert (units.min_mw[0], units.output_mw[0], units.max_mw[0]) == (-np.inf, load_mw, np.inf)


@pytest.mark.slow
def test_external_grids_share_the_load_as_in_pandapowers_dc_flow():
    net = pp.from_json(str(FAULTS / "two-external-grids.json"))
    net.line["r_ohm_per_km"], net.ext_grid["va_degree"] = 0.0, [1.0, 2.5]
    pp.rundcpp(net)
    np.testing.assert_allclose(gridrisk.load(net).grid.units.output_mw, net.res_ext_grid.p_mw)


def test_an_impedance_has_no_rating():
    assert not gridrisk.load(FAULTS / "impedance.json").grid.branches.rated[-1]


def test_an_extended_wards_source_never_fails_and_weighs_nothing():
    case = gridrisk.load(FAULTS / "extended-ward.json")
    assert case.branch_reliability.failure_rate_per_year.tolist() == [0.38, 0.38, 0]
    assert case.bus_weight.tolist() == [1, 1, 0]


def test_only_loads_and_motors_are_customers(net):
    pp.create_storage(net, 1, 3, 10)
    pp.create_storage(net, 1, -2, 10)
    pp.create_ward(net, 1, 5, 0, 0, 0)
    pp.create_load(net, 1, -1)
    pp.create_sgens(net, [1, 1], 4, controllable=[False, True], max_p_mw=9)
    pp.create_gen(net, 1, 1, type="Wind")
    grid = gridrisk.load(net).grid
    demand = grid.demand()
    parts = demand.customers, demand.pumps, demand.equivalents, demand.infeed
    assert [part[1].real for part in parts] == [10, 3, 5, 3]
    assert grid.units.is_fixed.tolist() == [False, False, True, False]
    assert grid.units.forms_grid.tolist() == [True, False, False, False]


def test_controllers_give_tap_changers_and_switched_shunts(net, write):
    control.DiscreteTapControl(net, 0, 0.99, 1.01)
    control.DiscreteShuntController(net, 0, 1.02, tol=0.01)
    control.ConstControl(net, "load", "p_mw", 0)
    case = gridrisk.load(write(pp.to_json(net), "net.json"))
    (changer,), (shunt,) = case.grid.tap_changers, case.grid.switched_shunts
    assert (changer.regulated_bus, changer.low_pu, changer.high_pu) == (1, 0.99, 1.01)
    np.testing.assert_allclose(changer.taps, 1 + 0.015 * np.arange(-9, 10))
    assert (shunt.mvar, shunt.steps_mvar, shunt.low_pu) == (1, (0, 1, 2, 3), pytest.approx(1.01))
    assert "1 controller: ConstControl was not run." in case.warnings
    assert gridrisk.load(net).grid.tap_changers[0].low_pu == 0.99


def test_a_table_of_a_shunts_steps_is_read(net):
    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-1, -5], "p_mw": 0.1}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)
    net.shunt.loc[0, ["step", "id_characteristic_table", "step_dependency_table"]] = 2, 0, True
    assert_solves_as_in_pandapower(net)
    net.shunt["step"] = 3
    assert "shunt 0: `shunt_characteristic_table` has no step 3" in refusal(net)


@pytest.mark.parametrize("controllable", [False, True])
def test_a_var_compensator_is_a_shunt_or_holds_its_voltage(net, controllable):
    net.trafo["shift_degree"] = 0.0  # With an SVC, pandapower starts flat.
    pp.create_svc(net, 1, 20, -40, 1.0, 125, controllable=controllable)
    assert_solves_as_in_pandapower(net)


def test_a_voltage_dependent_load_draws_what_it_did_in_the_saved_solution(net):
    net.load[["const_z_p_percent", "const_i_q_percent"]] = 60.0
    assert_solves_as_in_pandapower(run(net))


def test_a_solution_saved_without_the_vector_groups_is_no_start(net):
    run(net, calculate_voltage_angles=False)
    assert gridrisk.load(net).grid.buses.angle_deg.tolist() == [0, -150]


def test_what_is_not_used_is_named(net):
    net.load["new_kind_of_factor"] = 2.0
    net["new_element"] = pd.DataFrame({"bus": [1, 1], "in_service": [True, False]})
    net.user_pf_options = {"consider_line_temperature": True, "max_iteration": 30}
    said = " ".join(gridrisk.load(net).warnings)
    for name in ("`new_kind_of_factor`", "1 row: in the table `new_element`", "line_temperature"):
        assert name in said
    assert "max_iteration" not in said


def test_a_net_of_version_2_0_without_external_grids_is_read(write):
    path = FAULTS / "slack-generator.json"
    stored = json.loads(path.read_text())
    del stored["_object"]["ext_grid"]
    stored["_object"] = json.dumps(stored["_object"])
    older = gridrisk.load(write(json.dumps(stored), "net.json"))
    assert digest(older.grid) == digest(gridrisk.load(path).grid)


@pytest.mark.slow
def test_a_damaged_net_never_gives_a_traceback(tmp_path):
    net, path = random_net(0), tmp_path / "every-element.json"
    control.DiscreteTapControl(net, 0, 0.99, 1.01)
    stored = json.loads(pp.to_json(net))["_object"]
    # Damage to an empty table would try nothing.
    filled = {
        name: stored[name]
        for name in stored
        if isinstance(net[name], pd.DataFrame) and len(net[name])
    }
    for table in filled.values():
        table.pop("dtype", None)
    try_damaged(path, json.dumps(filled).encode(), lambda: gridrisk.load(path), 150)


@pytest.mark.parametrize(("side", "is_left_out"), [("mv", False), ("star", True)])
def test_iron_losses_on_no_winding_are_left_out_with_a_warning(net, side, is_left_out):
    third = pp.create_bus(net, 10)
    pp.create_transformer3w(net, 0, pp.create_bus(net, 20), third, "63/25/38 MVA 110/20/10 kV")
    net.trafo3w["loss_side"] = side
    case = gridrisk.load(net)
    assert any("iron losses are on no winding" in each for each in case.warnings) == is_left_out
    net.trafo3w[["pfe_kw", "i0_percent"]] = 0.0
    assert (gridrisk.load(net).grid.sha256 == case.grid.sha256) == is_left_out

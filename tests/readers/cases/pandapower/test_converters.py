"""DC grids and controlled devices, beside pandapower's own power flow."""

import numpy as np
import pandapower as pp
import pytest

import gridrisk
from tests.readers.cases.pandapower.random_nets import run, voltages
from tests.readers.support import refusal, solved


@pytest.fixture
def net():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 4, 110)
    pp.create_ext_grid(net, 0)
    for start, end in ((0, 1), (1, 2), (2, 3)):
        pp.create_line_from_parameters(net, start, end, 30, 0.05, 0.3, 10, 1)
    pp.create_loads(net, [2, 3], [20, 40], [5, 10])
    return net


def gap_pu(net):
    theirs, grid = voltages(run(net, tolerance_mva=1e-8)), gridrisk.load(net).grid
    return np.abs(solved(grid)[: len(theirs)] - theirs).max()


def test_a_meshed_dc_grid_holds_the_transfers_that_pandapower_finds(net):
    for _ in range(3):
        pp.create_bus_dc(net, 150)
    for start in range(3):
        pp.create_line_dc_from_parameters(net, start, (start + 1) % 3, 80, 0.05, 1)
    modes = [("q_mvar", 5, "vm_pu", 1.02), ("q_mvar", -3, "p_mw", -10), ("vm_pu", 1, "p_mw", 35)]
    for at, (bus, mode) in enumerate(zip((1, 2, 3), modes, strict=True)):
        names = ("control_mode_ac", "control_value_ac", "control_mode_dc", "control_value_dc")
        pp.create_vsc(net, bus, at, 0.2, 5, 0.5, 0.1, **dict(zip(names, mode, strict=True)))
    assert gap_pu(net) < 1e-6
    (link,) = gridrisk.load(net).grid.dc_lines
    np.testing.assert_allclose(np.real(link.drawn_mva), net.res_vsc.p_mw, atol=1e-3)
    net.vsc["control_mode_dc"] = "p_mw"
    assert "vsc 0: no converter holds the voltage of its DC grid" in refusal(net)


def test_a_statcom_and_a_series_capacitor_act_as_in_pandapower(net):
    pp.create_ssc(net, 3, 0, 5, set_vm_pu=1.01)
    pp.create_tcsc(net, 1, 2, 1, -10, -50, 150, controllable=False)
    assert gap_pu(net) < 1e-6
    net.tcsc["controllable"], net.res_tcsc = True, net.res_tcsc[:0]
    assert "no solved firing angle" in refusal(net)


def test_a_line_that_a_small_base_makes_a_tie_is_named(net):
    net.line.loc[0, "length_km"] = 0.02
    assert not gridrisk.load(net).warnings
    net.sn_mva = 1
    assert gridrisk.load(net).warnings[0].startswith("1 branch: solved with the least impedance")

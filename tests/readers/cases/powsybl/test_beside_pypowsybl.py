"""Random networks give pypowsybl's voltages, loadings and unsupplied load, after outages too."""

import numpy as np
import pytest

import gridrisk
from tests.readers.cases.powsybl import peer
from tests.readers.cases.powsybl.random_networks import random_network
from tests.readers.support import base_voltages, ranked_as_a_peer_solves

SIDES = {"ONE": "1", "TWO": "2", "NONE": ""}


def loadings(network):
    """By element: the highest of its currents and apparent powers, each against its own limit."""
    tables = (
        network.get_lines(),
        network.get_2_windings_transformers(),
        network.get_boundary_lines(),
    )
    flows = {name: row for table in tables for name, row in table.iterrows()}
    found = {}
    for limit in (
        network.get_loading_limits().reset_index().query("element_id != 'tie'").itertuples()
    ):
        flow, side = flows[limit.element_id], SIDES[limit.side]
        size = (
            flow[f"i{side}"]
            if limit.type == "CURRENT"
            else np.hypot(flow[f"p{side}"], flow[f"q{side}"])
        )
        name = "tie" if limit.element_id.startswith("half") else limit.element_id
        if limit.acceptable_duration == -1 and not name.startswith("open"):
            found[name] = np.fmax(found.get(name, 0), size / limit.value)
    return found


def customers_mw(network):
    loads = network.get_loads().join(network.get_buses().connected_component, on="bus_id")
    return loads.p0[loads.connected_component == 0].sum()


@pytest.mark.parametrize("seed", range(6))
def test_a_random_network_is_ranked_as_pypowsybl_solves_it(write, seed):
    network = random_network(seed)
    case = gridrisk.load(write(network.save_to_string(), "case.xiidm"))
    result, grid = ranked_as_a_peer_solves(case), case.grid
    assert peer.run(network, "slack")
    assert peer.gap_pu(base_voltages(result, grid), peer.voltages(network, grid)) < 1e-7
    flows, theirs = result.tables["base_flows"], loadings(network)
    ours = dict(zip(grid.branches.name[flows.branch - 1], flows.loading, strict=True))
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, abs=1e-6)

    outages, before_mw = result.contingencies.set_index("name"), customers_mw(network)
    for name in ("AB", "CE", "tie", "EH", "DFG"):
        network.disconnect(name)
        assert peer.run(network, "slack")
        row, lowest_pu = outages.loc[name], peer.voltages(network, grid).abs().min()
        assert row.min_voltage_pu == pytest.approx(lowest_pu, abs=1e-6)
        assert row.max_loading == pytest.approx(max(loadings(network).values()), abs=1e-5)
        assert row.lost_load_mw == pytest.approx(before_mw - customers_mw(network), abs=1e-6)
        network.connect(name)
    assert outages.lost_load_mw[["EH", "DFG"]].min() > 1

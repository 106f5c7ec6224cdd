"""`gridrisk flow` and `power_flow`."""

import numpy as np
import pandas as pd
import pytest
from pypower import idx_brch, idx_bus, idx_gen
from pypower.api import ppoption, rundcpf, runpf

import gridrisk
from gridrisk import InputError, SolveError
from tests.peers import pypower_case
from tests.support import (
    CASES,
    FAULTS,
    assert_same_result,
    controlled_case,
    random_case,
    small_case,
)

ALONE = {"workers": 1, "quiet": True}
SILENT = ppoption(VERBOSE=0, OUT_ALL=0)


def flow(case, outage=None, **options):
    return gridrisk.power_flow(case, outage=outage, **options, **ALONE)


@pytest.mark.parametrize("outage", [None, 5, "A25-1", "103-124"])
@pytest.mark.parametrize(("model", "solve"), [("ac", runpf), ("dc", rundcpf)])
def test_every_bus_branch_and_unit_agrees_with_pypower(model, solve, outage):
    case = gridrisk.load("rts-gmlc")
    ours, given = flow(case, outage, rules="paper", model=model), pypower_case(case.grid)
    is_out = (ours.branches["status"] == "out").to_numpy()
    assert is_out.sum() == (outage is not None)
    given["branch"][is_out, idx_brch.BR_STATUS] = 0
    theirs, converged = solve(given, SILENT)
    assert converged
    pairs = [(ours.branches["from_mw"], theirs["branch"][:, idx_brch.PF])]
    by_bus = {"generation_mw": idx_gen.PG}
    if model == "ac":
        by_bus["generation_mvar"] = idx_gen.QG
        pairs += [
            (ours.buses["voltage_pu"], theirs["bus"][:, idx_bus.VM]),
            (ours.branches["from_mvar"], theirs["branch"][:, idx_brch.QF]),
            (ours.branches["to_mw"], theirs["branch"][:, idx_brch.PT]),
        ]
    for name, column in by_bus.items():
        outputs = theirs["gen"][:, column] * case.grid.units.in_service
        pairs.append((ours.buses[name], case.grid.per_bus(outputs)))
    for found, expected in pairs:
        assert found.to_numpy() == pytest.approx(expected, abs=1e-3), found.name


@pytest.mark.parametrize("rules", ["paper", "planning"])
@pytest.mark.parametrize(
    "case", [controlled_case(1), random_case(2), CASES / "awkward.m", FAULTS / "dc-line.m"]
)
def test_power_balances_at_every_bus(case, rules):
    for outage in (None, 1, 2, "G2"):
        found = flow(case, outage, rules=rules)
        buses, branches = found.buses.set_index("bus"), found.branches
        for unit in ("mw", "mvar"):
            leaving = sum(
                branches.groupby(f"{end}_bus")[f"{end}_{unit}"].sum().reindex(buses.index).fillna(0)
                for end in ("from", "to")
            )
            given = found.units.groupby("bus")[unit].sum().reindex(buses.index, fill_value=0)
            left = given - buses[f"net_load_{unit}"] - buses[f"shunt_{unit}"] - leaving
            assert left.abs().max() < 1e-3, (outage, unit)


def test_an_outage_goes_by_any_of_its_names():
    def label(outage, **options):
        return flow("rts-gmlc", outage, model="dc", **options).summary["outage"]

    assert {label(each) for each in (11, "11", "A11", "107-108", "108-107", ["A11"])} == {"11"}
    assert label("A11+G3") == label([11, "G3"]) == label("101_STEAM_3+107-108") == "11+G3"
    assert label("bus 103") == label("bus Adler") == "2+6+7"
    table = pd.DataFrame({"name": ["Ring"], "branch": ["1+2"]})
    assert label("ring", contingencies=table) == "1+2"
    # That is both a line and the first contingency.
    with pytest.raises(InputError, match="could be the branch"):
        label("C1", contingencies=table)


@pytest.mark.parametrize("outage", ["101-325", 500, "G999", "bus 9", "nowhere"])
def test_an_unknown_name_is_refused(outage):
    with pytest.raises(InputError, match="--outage"):
        flow("rts-gmlc", outage)


def test_names_work_in_a_list_and_in_a_results_methods():
    by_name = gridrisk.rank("rts-gmlc", contingencies=["107-108", "A2+A3"], samples=0, **ALONE)
    assert sorted(by_name.outages["outage"]) == ["11", "2+3"]
    cascades = gridrisk.simulate_cascades("rbts", p=0.05, **ALONE)
    assert cascades.expected_loss_with({"3-4": 0}) == cascades.expected_loss_with({4: 0})


def test_a_reference_beyond_its_reactive_limits_is_reported():
    """Through x = 0.1 from 1 pu, 50 Mvar leave v = (1 + √0.8) / 2, and take (1 − v) / x."""
    limits = {"max_mvar": 30, "min_mvar": -30}
    case = small_case(
        [0, 0], [(1, 2, 0.1)], [(1, 0, 100)], buses={"load_mvar": [0, 50]}, generators=limits
    )
    found = flow(case)
    assert found.units["mvar"][0] == pytest.approx(1000 * (1 - (1 + np.sqrt(0.8)) / 2))
    assert found.units["reactive_limit"][0] == "above"
    assert "gives 52.8 Mvar, beyond its reactive limits of -30 to 30" in found.warnings()[0]


def test_what_is_not_known_is_empty_and_never_zero():
    cut = flow("rbts", "5-6")
    dead = cut.buses.set_index("bus").loc[6]
    assert (dead["status"], dead["lost_mw"]) == ("dead", 20)
    assert np.isnan(dead["voltage_pu"])
    in_dc = flow("rbts", model="dc")
    assert in_dc.buses["voltage_pu"].isna().all()
    assert in_dc.branches["from_mvar"].isna().all()


def test_it_assumes_nothing_about_failure_rates():
    assert not any("reliability" in each for each in flow(random_case(1)).summary["assumptions"])


def test_no_solution_and_no_supply_are_errors():
    with pytest.raises(SolveError, match="no solution"):
        flow("rbts", "1+6")
    case = small_case([0, 10], [(1, 2, 0.1)], [(1, 10, 20)], generators={"in_service": False})
    with pytest.raises(SolveError, match="no unit is online"):
        flow(case)


def test_one_of_several_states_is_chosen():
    case = small_case([0, 10], [(1, 2, 0.1)], [(1, 10, 40)])
    states = pd.DataFrame({"state": [1, 2], "hours": 4380, "bus": 2, "mw": [10, 20]})
    assert flow(case, states=states, state=2).summary["load_mw"] == pytest.approx(20)
    with pytest.raises(InputError, match="--state"):
        flow(case, states=states)


def test_the_command_prints_writes_and_reopens(command, tmp_path):
    done = command("flow", "rbts", "--outage", "5-6", "--out", "result")
    assert done.code == 0
    assert "20 MW of load is lost, at bus 6." in done.out
    assert "With 5-6 out" in (tmp_path / "result" / "report.html").read_text("utf-8")
    assert_same_result(gridrisk.open_result(tmp_path / "result"), flow("rbts", "5-6"))

"""An outage that removes nothing changes nothing, and all studies get the same state for one."""

from itertools import combinations

import numpy as np
import pytest

import gridrisk
from gridrisk.contingency.ac.engine import AcEngine
from gridrisk.contingency.dc.engine import DcEngine
from gridrisk.contingency.rules import Rules
from gridrisk.model import Contingency, Outage, Reliability, Units
from gridrisk.physics.dispatch import scheduled_states
from tests.cascade.grids import base_of
from tests.readers.test_real_files import READ, judged
from tests.support import controlled_case, public_data, random_case, reliable

ALONE = {"workers": 1, "quiet": True}
BARRIERS_HOLD = {"pm": 0, "pu": 0, "pi": 0, "pc": 0, "min_frequency": 0}
SOLVABLE = judged(*(each for each in READ if each != "unsolvable"))


def seeds(quick, count):
    return [pytest.param(it, marks=[pytest.mark.slow] * (it >= quick)) for it in range(count)]


def tightened(case, seed, model="ac"):
    """With ratings a little above the intact flows, so that most outages break some."""
    flows = gridrisk.power_flow(case, model=model, **ALONE).branches.fillna(0)
    ends = [np.hypot(flows[f"{end}_mw"], flows[f"{end}_mvar"]) for end in ("from", "to")]
    room = np.random.default_rng(seed).uniform(1.1, 1.6, len(flows))
    rating_mva = np.maximum(*ends).to_numpy() * room + 1
    branches = case.grid.branches.replace(rating_mva=rating_mva, rating_b_mva=np.nan)
    return case.replace(grid=case.grid.replace(branches=branches))


def with_list(case, seed, singles=100):
    """Single branches, pairs, units and bus faults, each once a year for an hour."""
    grid, random = case.grid, np.random.default_rng(seed)
    on = np.flatnonzero(grid.branches.in_service & grid.branches.can_fail)
    on = random.permutation(on)[:singles].tolist()
    units = random.permutation(np.flatnonzero(grid.units.in_service))[:3].tolist()
    parts = [
        *({"branches": (each,)} for each in on),
        *({"branches": tuple(sorted(pair))} for pair in combinations(on[:3], 2)),
        *({"units": (each,)} for each in units),
        *({"buses": (int(each),)} for each in grid.branches.from_index[on[:2]]),
    ]
    listed = [
        Contingency(f"case {at}", failure_rate_per_year=1, repair_hours=1, **each)
        for at, each in enumerate(parts)
    ]
    return case.replace(contingencies=tuple(listed))


def outages_of(case):
    grid, found = case.grid, {}
    for place, each in enumerate(case.contingencies):
        found[each.outage(place, grid, grid.branches.in_service, grid.units.in_service)] = each.name
    return found


def with_an_idle_unit(case):
    """It gives nothing, can give nothing and holds no voltage. The list has its outage alone."""
    bus = gridrisk.rank(case.replace(contingencies=()), samples=0, **ALONE).base_voltages["bus"]
    at = np.flatnonzero(case.grid.buses.number == bus.iloc[-1])
    idle = Units(at, np.zeros(1), np.zeros(1), min_mvar=0, max_mvar=0, regulates=False)
    return case.replace(
        grid=case.grid.replace(units=case.grid.units.extend(idle)),
        states=None,
        unit_reliability=case.unit_reliability.extend(Reliability.typical_of_units(1)),
        contingencies=(Contingency("idle", (), (len(case.grid.units),), 1, 1),),
    )


def assert_nothing_changes(case, rules):
    case = with_an_idle_unit(case)
    rows = gridrisk.rank(case, rules=rules, samples=0, **ALONE).contingencies
    figures = ["reference_mw", "min_voltage_pu", "max_voltage_pu", "lost_load_mw", "pi"]
    first, second = rows[figures].to_numpy(float)
    assert first == pytest.approx(second, abs=1e-3, rel=1e-5, nan_ok=True)
    for model in ("ac", "dc"):
        before, after = (
            gridrisk.power_flow(case, outage=outage, rules=rules, model=model, **ALONE)
            for outage in (None, "idle")
        )
        for table, name in (("branches", "from_mw"), ("buses", "lost_mw"), ("units", "mw")):
            assert after.tables[table][name].to_numpy() == pytest.approx(
                before.tables[table][name].to_numpy(), abs=1e-3, nan_ok=True
            ), (model, name)


def assert_rank_has_the_flows(case, rules):
    """Return how many of the outages break a rating."""
    ranking = gridrisk.rank(case, rules=rules, samples=0, **ALONE)
    studied, rows = ranking.base_voltages["bus"], ranking.contingencies.set_index("outage")
    for outage, name in outages_of(case).items():
        if outage.label not in rows.index:
            continue
        row = rows.loc[outage.label]
        if row["status"] == "diverged":
            with pytest.raises(gridrisk.SolveError):
                gridrisk.power_flow(case, outage=name, rules=rules, **ALONE)
            continue
        flow = gridrisk.power_flow(case, outage=name, rules=rules, **ALONE)
        assert flow.summary["lost_load_mw"] == pytest.approx(row["lost_load_mw"], abs=1e-3), name
        if row["blackout"]:
            continue
        buses, branches = flow.buses.set_index("bus").loc[studied], flow.branches
        inside = buses.index[buses["island"] == buses["island"][row["reference_bus"]]]
        lowest_pu = buses["voltage_pu"][row["min_voltage_bus"]]
        assert lowest_pu == pytest.approx(row["min_voltage_pu"], abs=1e-5), name
        loading = branches["loading"][branches["from_bus"].isin(inside)]
        if loading[branches["status"] == "on"].notna().any():
            assert loading.max() == pytest.approx(row["max_loading"], abs=1e-4, rel=1e-5), name
    return (rows["overloads"] > 0).sum()


@pytest.mark.parametrize("rules", ["paper", "planning"])
@pytest.mark.parametrize("seed", seeds(1, 8))
def test_an_idle_units_outage_changes_nothing_on_a_random_grid(seed, rules):
    case = tightened(controlled_case(seed), seed)
    assert_nothing_changes(case, rules)
    case = with_an_idle_unit(case)
    for model in ("ac", "dc"):
        graph = gridrisk.assess_vulnerability(case, model=model, rules=rules, **ALONE)
        first = graph.events[graph.events["prior"].isna()]
        assert len(first)
        assert len(case.grid.branches) + 1 not in first["fault"].tolist()
        starters = gridrisk.simulate_cascades(case, model=model, rules=rules, p=0, **ALONE).starters
        assert starters.set_index("name")["loss_if_first_mw"].get("idle", 0) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("path", "row"), SOLVABLE)
def test_an_idle_units_outage_changes_nothing_on_a_real_grid(path, row):
    assert_nothing_changes(gridrisk.load(public_data(path)), "planning")


def test_an_outage_does_not_stop_the_dc_lines_that_feed_a_grid_short_of_capacity():
    case = gridrisk.load(public_data("real/raw/odm_sample_v33.raw"))
    listed = case.replace(contingencies=(Contingency("a converter's Mvar", units=(11,)),))
    rows = gridrisk.rank(listed, rules="planning", samples=0, **ALONE).contingencies
    assert rows["reference_mw"].tolist() == pytest.approx([2537, 2537], abs=1)


@pytest.mark.parametrize("rules", ["paper", "planning"])
@pytest.mark.parametrize("seed", seeds(1, 8))
def test_rank_judges_the_state_that_flow_shows_on_a_random_grid(seed, rules):
    case = with_list(tightened(controlled_case(seed), seed), seed)
    assert assert_rank_has_the_flows(case, rules) > 5


@pytest.mark.slow
@pytest.mark.parametrize(("path", "row"), SOLVABLE)
def test_rank_judges_the_state_that_flow_shows_on_a_real_grid(path, row):
    case = gridrisk.load(public_data(path))
    assert_rank_has_the_flows(with_list(case, 0, singles=3), "planning")


def assert_ac_studies_agree(case):
    """The event graph's engine and a cascade's first trip, beside `flow`. Return the overloads."""
    rules, count = Rules.of(case, "planning"), 0
    engine = AcEngine(case.replace(states=scheduled_states(case)[0]), rules)
    intact = base_of(case, model="ac", rules="planning", limits="rated", reserve="case").intact
    for outage, name in outages_of(case).items():
        state = engine.state(outage)
        if (found := engine.flow(state)).flags or not state.islands.is_live.any():
            continue
        flow = gridrisk.power_flow(case, outage=name, **ALONE)
        voltage_pu = flow.buses["voltage_pu"].fillna(0).to_numpy()
        assert np.abs(found.voltage) == pytest.approx(voltage_pu, abs=1e-5), name
        outcome = intact.around(outage).without(outage)
        if outcome.lost_mw == pytest.approx(flow.summary["lost_load_mw"], abs=1e-3):
            for part in outcome.parts:
                size = np.abs(part.state.voltage)[part.buses]
                assert size == pytest.approx(voltage_pu[part.buses], abs=1e-5), name
            count += flow.summary["overloads"] > 0
        else:
            # A cascade goes on to shed, where voltage or losses call for it.
            assert outcome.lost_mw > flow.summary["lost_load_mw"], name
    return count


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_the_event_graph_and_a_cascade_start_from_that_state_too(seed):
    case = with_list(tightened(controlled_case(seed, 12 + 12 * (seed % 2)), seed), seed)
    assert assert_ac_studies_agree(case) > 3


@pytest.mark.slow
def test_the_event_graph_and_a_cascade_start_from_that_state_on_rts_gmlc():
    assert assert_ac_studies_agree(with_list(tightened(gridrisk.load("rts-gmlc"), 0), 0)) > 3


@pytest.mark.parametrize("seed", seeds(1, 10))
def test_in_dc_every_study_sheds_the_same_for_the_same_outage(seed):
    case = with_list(tightened(random_case(seed, 9, 5), seed, "dc"), seed)
    engine = DcEngine(case, Rules.of(case, "paper"))
    intact = base_of(case, limits="rated", reserve="case").intact
    for_ratings = 0
    for outage, name in outages_of(case).items():
        state = engine.state(outage)
        expected_mw = engine.shed(state, engine.flow(state)).lost_mw.sum()
        for_ratings += expected_mw > state.islands.lost_mw.sum() + 0.1

        tripped = intact.around(outage).without(outage)
        by_cascade = tripped.lost_mw + sum(part.redispatched().lost_mw for part in tripped.parts)
        assert by_cascade == pytest.approx(expected_mw, abs=1e-4), name

        own = tuple(each for each in case.contingencies if each.name == name)
        alone = reliable(case).replace(contingencies=own)
        graph = gridrisk.assess_vulnerability(alone, model="dc", **BARRIERS_HOLD, **ALONE)
        assert graph.events["lost_mw"].sum() == pytest.approx(expected_mw, abs=1e-4), name

        year = gridrisk.assess_adequacy(alone, profile="flat", **ALONE).summary
        # It is out for 1 hour in 8,761.
        assert year["eens_mwh_per_year"] * 8761 / 8760 == pytest.approx(expected_mw, abs=1e-4), name
    assert for_ratings > 0


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_a_dc_cascade_starts_from_the_dc_flow(seed):
    case = tightened(random_case(seed, 9, 5), seed, "dc")
    intact = base_of(case, limits="rated", reserve="case").intact
    rows, compared = range(len(case.grid.branches)), 0
    for row in rows:
        if not (outcome := intact.without(Outage((row,)))).splits:
            flow = gridrisk.power_flow(case, outage=row + 1, model="dc", **ALONE)
            (part,), compared = outcome.parts, compared + 1
            loadings = [part.loading(each) * part.is_on(each) for each in rows]
            assert loadings == pytest.approx(flow.branches["loading"].tolist(), abs=1e-6)
    assert compared > 5

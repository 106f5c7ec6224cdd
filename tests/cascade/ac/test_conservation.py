"""Whatever trips, each part is a solved power flow, and no MW goes astray."""

import numpy as np
import pytest

from gridrisk.contingency import notes
from gridrisk.model import Outage
from tests.cascade.grids import awkward_grid, base_of
from tests.cascade.test_parts import with_link
from tests.support import controlled_case


def check(part):
    """Against the admittance matrix. Returns the load that it serves."""
    model, state, buses = part.model, part.state, part.buses
    grid, dispatch, voltage = model.grid, state.dispatch, state.voltage
    given_mva = voltage * (model.network.admittance.matrix(state.branch_on) @ voltage).conj()
    expected_mw = dispatch.injection_pu(grid).real * grid.base_mva
    assert (grid.base_mva * given_mva.real)[buses] == pytest.approx(expected_mw[buses], abs=2e-3)
    assert (dispatch.output_mw * dispatch.online <= dispatch.capacity_mw + 2e-3).all()
    assert (np.abs(voltage) >= model.collapse_pu)[buses].all()
    return dispatch.customers_mw(grid) @ buses


def take_apart(base, random, trips):
    """Trip at random, and redispatch at random. Returns the kinds of note that were seen."""
    waiting, lost_mw, kinds = [base.intact], 0.0, set()
    for _ in range(trips):
        if not (live := [part for part in waiting if part.state.branch_on.any()]):
            break
        waiting.remove(part := live[random.integers(len(live))])
        outcomes = [part.without(Outage((random.choice(np.flatnonzero(part.state.branch_on)),)))]
        parts = outcomes[0].parts
        if outcomes[0].splits or random.random() < 0.5:
            outcomes += [each.redispatched() for each in parts]
            parts = [each for outcome in outcomes[1:] for each in outcome.parts]
            assert all(each.worst is None for each in parts)
        waiting += parts
        lost_mw += sum(outcome.lost_mw for outcome in outcomes)
        kinds |= {note.kind for outcome in outcomes for note in outcome.notes}
        assert notes.FAILED not in kinds
        assert sum(map(check, waiting)) + lost_mw == pytest.approx(base.load_mw, abs=0.01)
    return kinds


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (awkward_grid, {"reserve": 0.1}),
        (awkward_grid, {"rules": "paper"}),
        (controlled_case, {"limits": "proportional"}),
        (lambda seed: with_link(awkward_grid(seed), 1, 7, 12), {}),
    ],
    ids=["reserve", "paper", "remote regulation", "DC line"],
)
def test_a_grid_that_is_taken_apart_stays_solved_and_accounted_for(make, options):
    kinds = set()
    for seed in range(5):
        base = base_of(make(seed), model="ac", **options)
        kinds |= take_apart(base, np.random.default_rng(seed), trips=12)
    assert kinds >= {notes.DARK, notes.SHORTAGE, notes.OVERLOAD, notes.RESTORED}

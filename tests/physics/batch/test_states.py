"""States solved together, in lanes, give what each gives alone."""

from dataclasses import replace

import numpy as np
import pytest

from gridrisk.model import Case, OperatingStates
from gridrisk.physics.dispatch import Dispatch
from gridrisk.ranking.hourly import measuring
from gridrisk.ranking.outages.evaluation import Evaluator
from gridrisk.ranking.outages.scope import Scope
from gridrisk.ranking.settings import RankingSettings
from tests.physics.batch.test_solver import up_to
from tests.support import random_case


@pytest.mark.parametrize(("seed", "count", "heaviest"), [(0, 19, 1.1), (1, 3, 1.0), (2, 26, 32.0)])
def test_every_outage_in_every_state_is_as_it_is_alone(seed, count, heaviest, monkeypatch):
    case, random = random_case(seed), np.random.default_rng(seed)
    # The first branch gets a twin, which is not solved again.
    twinned = case.grid.branches.take(np.append(0, np.arange(len(case.grid.branches))))
    case = Case.of("twinned", case.grid.replace(branches=twinned))
    states = OperatingStates.repeating(case.grid, count)
    level = random.uniform(0.3, heaviest, (count, 1))
    load = level * random.uniform(0.8, 1.2, states.load_mw.shape)
    states = replace(
        states,
        load_mw=states.load_mw * load,
        load_mvar=states.load_mvar * load,
        output_mw=states.output_mw * level,
        max_mw=10 * states.max_mw * level,
    )
    scope, outages, left_alone = Scope.of(case, RankingSettings()), up_to(2, case.grid), []
    alone = measuring._Found.alone

    def counted_alone(found, evaluator, state, rows):
        left_alone.extend(rows)
        alone(found, evaluator, state, rows)

    monkeypatch.setattr(measuring._Found, "alone", counted_alone)
    measured = measuring.measure_states(scope, outages, states, np.arange(count))
    assert len(measured.states) == count
    # Those that cut off the reference are left.
    assert len(left_alone) < 0.5 * count * len(outages)
    for state in range(count):
        expected = Evaluator(scope, Dispatch.in_state(case.grid, states, state))(outages)
        for name in ("solved", "pi", "piv", "max_loading", "min_voltage_pu", "lost_load_mw"):
            found = measured.measures[name][state, 1:]
            np.testing.assert_allclose(found, expected[name][1:], 1e-6, 1e-6, err_msg=name)
    assert measured.measures["solved"].all() == (heaviest < 2)

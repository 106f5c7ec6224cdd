import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.physics.dispatch import Dispatch, scheduled_states
from tests.support import small_case


def case_with(units, load_mw=100, **columns):
    return small_case([0, load_mw], [(1, 2, 0.1)], units, generators=columns)


@pytest.mark.parametrize(
    ("units", "output_mw"),
    [
        ([(1, 0, 200), (2, 30, 50)], [70, 30]),
        ([(1, 0, 40), (2, 30, 50)], [40, 30]),  # as far as its capacity
        ([(1, 50, 200), (2, 130, 150)], [0, 130]),  # and down to 0
        ([(1, 0, 300), (1, 0, 100), (2, 20, 50)], [60, 20, 20]),  # shared by capacity
        ([(1, 61, 200), (2, 30, 50)], [61, 30]),  # within a tenth
        ([(1, -20, 0), (2, 30, 150)], [-20, 30]),  # a load at the reference is no reference
    ],
)
def test_the_reference_closes_a_gap_of_over_a_tenth_and_says_so(units, output_mw):
    states, warnings = scheduled_states(case_with(units))
    assert states.output_mw[0] == pytest.approx(output_mw)
    assert len(warnings) == (output_mw != [unit[1] for unit in units])


def test_an_external_grid_takes_in_a_surplus():
    case = case_with([(1, 0, np.inf), (2, 130, 150)], min_mw=[-np.inf, 0])
    assert scheduled_states(case)[0].output_mw[0] == pytest.approx([-30, 130])


def test_a_change_opens_no_gap_of_its_own():
    heavier = pd.DataFrame({"setting": ["load_mw"], "bus": [2], "value": [150]})
    case = gridrisk.load(case_with([(1, 0, 200), (2, 30, 50)]), changes=heavier)
    assert scheduled_states(case)[0].output_mw[0] == pytest.approx([70, 30])


def test_fixed_infeed_has_no_capacity_beyond_its_output():
    grid = case_with([(1, 70, np.inf), (2, 30, 50)], is_fixed=[False, True]).grid
    assert Dispatch.of(grid).capacity_mw.tolist() == [1e9, 30]

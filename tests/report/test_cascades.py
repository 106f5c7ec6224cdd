"""What a cascade's report draws and tells."""

import json

import pytest

from gridrisk.cascade import Cascades
from gridrisk.report.studies.cascade import sizes
from gridrisk.report.studies.cascade.sequences import steps_of
from tests.cascade.ac.test_rules import in_ac
from tests.cascade.grids import simulate, small_grid
from tests.support import small_case


@pytest.fixture(scope="module")
def fitted():
    result = simulate(small_grid(), p=0.1, samples=200)
    assert result.exceedance["power_law_probability"].notna().any()
    return result


@pytest.mark.parametrize("verdict", ["power law", "exponential", "undecided"])
def test_only_the_fit_that_the_verdict_accepts_is_drawn(fitted, verdict):
    result = Cascades(fitted.summary | {"tail_verdict": verdict}, fitted.tables, fitted.arrays)
    for figure in (sizes.exceedance(result), sizes.size_distribution(result)):
        drawn = json.dumps(figure.drawing.to_dict())
        shapes = {shape for shape in ("power law", "exponential") if shape in drawn}
        assert shapes == {verdict} - {"undecided"}


def test_the_exceedance_curve_leads(fitted):
    names = list(fitted.figures())
    assert names[:2] == ["exceedance", "causes"]
    assert {"propagation", "branches_out", "size_distribution"} <= set(names)


def test_an_ac_step_tells_of_voltages_limits_and_shedding():
    units, limits = [(1, 150, 500), (2, 0, 0)], {"max_mvar": [999, 5], "min_mvar": -99}
    lines, buses = [(1, 2, 0.5)] * 2, {"name": ["Dam", "Town"]}
    case = small_case([0, 150], lines, units, buses=buses, generators=limits)
    result = in_ac(case, limits="rated")
    (step,) = steps_of(result, 1, result.names())
    assert step["marks"] == {"out": [1], "buses": [2]}
    assert step["text"].endswith(
        "goes out. The voltage collapses: the power flow has no solution. 29.4 MW is shed to "
        "restore the voltage, at Town 2. After a redispatch the lowest voltage is 0.90 pu at "
        "Town 2."
    )
    limits["max_mvar"] = [999, 25]
    result = in_ac(
        small_case([0, 120], lines, units, buses=buses, generators=limits), limits="rated"
    )
    (step,) = steps_of(result, 1, result.names())
    assert step["marks"]["limited_buses"] == [2]
    assert "Units reach their reactive limits at Town 2." in step["text"]

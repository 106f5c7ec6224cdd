"""Where buses stand, and which colour a branch gets."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from gridrisk.report.maps.placement import WIDTH, place_buses
from gridrisk.report.maps.shades import shades
from gridrisk.report.parts.blocks import Measure
from gridrisk.report.parts.wording import brief, number, percent


def placed(longitude, latitude, ends):
    buses = pd.DataFrame({"longitude": longitude, "latitude": latitude}, dtype=float)
    return place_buses(buses, np.reshape(ends, (-1, 2)))


def test_north_is_up_and_a_degree_of_longitude_is_half_as_long_at_60_degrees():
    (west, east, north), _, note = placed([10, 12, 10], [59.7, 59.7, 60.6], [(0, 1), (0, 2)])

    assert "coordinates" in note
    assert (east[0] - west[0]) / (west[1] - north[1]) == pytest.approx(1 / 0.9, rel=0.01)


def test_buses_at_one_place_or_at_none_stand_apart_beside_their_neighbours():
    points, _, note = placed([0, 0, 1, np.nan], [0, 0, 1, np.nan], [(0, 1), (1, 2), (2, 3)])

    assert "1 that have none" in note
    assert pdist(points).min() > 20
    assert np.hypot(*(points[3] - points[2])) < 40


@pytest.mark.parametrize("side", [6, 25])
def test_a_lattice_without_coordinates_is_laid_out_as_one(side):
    """The larger goes by landmarks. Two buses have no branch at all."""
    index = np.arange(side**2).reshape(side, side)
    ends = np.vstack(
        [np.column_stack([each[:-1].ravel(), each[1:].ravel()]) for each in (index, index.T)]
    )
    none = np.full(side**2 + 2, np.nan)

    points, height, note = placed(none, none, ends)

    true = np.column_stack(np.divmod(index.ravel(), side))
    assert "schematic" in note
    assert np.corrcoef(pdist(points[:-2]), pdist(true))[0, 1] > 0.98
    assert ((points > 0) & (points < [WIDTH, height])).all()


VALUES = st.sampled_from([0, np.nan]) | st.floats(1e-12, 1e6) | st.floats(-10, -1e-3)


@given(st.lists(st.tuples(VALUES, st.booleans(), st.booleans()), min_size=1), st.booleans())
def test_every_branch_has_exactly_one_shade(branches, signed):
    values, live, unsolved = map(np.array, zip(*branches, strict=True))

    legend = shades(
        Measure("", "", pd.Series(), signed=signed), values.astype(float), live, unsolved
    )

    assert (sum(shade.chosen.astype(int) for shade in legend) == 1).all()
    assert len(legend) <= 10


def test_a_branch_at_its_rating_is_not_shown_as_overloaded():
    values, yes = np.array([0.2, 1 + 1e-9, 1.01]), np.ones(3, bool)

    legend = shades(Measure("", "", pd.Series(), (0.5, 1), percent), values, yes, ~yes)

    found = {shade.label.replace("\u00a0", " "): shade.chosen.argmax() for shade in legend}
    assert found == {"up to 50 %": 0, "50 % to 100 %": 1, "over 100 %": 2}


@given(st.floats(-1e12, 1e12, allow_subnormal=False))
def test_a_written_number_reads_back(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=5.001e-3, abs=0)
    assert float(brief(value).replace(",", "")) == pytest.approx(value, rel=1e-9, abs=0)

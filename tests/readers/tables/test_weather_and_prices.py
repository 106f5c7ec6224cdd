"""The tables of weather and of interruption costs."""

import numpy as np
import pandas as pd
import pytest

import gridrisk
from tests.readers.support import refusal
from tests.support import small_case

# Branch 1 lies in area 1, branch 2 joins the areas, and branch 3 lies in area 2.
CHAIN = small_case(
    [0, 10, 0, 30],
    [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)],
    [(1, 40, 80)],
    buses={"area": [1, 1, 2, 2]},
)


def factors(case, hour_count=4):
    return case.weather_year(hour_count).factors(np.arange(len(case.grid.branches))).T.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "hour,factor\n2,5\n3,5\n",
        "hour,factor\n2-3,5\n",
        "Hours;Rate factor\n2 – 3;5,0\n",
        "first_hour,last_hour,multiplier\n2,3,5\n",
        "hour,to hour,factor\n2,,5\n3,3,5\n",
    ],
)
def test_hours_are_single_or_ranges(write, text):
    assert factors(gridrisk.load(CHAIN, weather=write(text))) == [[1, 5, 5, 1]] * 3


def test_a_branch_between_two_areas_takes_the_higher_factor(write):
    text = "hour,area,branch,factor\n1-2,1,,5\n2,2,,7\n3,2,,0.5\n4,,3,9\n"
    case = gridrisk.load(CHAIN, weather=write(text))
    assert factors(case) == [[5, 5, 1, 1], [5, 7, 1, 1], [1, 7, 0.5, 9]]
    assert case.weather_year(4).mean_factor.tolist() == [3, 3.5, 4.375]


def test_added_branches_have_the_weather_of_their_original_or_of_their_area(write):
    weather = write("hour,area,branch,factor\n1,2,,5\n2,,1,9\n")
    twin = {"setting": "new_branch", "branch": 1}
    changes = pd.DataFrame([twin, {"setting": "new_branch", "from_bus": 1, "to_bus": 4, "x": 0.1}])
    for case in (
        gridrisk.load(CHAIN, weather=weather, changes=changes),
        gridrisk.load(gridrisk.load(CHAIN, weather=weather), changes=changes),
    ):
        assert factors(case, 2) == [[1, 9], [5, 1], [5, 1], [1, 9], [5, 1]]
        assert factors(case.original, 2) == factors(case, 2)[:3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,factor\n1,-2\n", "row 2, column `factor`: -2 is negative"),
        ("hour,factor\n1,\n", "the value is missing"),
        ("hour,factor\n,2\n", "the hour is missing"),
        ("hour,factor\n0,2\n", "begins with hour 1"),
        ("hour,factor\n1.5,2\n", "not a whole hour"),
        ("hour,factor\n9-3,2\n", "ends before it begins"),
        ("hour,factor\n2024-01-04,2\n", "such as 1001-1004"),
        ("start,factor\n3,2\n", "no column `last_hour`"),
        ("hour,area,factor\n1,3,2\n", "the case has no area 3.\nIts areas are 1, 2."),
        ("hour,area,factor\n1,North,2\n", "the case has no area North"),
        ("hour,branch,factor\n1,4,2\n", "the case has no branch 4"),
        ("hour,branch,area,factor\n1,1,1,2\n", "both a branch and an area"),
        ("hour,zone,factor\n1,1,2\n", "cannot be given by `zone`"),
        ("hour,factor\n1-9,2\n20,2\n4,3\n", "row 4: hour 4 of every branch is also in row 2"),
        ("hour,area,factor\n4,1,2\n1-9,,3\n", "row 3: hour 4 of area 1 is also in row 2"),
        ("hour,area,branch,factor\n4,2,,2\n4,,2,3\n", "hour 4 of branch 2 (2-3) is also in row 2"),
    ],
)
def test_bad_weather_is_refused_with_its_place(write, text, message):
    assert message in refusal(CHAIN, weather=write(text))


def test_hours_past_the_year_are_refused_once_its_length_is_known(write):
    case = gridrisk.load(CHAIN, weather=write("hour,factor\n1,2\n8730-8740,2\n"))
    assert case.weather_year().mean_factor == pytest.approx(1 + 12 / 8760)
    with pytest.raises(gridrisk.InputError, match="row 3: hour 8,740 is past the year"):
        case.weather_year(8736)


@pytest.mark.parametrize("price", [5000, 5000.0, np.int64(5000), "5000", "5e3", "5 000"])
def test_one_price_holds_at_every_bus(price):
    assert gridrisk.load(CHAIN, interruption_costs=price).prices_per_mwh().tolist() == [5000] * 4


@pytest.mark.parametrize(
    "text", ["bus,cost_per_mwh\n4,3000\n2,1000\n", "Bus,IEAR ($/kWh)\n1,\n2,1\n4,3\n"]
)
def test_a_bus_without_load_needs_no_price(write, text):
    case = gridrisk.load(CHAIN, interruption_costs=write(text))
    assert case.prices_per_mwh().tolist() == [0, 1000, 0, 3000]
    loaded = gridrisk.load(case, changes=pd.DataFrame([{"bus": 3, "load_mw": 5}]))
    with pytest.raises(gridrisk.InputError, match="no price for 1 bus with load: 3"):
        loaded.prices_per_mwh()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (-1, "--interruption-costs: -1 is out of range"),
        ("-1", "out of range"),
        (float("nan"), "out of range"),
        ("5,000", "is ambiguous"),
        ("$5000", "is not a number"),
        ("bus,cost_per_mwh\n2,1\n", "no price for 1 bus with load: 4"),
        ("bus,cost_per_mwh\n2,1\n4,-3\n", "row 3, column `cost_per_mwh`: -3 is negative"),
        ("bus,cost_per_mwh\n2,1\n2,1\n", "bus 2 is also in row 2"),
        ("bus,cost_per_mwh\n9,1\n", "the case has no bus 9"),
    ],
)
def test_bad_prices_are_refused(write, given, message):
    source = write(given) if "\n" in str(given) else given
    assert message in refusal(CHAIN, interruption_costs=source)

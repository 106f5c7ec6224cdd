"""What a ranking and a comparison of rankings say, on a grid whose answers are plain."""

import pandas as pd
import pytest

import gridrisk
from gridrisk.mitigation.comparison.wording import sentence
from gridrisk.words import per_cent
from tests.support import small_case


@pytest.fixture(scope="module")
def case():
    """Two lines of 60 MVA carry 100 MW to a town, and a spur takes 20 MW of that to a mill."""
    return small_case(
        [0, 80, 20],
        [(1, 2, 0.01), (1, 2, 0.01), (2, 3, 0.01)],
        [(1, 100, 400)],
        buses={"name": ["Dam", "Town", "Mill"]},
        branches={"rating_mva": 60, "name": ["North", "South", "Spur"]},
    )


def test_the_outage_to_look_at_comes_first_by_name_and_before_any_index(case):
    first, overloads, lost, rates, *_ = gridrisk.rank(case, samples=0).findings()
    # Each line fails 0.38 times a year. The risks are as 40, 40 and 20.
    assert first == (
        "Look first at the loss of line North (Dam 1 to Town 2): it loads line South (Dam 1 to "
        "Town 2) from 83 % to 167 % of its rating. The outage occurs about once in 2.6 years. It "
        "carries 40 % of the risk of lost load and overload, the most of the 3 outages."
    )
    assert overloads.startswith("An overload is caused or worsened by 2 outages.")
    assert lost.endswith("the loss of line Spur (Town 2 to Mill 3) leaves 20 MW unsupplied.")
    assert "typical failure rates for 3 branches" in rates


def test_a_blackout_is_said_before_all_else(case):
    said = gridrisk.rank(case, samples=0, generators=True).findings()
    assert said[0].startswith("The whole grid goes dark after the loss of unit ")
    assert said[1].startswith("Of the others, look first at the loss of line North")


def test_a_comparison_names_the_outage_that_gains_most(case):
    change = pd.DataFrame({"branch": [2], "rating_mva": [120]})
    before, after = (gridrisk.rank(case, samples=0, changes=each) for each in (None, change))
    said = gridrisk.compare(before, after).findings()[1]
    assert said.startswith("The risk falls most for the loss of line North")
    assert said.endswith("from 83 % to 167 % of its rating. After: it breaks no limit.")


@pytest.mark.parametrize(
    ("name", "before", "after", "said"),
    [
        ("expected_pi", 13.8456, 13.8123, "13.85 to 13.81, down 0.2 %."),
        ("risk_mw", 0.4321, 0.0001234, "0.43 to 0.00012 MW, down over 99.9 %."),
        ("outages", 2.0, 3.0, "2 to 3, up 50 %."),
        ("frequency_per_year", 0.01, 0.004, "once in 100 years to once in 250 years, down 60 %."),
    ],
)
def test_a_figure_has_the_digits_that_show_its_change(name, before, after, said):
    figure = {"figure": name, "words": "it", "before": before, "after": after, "stderr": 0.0}
    figure |= {"change": after - before, "within_noise": False}
    assert sentence(figure) == f"It goes from {said}"


def test_a_share_is_never_rounded_to_none_or_all():
    said = ["0 %", "under 0.1 %", "0.7 %", "92 %", "99.7 %", "over 99.9 %", "100 %"]
    assert list(map(per_cent, [0, 1e-9, 0.007, 0.922, 0.997, 0.99999, 1])) == said

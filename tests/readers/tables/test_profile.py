import pandas as pd
import pytest

import gridrisk
from tests.support import public_data


def read(hours, shares, heading="share_of_peak"):
    return gridrisk.load("rbts", profile=pd.DataFrame({"hour": hours, heading: shares}))


def test_the_rts_year_is_the_published_one():
    table = pd.read_csv(public_data("rts79") / "rts79-load.csv")
    share = gridrisk.load("rbts", profile="rts").profile.share
    assert share == pytest.approx(table["share_of_peak"].to_numpy(), abs=1e-7)


def test_rows_may_come_in_any_order_and_count_from_0():
    case = read([2, 0, 1], [0.7, 0.5, 1.1])
    assert case.profile.share.tolist() == [0.5, 1.1, 0.7]
    assert all(words in " ".join(case.assumptions) for words in ("hour 0", "1.1 times"))


@pytest.mark.parametrize(
    ("hours", "shares", "message"),
    [
        ([1, 2, 5], 1, "lacks 2 hours: 3, 4"),
        ([2, 3], 1, "lacks 1 hour: 1"),
        ([1, 2, 2], 1, "row 3.*an earlier row has hour 2"),
        ([1, 2], [80, 100], "(?s)row 2.*per cent"),
        ([1, 2], [1500, 2850], "(?s)2850 is no share.*MW"),
        ([1, 2], [1, -0.5], "row 2.*negative"),
        ([1, 2], [1, None], "row 2.*missing"),
        ([1, 1.5], 1, "whole number"),
        ([1, 2], 0, "every hour's load is 0"),
    ],
)
def test_a_faulty_profile_is_refused_by_its_row(hours, shares, message):
    with pytest.raises(gridrisk.InputError, match=message):
        read(hours, shares)


@pytest.mark.parametrize(("heading", "message"), [("MW", "no column"), ("share (%)", "per cent")])
def test_so_is_a_column_in_other_units(heading, message):
    with pytest.raises(gridrisk.InputError, match=message):
        read([1], [1], heading)

"""Workbooks whose extent is far beyond their content."""

import io
import zipfile

import pytest

import gridrisk
from tests.readers.support import FOUR_BUS, refusal
from tests.support import FAULTS


def rewritten(name, old, new):
    content = io.BytesIO()
    with zipfile.ZipFile(FAULTS / name) as source, zipfile.ZipFile(content, "w") as copy:
        for part in source.namelist():
            copy.writestr(part, source.read(part).replace(old, new))
    return content.getvalue()


@pytest.mark.parametrize("name", ["far-column.xlsx", "far-row.xlsx"])
@pytest.mark.parametrize("ending", [b's="0"/>', b's="0"></c>'])
def test_empty_styled_cells_far_out_are_passed_over(write, name, ending):
    path = write(rewritten(name, b's="0"/></row>', ending + b"</row>"), name)
    data = gridrisk.load(FOUR_BUS, outages=path).branch_reliability
    assert (data.failure_rate_per_year[0], data.assumed.sum()) == (0.5, 3)


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        (
            "far-column.xlsx",
            b's="0"/></row>',
            b"><v>1</v></c></row>",
            "as far out as column 16,384",
        ),
        ("far-row.xlsx", b's="0"/></row>', b"><v>1</v></c></row>", "a row beyond the last"),
        ("far-row.xlsx", b"<worksheet", b"<!DOCTYPE a><worksheet", "it has a DOCTYPE"),
    ],
)
def test_values_far_out_and_entities_are_refused(write, name, old, new, said):
    assert said in refusal(FOUR_BUS, outages=write(rewritten(name, old, new), name))

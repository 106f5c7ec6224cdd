"""Every revision of RAW, RAWX, and the ways in which a file may be odd or incomplete."""

import pandas as pd
import pytest

import gridrisk
from gridrisk.model.digest import digest
from tests.readers.cases.raw_writer import raw_text, rawx_text
from tests.readers.support import refusal

REVISIONS = range(29, 37)


@pytest.fixture
def load(write):
    return lambda text, name="case.raw": gridrisk.load(write(text, name))


def test_every_revision_and_rawx_give_the_same_ranking(load):
    cases = [*(load(raw_text(each)) for each in (30, 33, 35, 36)), load(rawx_text(), "case.rawx")]
    first, *others = (gridrisk.rank(each, samples=0, workers=1, quiet=True) for each in cases)
    assert (first.contingencies.pi > 0).sum() == 7
    for other in others:
        pd.testing.assert_frame_equal(other.contingencies, first.contingencies)


@pytest.mark.parametrize("revision", REVISIONS)
@pytest.mark.parametrize(("stated", "comments"), [(True, True), (False, True), (False, False)])
def test_every_revision_gives_the_same_grid_stated_or_not(load, revision, stated, comments):
    case, expected = (
        load(raw_text(revision, stated=stated, comments=comments)),
        load(rawx_text(), "a.rawx"),
    )
    assert digest(case.grid) == digest(expected.grid)
    assert case.warnings == expected.warnings
    assert any("states no revision" in each for each in case.assumptions) != stated


def test_a_revision_in_a_comment_is_believed_where_the_records_agree(load, write):
    def commented(revision, remark):
        return raw_text(revision, stated=False).replace("100.0", f"100.0 / {remark}", 1)

    assert not load(commented(30, "PSS/E-30.3 SAT")).assumptions
    assert "revision 30" in load(commented(30, "PSS(R)E-33.4")).assumptions[0]
    assert "this is revision 26" in refusal(write(commented(30, "PSS/E-26.2"), "old.raw"))


def test_a_file_with_ratios_among_its_branches_is_too_old(write):
    text = raw_text(30, stated=False, comments=False).replace(",0,0,0,0,", ",0,0,0,0,0,0,")
    assert "this is revision 26 or older" in refusal(write(text, "old.raw"))


@pytest.mark.parametrize("revision", [30, 33, 36])
@pytest.mark.parametrize("comments", [True, False])
def test_a_file_cut_before_its_last_equipment_is_refused(write, revision, comments):
    lines = raw_text(revision, comments=comments).splitlines(keepends=True)
    last = max(at for at, line in enumerate(lines) if line[0] not in "0Q")
    for count in range(1, last + 2):
        assert "cut short" in refusal(write("".join(lines[:count]), "case.raw"))


def test_a_complete_file_with_no_q_gets_a_warning(load):
    assert "no closing `Q`" in load(raw_text(33).removesuffix("Q\n")).warnings[0]


def test_a_case_that_was_solved_without_reactive_limits_says_so(load):
    assert not load(raw_text(35)).solved_without_limits
    assert load(raw_text(35).replace("GENERAL,", "SOLVER, FNSL, VARLIM=-1,")).solved_without_limits
    solver = '"solver": {"fields": ["varlim"], "data": [-1]}, "load": {'
    assert load(rawx_text().replace('"load": {', solver), "case.rawx").solved_without_limits


def test_only_a_whole_case_may_be_marked_as_changes(load, write):
    text = raw_text(35).replace("0, 100.0", "1, 100.0", 1)
    assert "IC is 1" in load(text).warnings[0]
    assert "changes to another case" in refusal(write(text.replace("230,3", "230,2"), "case.raw"))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "60,20,0,0,0,0,1",
            "60,20,0,0,0,0,1,1,0,7",
            "1 load record: these fields are set, and were not used: `field 15`",
        ),
        (
            "BEGIN ZONE",
            "BEGIN STORAGE DATA\n1,'B',50\n0 / BEGIN ZONE",
            "1 line of the section `STORAGE DATA`",
        ),
        ("\nQ", "\n1,'B',50\nQ", "1 line after the last section: not read"),
    ],
)
def test_what_is_not_known_is_named(load, old, new, said):
    assert any(said in warning for warning in load(raw_text(33).replace(old, new, 1)).warnings)


def test_what_rawx_adds_is_named(load):
    text = rawx_text().replace(
        '"load": {', '"storage": {"fields": ["p"], "data": [[5]]}, "load": {'
    )
    warnings = load(text.replace('"ql"', '"qx"'), "case.rawx").warnings
    assert warnings[0] == "1 row of the table `storage`: not read."
    assert "`QX`" in warnings[-1]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (rawx_text()[:-9], "cannot be read as JSON"),
        ("[" * 100_000, "cannot be read as JSON"),
        ('{"bus": []}', "not a RAWX case"),
        (rawx_text().replace("0.06", '"x"'), "table `acline`, row 1: X is 'x'"),
    ],
    ids=["cut", "deep", "other", "value"],
)
def test_a_faulty_rawx_file_is_refused(write, text, said):
    assert said in refusal(write(text, "case.rawx"))

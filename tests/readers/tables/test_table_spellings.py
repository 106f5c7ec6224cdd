"""However a table is saved or typed, it gives what the clean one gives."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridrisk
from gridrisk.readers import files
from tests.readers.support import AWKWARD, FOUR_BUS, refusal

HEADER = "from_bus,to_bus,failure_rate_per_year,repair_hours\n"
BODY = "1,2,0.1,10\n1,3,0.25,12.5\n2,4,1.234,8\n"
CLEAN = HEADER + BODY
SEMICOLONS = CLEAN.replace(",", ";")
RATES, HOURS = [0.1, 0.25, 1.234, 0.38], [10, 12.5, 8, 11]

SPELLINGS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": ("Feilrater på linjer\n" + CLEAN).encode("cp1252"),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "a sep line": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": HEADER + '1,2,"0,1",10\n1,3,"0,25","12,5"\n2,4,"1,234",8\n',
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "upper case": CLEAN.upper(),
    "other headings": "From Bus,To Bus,Failure rate (1/yr),MTTR [h]\n" + BODY,
    "symbols": "fbus,tbus,λ,r\n" + BODY,
    "resistance beside the rates": "from,to,lambda,duration,r,x\n" + BODY.replace("\n", ",1,2\n"),
    "another order": "repair_hours,lambda,to,from\n10,0.1,2,1\n12.5,0.25,3,1\n8,1.234,4,2\n",
    "a title": "Failure rate and repair time, by branch\nBranch data;2024\n\n" + CLEAN,
    "empty rows": HEADER + "\n,,,\n" + BODY.replace("\n", "\n\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},,\n" for line in CLEAN.split()),
    "padding": CLEAN.replace(",", " , "),
    "a repeated header": HEADER + BODY.replace("\n", "\n" + HEADER, 1),
    "line breaks in cells": 'from,to,"failure rate\n(1/yr)",mttr,note\n'
    + BODY.replace("10", '10,"old,\nworn"'),
    "a remark": CLEAN + "# from the 2024 statistics\n",
    "12.0 for a bus": HEADER + "1.0,2.0,0.1,10\n1.0,3.00,0.25,12.5\n2.0,4.0,1.234,8\n",
    "reversed ends": HEADER + "2,1,0.1,10\n3,1,0.25,12.5\n4,2,1.234,8\n",
    "rows and names": "branch,rate,mttr\n1,0.1,10\n1-3,0.25,12.5\n3.0,1234e-3,8\n",
    "mttf": f"branch,MTTF,MTTR\n1,87600,10\n2,35040,12.5\n3,{8760 / 1.234},8\n",
    "mttf in years": f"branch,MTTF (years),MTTR\n1,10,10\n2,4,12.5\n3,{1 / 1.234},8\n",
    "per km": "branch,failures per km per year,length,mttr\n1,0.01,10,10\n2,0.005,50,12.5\n"
    "3,0.01,123.4,8\n",
    "per 100 km, beside per year": "branch,rate per 100 km,length (km),rate,mttr\n1,1,10,,10\n"
    "2,,,0.25,12.5\n3,1,123.4,1.234,8\n",
}


def assert_clean(outages):
    data = gridrisk.load(FOUR_BUS, outages=outages).branch_reliability
    np.testing.assert_allclose(data.failure_rate_per_year, RATES, rtol=1e-14)
    assert data.repair_hours.tolist() == HOURS
    assert data.assumed.tolist() == [False, False, False, True]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


ROWS = [HEADER.strip().split(","), [1, 2, 0.1, 10], [1, 3, "0,25", 12.5], [2, 4, 1.234, 8]]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_clean_values(write, spelling):
    assert_clean(write(SPELLINGS[spelling]))


def test_a_workbook_is_read_from_the_sheet_that_holds_the_table(write):
    assert_clean(write(workbook(Notes=[["Hello"]], Data=[["Title"], [], *ROWS]), "rates.xlsx"))


def test_of_two_likely_sheets_only_one_named_for_the_table_is_taken(write):
    assert_clean(write(workbook(Old=ROWS[:2], Outages=ROWS), "rates.xlsx"))
    both = write(workbook(Old=ROWS[:2], New=ROWS), "rates.xlsx")
    assert "several sheets could be the table: Old, New" in refusal(FOUR_BUS, outages=both)


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(write):
    book = write(workbook(Data=[ROWS[0], [1, 2, "=1/10", "=5*2"]]), "rates.xlsx")
    assert "'=1/10' is not a number" in refusal(FOUR_BUS, outages=book)


def test_a_data_frame_is_read_with_its_index_and_its_gaps():
    assert_clean(pd.read_csv(io.StringIO(CLEAN + "3,4,,\n")).set_index(["from_bus", "to_bus"]))


@pytest.mark.parametrize(
    ("text", "hours"),
    [("1 234,5", 1234.5), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("0,123", 0.123)],
)
def test_a_number_that_can_mean_only_one_thing_is_read(write, text, hours):
    case = gridrisk.load(FOUR_BUS, outages=write(f"branch;rate;mttr\n1;1;{text}\n"))
    assert case.branch_reliability.repair_hours[0] == hours


@pytest.mark.parametrize(
    ("rate", "hours"), [("1", "1,234"), ("0.5", "1,234"), ("0,5", "1.234"), ("1", "1.234")], ids=str
)
def test_an_ambiguous_number_is_refused_by_its_cell(write, rate, hours):
    message = refusal(FOUR_BUS, outages=write(f"branch;rate;MTTR\n1;{rate};{hours}\n"))
    assert f"table.csv, row 2, column `MTTR`: '{hours}' is ambiguous" in message
    assert "1.234 or 1234" in message


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "the file is empty"),
        (HEADER, "no rows below the header"),
        (BODY, "no header row was found"),
        (HEADER + "1,2,0,1,10\n", "row 2: it has more cells than the header"),
        (HEADER + "1,2,0.1\n", "row 2: a failure rate has no repair time"),
        (HEADER + "1,2,-0.1,10\n", "row 2, column `failure_rate_per_year`: -0.1 is negative"),
        (HEADER + "1,2,inf,10\n", "'inf' is not a number"),
        (HEADER + "1,2,10%,10\n", "'10%' is not a number"),
        (HEADER + "1,9,0.1,10\n", "row 2: the case has no bus 9"),
        (HEADER + "1,4,0.1,10\n", "row 2: no branch joins buses 1 and 4"),
        (HEADER + "1,2,0.1,10\n2,1,0.2,10\n", "row 3: branch 1 (1-2) is also in row 2"),
        ("branch,rate,mttr\n5,0.1,10\n", "row 2: the case has no branch 5"),
        ("branch,rate,mttr\n0,0.1,10\n", "row 2: the case has no branch 0"),
        (
            "branch,from,to,rate,mttr\n2,1,2,0.1,10\n",
            "branch 2 is not the one between buses 1 and 2",
        ),
        ("branch,rate,repair time (min)\n1,0.1,10\n", "there is no column `repair_hours`"),
        ("branch,rate,r,x\n1,0.1,0.01,0.1\n", "there is no column `repair_hours`"),
        ("branch,rate (1/h),mttr\n1,0.1,10\n", "there is no column `failure_rate_per_year`"),
        ("branch,rate,lambda,mttr\n1,0.1,0.1,10\n", "both mean `failure_rate_per_year`"),
        ("branch,rate,mttf,mttr\n1,0.1,100,10\n", "disagrees with the row's other failure rate"),
        ("branch,mttf,mttr\n1,0,10\n", "must be above 0"),
        ("branch,rate per km,mttr\n1,0.1,10\n", "there is no column `length_km`"),
        ('branch,rate,mttr,note\n1,0.1,10,"old\n2,0.1,10,new\n', "row 2: a quotation mark is not"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place_and_cause(write, text, said):
    assert said in refusal(FOUR_BUS, outages=write(text))


def test_parallel_branches_need_a_circuit_unless_their_rows_agree(write):
    message = refusal(AWKWARD, outages=write(HEADER + "700,42,0.1,10\n42,700,0.2,10\n"))
    assert "row 2: buses 700 and 42 are joined by 2 branches (2 and 3)" in message
    assert "Add a `circuit` column" in message
    for text, rates in (
        ("from,to,ckt,rate,mttr\n700,42,2,0.1,10\n", [0.38, 0.1]),
        (HEADER + "700,42,0.1,10\n42,700,0.1,10\n", [0.1, 0.1]),
    ):
        case = gridrisk.load(AWKWARD, outages=write(text))
        assert case.branch_reliability.failure_rate_per_year[1:3].tolist() == rates


def test_a_column_that_was_not_read_and_a_guessed_encoding_are_reported(write):
    text = "branch,rate,mttr,wieght,note\n1,0.1,10,2,på\n".encode("cp1252")
    case = gridrisk.load(FOUR_BUS, outages=write(text))
    assert case.warnings == ("table.csv: these columns were not used: `wieght`.",)
    assert "Windows-1252" in case.assumptions[0]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 10**6)
    assert "holds 501 MB; the limit is 500 MB" in refusal(FOUR_BUS, outages=path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(write, monkeypatch):
    path = write(workbook(Data=ROWS), "rates.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("padding.xml", " " * 3_000_000)
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 2_000_000)
    assert "the workbook unpacks to 3 MB; the limit is 2 MB" in refusal(FOUR_BUS, outages=path)

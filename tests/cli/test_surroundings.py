"""Consoles, file names and limits unlike a developer's."""

import io
import os
import shutil
import sys

import pytest
from typer.main import get_command

import gridrisk
from gridrisk.cli.main import app
from gridrisk.report import vega
from tests.support import CASES

RING = CASES / "four-bus.m"
ESCAPE = "\x1b]0;title\x07\x9b2J\u202e"


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_console_that_lacks_a_letter(command, monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    for arguments in (
        ("rank", RING, "--out", "Łódź", "--no-report"),
        ("compare", "Łódź", "Łódź", "--out", "Köln", "--no-report"),
        ("check", RING, "--template", "Łódź.csv"),
        *((name, "--help") for name in get_command(app).commands),
    ):
        assert command(*arguments).code == 0
    console.seek(0)
    assert "Tables: \\u0141" in console.read()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has file names of any bytes")
def test_file_names_that_are_not_utf_8(command):
    case, rates, out = (os.fsdecode(name) for name in (b"K\xf6ln.m", b"r\xe5tes.csv", b"\xff"))
    shutil.copy(RING, case)
    shutil.copy(CASES / "four-bus-outages.csv", rates)
    assert command("rank", case, "--outages", rates, "--out", out).code == 0
    assert gridrisk.open_result(out).summary["inputs"]["case"]["name"] == "K?ln.m"
    assert command("check", case, "--template", f"{out}.xlsx").code == 0
    assert "no such file" in command("rank", out + case).err


def test_no_name_drives_the_terminal_from_an_error(command, tmp_path):
    table = f'branch,failure_rate_per_year,repair_hours\n"{ESCAPE}",1,1\n'
    (tmp_path / "rates.csv").write_text(table, encoding="utf-8")
    for arguments in (
        ("rank", f"{ESCAPE}\nerror: forged.m"),
        ("rank", RING, "--outages", "rates.csv"),
        ("report", ESCAPE),
    ):
        finished = command(*arguments)
        assert (finished.code, "title" in finished.err) == (2, True)
        assert all(map(str.isprintable, finished.err.split("\n")))
        assert finished.err.count("\nerror") == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("default:The tables are written")
def test_an_engine_that_dies_costs_only_the_report(command, monkeypatch, tmp_path):
    monkeypatch.setattr(vega, "_kept_bundle", vega._kept_bundle.__wrapped__)
    monkeypatch.setattr(vega, "_cache_folders", list)
    monkeypatch.setattr(vega, "_ENGINE", "import os; os._exit(133)")

    finished = command("rank", RING, "--out", "out")

    assert (finished.code, finished.out.splitlines()[-1]) == (0, "Tables: out")
    assert "warning: The tables are written, but the report is not" in finished.err
    assert len(gridrisk.open_result("out").outages) == 4
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    again = command("report", "out")
    assert (again.code, "ulimit -v" in again.err) == (2, True)


def test_a_template_tells_excel_of_letters_beyond_ascii(command, tmp_path):
    case = gridrisk.load(RING)
    branches = case.grid.branches.replace(name=["Łódź", "b", "c", "d"])
    gridrisk.check(case.replace(grid=case.grid.replace(branches=branches)), template="rates.csv")
    assert (tmp_path / "rates.csv").read_bytes().startswith(b"\xef\xbb\xbfbranch,")

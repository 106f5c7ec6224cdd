import inspect
import subprocess
import sys

import pytest
from typer.main import get_command

import gridrisk
from gridrisk.cli.main import app
from tests.support import CASES

FUNCTIONS = {
    "rank": "rank",
    "vulnerability": "assess_vulnerability",
    "cascade": "simulate_cascades",
    "sweep": "sweep",
    "mitigate": "mitigate",
    "assess": "assess",
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_option_is_a_typed_keyword_of_the_same_name_and_default(name):
    function = getattr(gridrisk, FUNCTIONS[name])
    keywords = inspect.signature(function).parameters
    for option in get_command(app).commands[name].params[1:]:
        keyword = keywords[option.name]
        assert option.default == keyword.default, option.name
        assert keyword.annotation is not keyword.empty
        assert f"{option.name}: {option.help}" in function.__doc__


def test_help_loads_nothing_heavy():
    finished = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gridrisk", "--help"],
        capture_output=True,
        text=True,
    )
    assert "vulnerability" in finished.stdout
    assert "numpy" not in finished.stderr


def test_a_run_prints_the_top_outages_and_where_the_report_is(command, tmp_path):
    finished = command("rank", "rts-gmlc")
    assert finished.code == 0
    assert finished.out.startswith("Look first at the loss of line A10 (Alber 106 to Allen 110)")
    assert finished.out.partition("Top outages")[2].splitlines()[2].split()[:2] == ["86", "C7"]
    assert "Outages that cut off load" in finished.out
    report = finished.out.splitlines()[-1].removeprefix("Report: ")
    assert (tmp_path / report).stat().st_size > 0


def test_assumptions_are_printed_and_warnings_go_to_standard_error(command):
    finished = command("rank", CASES / "awkward.m", "--no-report")
    assert "8 of 8 branches in service have no reliability data" in finished.out
    assert "warning: No overload can be seen on 1 unrated branch, of 8" in finished.err


@pytest.mark.parametrize(
    "option",
    [
        ("--alpha", "0"),
        ("--alpha", "nan"),
        ("--samples", "-1"),
        ("--voltage-tolerance", "0"),
        ("--voltage-reference", "flat"),
        ("--workers", "0"),
        ("--order", "3"),
        ("--by", "luck"),
        ("--slack", "none"),
        ("--seed", "-1"),
        ("--max-pairs", "0"),
    ],
)
def test_an_option_out_of_range_exits_2(command, option, tmp_path):
    finished = command("rank", CASES / "four-bus.m", *option)
    assert (finished.code, finished.err.startswith(f"error: {option[0]}: ")) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_base_case_with_no_solution_exits_2(command, tmp_path):
    heavy = (CASES / "four-bus.m").read_text().replace("3\t1\t100\t", "3\t1\t90000\t")
    (tmp_path / "heavy.m").write_text(heavy)
    finished = command("rank", "heavy.m")
    assert (finished.code, "largest mismatches are at bus 3" in finished.err) == (2, True)


def test_a_misspelt_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="alfa"):
        gridrisk.rank(CASES / "four-bus.m", alfa=3)

"""The figures that a result hands out, the notebook's summary, and `gridrisk report`."""

import json
import re
from xml.etree import ElementTree

import altair as alt
import numpy as np
import pytest

import gridrisk
from gridrisk.report import Svg, vega
from gridrisk.report.studies.ranking import outages
from tests.report.results import KINDS, QUOTED, SCRIPT, in_tiers, result_of

PNG = b"\x89PNG"


def texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def rows_of(chart, layer):
    data = chart.layer[layer].data
    return chart.data if data is alt.Undefined else data


def data_of(page, block):
    pattern = rf'id="{block}".*?<script type="application/json">(.*?)</script>'
    return json.loads(re.search(pattern, page, re.DOTALL)[1])


@pytest.mark.parametrize("kind", in_tiers(KINDS, quick="rank"))
def test_each_figure_is_valid_and_has_titled_axes(kind):
    for name, figure in result_of(kind).figures().items():
        if isinstance(figure, Svg):
            assert texts(figure.text), name
            continue
        layers = figure.to_dict(validate=True)["layer"]
        for axis in "xy":
            channels = [layer["encoding"][axis] for layer in layers if axis in layer["encoding"]]
            assert any(each.get("title") or each["type"] == "ordinal" for each in channels), name


@pytest.mark.parametrize("kind", in_tiers(KINDS, quick="rank"))
def test_the_command_rebuilds_the_same_page_from_the_folder(kind, command, report_file, tmp_path):
    result = result_of(kind)
    folder = result.write(tmp_path / "out", report=False)

    assert command("report", folder).code == 0

    assert (folder / "report.html").read_bytes() == report_file(kind).read_bytes()
    assert {path.parent.name for path in folder.glob("*/report.html")} == set(result.parts)


def test_the_ranking_s_charts_hold_its_figures():
    result = result_of("rank")
    figures = result.figures()

    for index in ("pi", "rpi", "piv", "rpiv"):
        drawn = rows_of(figures[f"{index}_by_outage"], 0).set_index("place")[index]
        assert drawn.to_dict() == {
            int(row.outage): getattr(row, index)
            for row in result.outages.dropna(subset=index).itertuples()
        }
    estimate = result.summary["monte_carlo"]["all_states"]
    for index in ("pi", "piv"):
        bins = rows_of(figures[f"sampled_{index}"], 0)
        assert bins["samples"].sum() == estimate["samples"]
        low, high = (np.average(bins[end], weights=bins["samples"]) for end in ("low", "high"))
        assert low <= estimate[index]["mean"] <= high


@pytest.mark.slow
def test_hours_with_no_solution_are_shown(report_file):
    page = report_file("hours").read_text(encoding="utf-8")
    table = {each["heading"]: each["cells"] for each in data_of(page, "worst_hours")["columns"]}

    assert "2 hours with no solution" in page
    assert list(zip(table["Hour"], table["Status"], strict=True))[:2] == [
        ("28", "diverged"),
        ("55", "no dispatch"),
    ]


@pytest.mark.slow
def test_a_long_ranking_is_thinned_to_its_worst_and_says_so(monkeypatch):
    monkeypatch.setattr(outages, "MOST_OUTAGES", 30)
    result = result_of("hours")
    table, every = outages.ranked_outages(result), result.outages

    kept = set(table.rows["outage"])
    assert kept == set(outages.outage_details(result).details)
    assert len(kept) == 30
    assert "Shown are 30 of 120" in table.caption
    for measure in ("pi", "rpi", "piv", "rpiv", "overload_mva", "cut_off_load_mw"):
        assert every["outage"][every[measure].idxmax()] in kept


def test_names_stay_text_in_fault_trees_and_in_a_notebook():
    result = result_of("vulnerability")
    trees = [each for name, each in result.figures().items() if name.startswith("fault_tree")]
    summary = result_of("rank")._repr_html_()

    written = " ".join(text for tree in trees for text in texts(tree.text))
    assert f"{SCRIPT} faults while {QUOTED} is out" in written
    assert "<img" not in result_of("rank").figures()["pi_by_outage"].to_html()
    cells = ElementTree.fromstring(summary.replace("\x07", "")).iter("td")
    assert {SCRIPT, QUOTED} <= {cell.text for cell in cells}


def test_a_drawing_is_saved_by_its_suffix(tmp_path):
    drawing = result_of("rank").figures()["outage_map_rpi"]
    for name in ("map.svg", "map.png"):
        drawing.save(tmp_path / name)

    assert (tmp_path / "map.svg").read_text(encoding="utf-8") == drawing._repr_svg_()
    assert (tmp_path / "map.png").read_bytes().startswith(PNG)
    with pytest.raises(gridrisk.InputError, match=r"must end in \.svg or \.png"):
        drawing.save(tmp_path / "map.gif")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "figure", "label"),
    [
        ("a branch is gone", "relative_changes", "What moved"),
        ("mitigate", "expected_loss", "Average loss (MW)"),
    ],
)
def test_the_command_writes_every_figure(command, tmp_path, study, figure, label):
    result = result_of(study)
    folder, names = result.write(tmp_path / "out", report=False), set(result.figures())

    for kind in ("svg", "png"):
        assert command("report", folder, "--figures", kind).code == 0
        assert {path.stem for path in folder.glob(f"figures/*.{kind}")} == names
    assert label in texts((folder / f"figures/{figure}.svg").read_bytes())
    assert (folder / f"figures/{figure}.png").read_bytes().startswith(PNG)
    # The figures count as ours, so the folder can still be replaced.
    result.write(folder, report=False)
    assert not (folder / "figures").exists()


def test_the_command_refuses_what_it_cannot_do(command, tmp_path):
    folder = result_of("no event").write(tmp_path / "out", report=False)

    unknown, missing = command("report", folder, "--figures", "gif"), command("report", "nowhere")

    assert (unknown.code, missing.code) == (2, 2)
    assert "--figures: 'gif' is not known" in unknown.err
    assert "nowhere: not found" in missing.err
    assert not (folder / "report.html").exists()


def test_a_damaged_or_unwritable_copy_of_vega_is_passed_over(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    scripts = iter(["first", "second"])
    monkeypatch.setattr(
        vega, "_cache_folders", lambda: [tmp_path / "file" / "no", tmp_path / "yes"]
    )
    monkeypatch.setattr(vega, "_in_engine", lambda *_: [next(scripts)])
    bundle = vega._kept_bundle.__wrapped__

    assert [bundle(), bundle()] == ["first", "first"]
    (kept,) = (tmp_path / "yes").iterdir()
    kept.write_bytes(kept.read_bytes()[:-1])
    assert bundle() == "second"

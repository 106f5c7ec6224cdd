"""Sorting, filtering and choosing, with what the page shows set against the result's tables."""

import pytest
from playwright.sync_api import expect

from tests.report.results import NAMES, QUOTED, SCRIPT, result_of


def column(page, table, heading):
    at = page.locator(f"#{table} th").all_text_contents().index(heading) + 1
    return page.locator(f"#{table} tbody td:nth-child({at})").all_text_contents()


def marked(page, kind):
    marks = page.locator(f".marks .{kind}").all()
    return sorted(int(mark.get_attribute("data-element")) for mark in marks)


def on_branch(page, row):
    """The place on the screen of a point of the branch."""
    page.locator(".map svg").scroll_into_view_if_needed()
    return page.evaluate(
        """(row) => {
          const svg = document.querySelector(".map svg");
          const data = JSON.parse(document.getElementById("geometry").textContent);
          const route = data.routes[row - 1];
          const [x0, y0, x1, y1] = route.length > 4 ? route.slice(2, 6) : route;
          const middle = new DOMPoint((x0 + x1) / 2, (y0 + y1) / 2);
          const { x, y } = middle.matrixTransform(svg.getScreenCTM());
          return [x, y];
        }""",
        row,
    )


def points(page, chart):
    """The marks that stand for rows, and those rows."""
    marks = page.locator(f"#{chart} .mark-symbol.role-mark").first.locator("path")
    return marks, marks.evaluate_all("(paths) => paths.map((path) => path.__data__.datum)")


@pytest.mark.slow
def test_a_table_sorts_filters_and_turns_its_pages(open_report):
    page, outages = open_report("hours"), result_of("hours").outages
    table = page.locator("#ranked_outages")
    by_severity = outages.sort_values("pi", ascending=False, kind="stable")["outage"].tolist()

    table.get_by_role("button", name="Severity PI", exact=True).click()
    assert column(page, "ranked_outages", "Outage") == by_severity[:10]
    table.get_by_role("button", name="Next").click()
    assert column(page, "ranked_outages", "Outage") == by_severity[10:20]
    table.get_by_role("button", name="Outage", exact=True).click()
    assert column(page, "ranked_outages", "Outage") == [str(row) for row in range(1, 11)]

    table.get_by_role("searchbox").fill("a33-")
    assert column(page, "ranked_outages", "Name") == ["A33-1", "A33-2"]
    table.get_by_role("searchbox").fill("11")
    assert column(page, "ranked_outages", "Outage")[0] == "11"
    table.get_by_role("searchbox").fill("no such thing")
    expect(table.get_by_role("status")).to_have_text("No row matches")


def test_an_outage_is_marked_with_what_it_overloads_and_moves(open_report):
    page, result = open_report("rank"), result_of("rank")
    overloads = result.overloads[result.overloads["outage"] == "6"]
    moves = result.voltage_moves[result.voltage_moves["outage"] == "6"]
    assert len(overloads)
    assert len(moves)

    page.locator("#ranked_outages [data-key='6'] button").press("Enter")

    assert marked(page, "out") == [6]
    assert marked(page, "stressed") == sorted(overloads["branch"])
    assert marked(page, "buses") == sorted(moves["bus"])
    told = page.locator(".detail").text_content().replace("\u00a0", " ")
    for each in overloads.itertuples():
        before, after = 100 * each.base_loading, 100 * each.loading
        assert f"{each.branch} ({NAMES[each.branch - 1]}): {before:.1f} % → {after:.1f} %" in told
    for each in moves.itertuples():
        before, after = each.base_voltage_pu, each.voltage_pu
        assert f"{each.bus} ({NAMES[each.bus - 1]}): {before:.3f} pu → {after:.3f} pu" in told


@pytest.mark.slow
def test_parallel_branches_are_told_apart_and_keep_their_names(open_report):
    page = open_report("rank")
    assert {SCRIPT, QUOTED} <= set(column(page, "ranked_outages", "Name"))

    for row, name in ((1, SCRIPT), (2, QUOTED)):
        page.mouse.click(*on_branch(page, row))
        expect(page.locator(".tip")).to_contain_text(f"Branch {row} ({name})")
        expect(page.locator(".detail h3")).to_have_text(f"Outage {row} ({name})")
        expect(page.locator("#ranked_outages [aria-current=true] button")).to_have_text(str(row))

    marks, rows = points(page, "pi_by_outage")
    for key, name in (("1", SCRIPT), ("2", QUOTED)):
        mark = marks.nth([row["key"] for row in rows].index(key))
        mark.hover(force=True)
        expect(page.locator("#vg-tooltip-element")).to_contain_text(name)
        mark.click(force=True)
        assert marked(page, "out") == [int(key)]


@pytest.mark.slow
def test_the_map_takes_the_chosen_measure_and_zooms_by_keyboard(open_report):
    page, flows = open_report("rank"), result_of("rank").base_flows
    light = (flows["loading"] <= 0.5).sum()
    assert 0 < light < len(flows)

    page.get_by_label("Colour by").select_option("Loading with the grid intact")
    expect(page.locator("[data-measure]:visible li").first).to_have_text("up to 50 %")
    assert page.locator(".branches path").first.get_attribute("d").count("M") == light

    drawing = page.locator(".map svg")
    drawing.press("+")
    before = drawing.get_attribute("viewBox").split()
    drawing.press("ArrowLeft" if float(before[0]) > 1 else "ArrowRight")
    after = drawing.get_attribute("viewBox").split()
    assert (before[2], after[2]) == ("360", "360")
    assert before[0] != after[0]

    page.get_by_role("button", name="Whole grid").click()
    for _ in range(5):
        drawing.press("+")
    left, top, across, down = map(float, drawing.get_attribute("viewBox").split())
    x, y = map(float, page.locator(".marks .out").get_attribute("d")[1:].split()[:2])
    assert (left < x < left + across, top < y < top + down) == (True, True)


@pytest.mark.slow
def test_an_event_shows_its_sequence_and_its_fault_tree(open_report):
    page, events = open_report("vulnerability"), result_of("vulnerability").events
    event = events[(events["fault"] == 1) & (events["prior"] == 2)].iloc[0]
    marks, rows = points(page, "risk_diagram")

    marks.nth([row["key"] for row in rows].index(str(event["event"]))).dispatch_event("click")

    expect(page.locator(".detail h3")).to_contain_text(f"faults while line {QUOTED} (")
    assert marked(page, "out") == [1, 2]
    bold = page.locator(".detail .on-path text").all_text_contents()
    assert f"{SCRIPT} faults while {QUOTED} is out" in " ".join(bold)
    assert any(line.endswith("MW lost") for line in bold)

    page.set_viewport_size({"width": 360, "height": 740})
    page.mouse.click(*on_branch(page, 2))
    expect(page.locator(".chain li").first).to_contain_text(f"{QUOTED} faults")
    expect(page.locator(".chain li").last).to_contain_text("MW lost")


@pytest.mark.slow
@pytest.mark.parametrize(("mechanism", "pattern"), [("protection", "protection"), ("none", "^$")])
def test_the_risk_diagram_filters_by_state_and_mechanism(open_report, mechanism, pattern):
    page, events = open_report("vulnerability"), result_of("vulnerability").events
    wanted = events[(events["state"] == 2) & events["mechanisms"].str.contains(pattern)]
    assert 0 < len(wanted) < len(events)

    page.locator("select[name=only_state]").select_option("2")
    page.locator("select[name=only_mechanism]").select_option(label=mechanism)

    _, rows = points(page, "risk_diagram")
    shown = [int(row["key"]) for row in rows if "critical" in row["kind"]]
    assert sorted(shown) == wanted["event"].tolist()


@pytest.mark.slow
def test_a_cascade_is_stepped_through_on_the_map(open_report):
    page, result = open_report("cascade"), result_of("cascade")
    first = result.sequences.head(10)
    row = int(first["branches_out"][first["hidden_failures"] > 0].idxmax()) + 1
    trips = result.replay(row)
    assert len(trips) > 2

    page.locator(f"#sequence_table [data-key='{row}']").click()
    for count in range(1, len(trips) + 1):
        so_far = trips.head(count)
        for kind, reason in (
            ("out", "trigger"),
            ("stressed", "overload"),
            ("failed", "hidden failure"),
        ):
            assert marked(page, kind) == sorted(so_far["branch"][so_far["reason"] == reason])
        expect(page.locator("[aria-current=step]")).to_contain_text(so_far["name"].iloc[-1])
        page.get_by_role("button", name="Next step").press("Enter")
    page.get_by_role("button", name="Back").click()
    assert page.locator(".marks .mark:not(.buses)").count() == len(trips) - 1


@pytest.mark.slow
def test_each_section_of_an_assessment_has_a_map_and_a_choice_of_its_own(open_report):
    page, branch = open_report("assess"), result_of("assess").branches.iloc[6]
    maps = page.locator(".map svg")
    before = maps.nth(2).locator(".marks").inner_html()

    page.locator("#branch_table [data-key='7']").click()

    told = page.locator("#branch_details").text_content().replace("\u00a0", " ")
    assert f"Rank by risk: {branch['risk_rank']}" in told
    assert f"Share of critical frequency: {100 * branch['critical_share']:.1f} %" in told
    assert maps.nth(1).locator(".marks .out").get_attribute("data-element") == "7"
    assert maps.nth(2).locator(".marks").inner_html() == before
    drawn = [each.locator(".branches").inner_html().count('"M') for each in maps.all()]
    assert len(drawn) == 4
    assert all(drawn)


@pytest.mark.slow
def test_a_comparison_shows_a_branch_before_and_after(open_report):
    page, moved = open_report("compare"), result_of("compare").moved_outages.set_index("outage")

    page.mouse.click(*on_branch(page, 6))

    before, after = moved.loc["6", ["pi_before", "pi_after"]]
    expect(page.locator(".detail")).to_contain_text(f"Severity PI: {before:.5g} → {after:.5g}")
    page.mouse.click(*on_branch(page, 8))
    expect(page.locator(".detail")).to_contain_text("Severity PI: no value → ")

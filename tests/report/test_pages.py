"""Each kind of report, opened in a browser."""

import re

import pytest

from tests.report.results import KINDS, SCRIPT, SPARSE, in_tiers, result_of

# Each label that leaves its drawing or lies on another, and the page if it scrolls sideways.
BAD_LABELS = """() => {
  const bad = document.documentElement.scrollWidth > innerWidth ? ["the page is too wide"] : [];
  for (const svg of document.querySelectorAll("svg")) {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll("text")]
      .filter((text) => text.textContent && text.getAttribute("opacity") !== "0")
      .map((text) => [text.textContent, text.getBoundingClientRect()]);
    labels.forEach(([text, a], at) => {
      const sideways = Math.max(frame.left - a.left, a.right - frame.right);
      const upright = Math.max(frame.top - a.top, a.bottom - frame.bottom);
      if (Math.max(sideways, upright) > 1) bad.push(`${text} is cut off`);
      for (const [other, b] of labels.slice(0, at)) {
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        if (across > 1 && down > 1) bad.push(`${text} lies on ${other}`);
      }
    });
  }
  return bad;
}"""


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_selector("body[aria-busy=false]")


@pytest.mark.parametrize("kind", in_tiers(KINDS | SPARSE, quick="rank"))
def test_a_report_opens_draws_and_fits(open_report, kind):
    page, result = open_report(kind), result_of(kind)

    assert page.locator("#findings li").all_text_contents() == result.findings()
    assert page.locator("h1").text_content() == result.summary["case"]
    assert page.locator("img").count() == 0
    for chart in page.locator(".chart").all():
        assert chart.locator(".role-mark > *").count() > 0
    assert not re.search(
        r"\b(nan|NaN|(?<!PI is )undefined|inf|null)\b|<NA>", page.locator("body").inner_text()
    )
    assert page.evaluate(BAD_LABELS) == []
    if kind in KINDS:
        assert page.locator(".chart").count() > 0
        page.set_viewport_size({"width": 360, "height": 740})
        settle(page)
        assert page.evaluate(BAD_LABELS) == []


@pytest.mark.slow
def test_the_check_of_labels_sees_a_collision(open_report):
    page = open_report("no event")
    page.evaluate(
        "const text = document.querySelector('.labels text'); text.after(text.cloneNode(true))"
    )

    assert page.evaluate(BAD_LABELS) == ["1 lies on 1"]


@pytest.mark.slow
def test_without_scripts_the_findings_map_and_first_rows_show(browser, report_file):
    page = browser.new_page(java_script_enabled=False)
    page.goto(report_file("rank").as_uri())

    first = page.locator("#ranked_outages tbody td:first-child").all_text_contents()
    assert first == result_of("rank").outages["outage"].tolist()
    assert page.locator(".branches path").count() > 1
    assert page.locator("h1").text_content() == SCRIPT
    page.close()

"""The relay upgrades that were chosen, and what they buy."""

from typing import TYPE_CHECKING, Any

import altair as alt
import numpy as np
import pandas as pd

from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import (
    Column,
    Detail,
    Figure,
    KeyFigure,
    Map,
    Measure,
    Panel,
    Table,
)
from gridrisk.report.parts.wording import NOTHING, Digits, brief, count, percent, sentence
from gridrisk.report.studies.cascade.sizes import compared
from gridrisk.words import megawatts, per_cent, rounded, with_error

if TYPE_CHECKING:
    from gridrisk.mitigation import Mitigation

_STAGES = {"before": "as it is", "after": "upgraded", "bound": "every branch upgraded"}
_COLOURS = dict(zip(_STAGES.values(), (style.RED, style.BLUE, style.MUTED), strict=True))
_DASHES = dict(zip(_STAGES.values(), ([6, 3], [1, 0], [2, 3]), strict=True))
_LOSS = Column("expected_loss_mw", "Average loss (MW)", Digits(4))
_LARGE = Column("large_probability", "Probability of a large blackout", Digits(3))
_SAVING = Column("saving_mw", "Saving (MW)")
_SHARE = Column("share_of_bound", "Share of what all would save", percent)


def key_figures(result: "Mitigation") -> list[KeyFigure]:
    summary, share = result.summary, result.summary["share_of_bound"]
    return [
        KeyFigure(count(len(result.upgrades)), "branches whose relays to upgrade"),
        KeyFigure(f"{rounded(summary['saving_mw'])} MW", "saved per outage, on average"),
        KeyFigure(
            NOTHING if share is None else per_cent(share), "of what upgrading all would save"
        ),
        KeyFigure(f"{rounded(summary['expected_loss_after_mw'])} MW", "still lost, on average"),
    ]


def _numbered(result: "Mitigation") -> pd.DataFrame:
    """With each upgrade's `step`, and its `gain` over those before it."""
    rows, steps = result.upgrades, np.arange(1, len(result.upgrades) + 1)
    labels = np.array(list(map(result.names().branch, rows["branch"])), object)
    gain = np.diff(rows["saving_mw"], prepend=0)
    return rows.assign(step=steps, key=steps.astype(str), label=labels, gain=gain)


def after_each_upgrade(result: "Mitigation") -> dict[str, Figure]:
    if result.upgrades.empty:
        return {}
    large = f"The chance of losing over {megawatts(result.summary['large_mw'])}."
    bound = " The dashed line has every branch upgraded."
    return {
        "expected_loss": Figure(
            "Average loss after each upgrade",
            "For one outage and its cascade." + bound,
            _descent(result, _LOSS, "expected_loss_{}_mw"),
        ),
        "large_blackouts": Figure(
            "Large blackouts after each upgrade",
            large + bound,
            _descent(result, _LARGE, "large_probability_{}"),
        ),
    }


def _descent(result: "Mitigation", value: Column, in_summary: str) -> Any:
    before, bound = (result.summary[in_summary.format(stage)] for stage in ("before", "bound"))
    start = pd.DataFrame(
        [{"step": 0, "key": "", "label": "none", "spent": 0.0, value.name: before}]
    )
    rows = pd.concat([start, _numbered(result)[start.columns]])
    across = alt.X("step", **charts.whole_numbers("Branches upgraded (count)"))
    if result.summary["has_costs"]:
        across = alt.X("spent", **charts.linear("Spent (in the unit of the costs)", rows["spent"]))
    tips = [Column("label", "Branch", str), value]
    base = charts.chart(rows, "key", "step", "spent", value.name, tips=tips).encode(
        x=across, y=alt.Y(value.name, **charts.linear(value.heading, rows[value.name], zero=False))
    )
    points = base.mark_circle(size=50, opacity=1, cursor="pointer")
    guide = charts.guide("y", bound, "every branch upgraded")
    return charts.layered(*guide, base.mark_line(), points, charts.ring(base))


def upgrade_map(result: "Mitigation") -> Map | None:
    rows = _numbered(result).set_index("branch")
    if rows.empty:
        return None
    gain = rows["gain"].reindex(result.grid_branches["branch"], fill_value=0)
    measures = [Measure("saving", "Saved by its upgrade (MW)", gain)]
    caption = "Choose an upgraded branch, a row or a point."
    return Map("The grid", caption, measures, {"stressed": "chosen"}, rows["key"].to_dict())


def upgrade_details(result: "Mitigation") -> Panel:
    new_p = brief(result.summary["settings"]["upgraded_p"])
    details = {}
    for row in _numbered(result).itertuples():
        text = (
            f"Taking its chance of a wrong trip from {brief(row.p_before)} to {new_p} "
            f"saves {rounded(row.gain)} MW. With any upgrades before it, the saving is "
            f"{with_error(row.saving_mw, row.saving_stderr_mw, ' MW')}."
        )
        title = f"Upgrade {row.step}: {row.label}"
        details[row.key] = Detail(title=title, text=text, marks={"stressed": [row.branch]})
    return Panel(details)


def upgrade_table(result: "Mitigation") -> Table:
    costs = [Column("cost", "Cost", brief), Column("spent", "Spent", brief)]
    columns = [
        *(Column("step", "Upgrade", str), Column("branch", "Branch", str)),
        Column("label", "Name", sentence),
        *costs * result.summary["has_costs"],
        *(_LOSS, _SAVING, Column("saving_stderr_mw", "Its standard error (MW)", Digits(2))),
        *(_SHARE, _LARGE),
    ]
    caption = "Each row's figures hold with all the upgrades up to and including its own."
    return Table("In the order chosen", caption, _numbered(result), columns, "key")


def curves(result: "Mitigation") -> dict[str, Figure]:
    caption = "The upgraded grid, beside the grid as it is and with every branch upgraded."
    looks = {"colours": _COLOURS, "dashes": _DASHES}
    return compared(result, lambda rows: rows["stage"].map(_STAGES), caption, **looks)


def alternatives(result: "Mitigation") -> Figure:
    rows = charts.with_band(result.alternatives, _SAVING.name, "saving_stderr_mw")
    names = {
        "greedy": "this choice",
        "random": "a random choice",
        "most loaded": "the most loaded",
        "every branch": "every branch, whatever the budget",
    }
    rows["label"] = [sentence(names.get(choice, choice)) for choice in rows["choice"]]
    drawing = charts.bars(rows, _SAVING, [_SAVING, _SHARE], charts.BAND)
    caption = "What other choices within the budget would save, with the 95 % interval."
    return Figure("Beside other choices", caption, drawing)

"""The result in sentences and short tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridrisk.contingency.notes import CAUSES
from gridrisk.results.names import Names
from gridrisk.results.result import Highlight
from gridrisk.results.standard_errors import Z_95
from gridrisk.words import how_often, megawatts, per_cent, rounded, with_error

Summary = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]
ROWS_SHOWN = 5
# What follows "load is lost" or "shed".
BECAUSE = {
    "dark": "in areas cut off from every unit",
    "shortage": "for lack of generation",
    "voltage": "to restore the voltage",
    "overload": "to relieve overloads",
}
# A likelier event is given in per cent.
_RARE = 0.095
_LEAST_SHARE_SAID = 0.005
# An outage with less than this share of the lost load is one among many.
_STANDS_OUT = 0.05


def findings(summary: Summary, tables: Tables, names: Names) -> list[str]:
    said = [
        _first_outage(summary, tables["starters"], names),
        _mean_loss(summary, tables.get("causes")),
        _large_blackouts(summary),
        _relays(summary, tables["relays"], names),
        _spread(summary),
        _tail(summary),
        _sampling(summary, len(tables["sequences"])),
    ]
    return [sentence for sentence in said if sentence]


def highlights(tables: Tables) -> list[Highlight]:
    risk = ["branch", "name", "large_share", "expected_loss_mw"]
    shown = [
        (
            "Cascades that add most to the average loss (branch rows; * is a wrong trip)",
            tables["sequences"],
            "lost_mw",
            ["sequence", "probability", "lost_mw"],
        ),
        ("Branches that start large blackouts", tables["starters"], "large_probability", risk),
        ("Branches that spread them", tables["spreaders"], "large_probability", risk),
    ]
    return [
        Highlight(title, table.loc[table[positive] > 0, columns].head(ROWS_SHOWN))
        for title, table, positive, columns in shown
    ]


def chance(probability: float) -> str:
    """Such as "1 in 5,300", "23 %" or "none"."""
    if probability <= 0:
        return "none"
    if probability >= _RARE:
        return per_cent(probability)
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if probability * size <= 1.005:
            return f"1 in {rounded(1 / probability / size)} {word}"
    return f"1 in {rounded(1 / probability)}"


def of_outages(probability: float) -> str:
    """Such as "1 in 5,300 outages" or "23 % of outages"."""
    if probability <= 0:
        return "none of the outages followed"
    said = chance(probability)
    return f"{said}{'' if said.startswith('1 in') else ' of'} outages"


def _first_outage(summary: Summary, starters: pd.DataFrame, names: Names) -> str:
    if not summary["expected_loss_mw"] > 0:
        return ""
    # A branch that was seldom drawn has far more, or far less, than its due of `expected_loss_mw`.
    starters = starters[starters["trigger_probability"] > 0]
    loss_mw = starters.get(
        "loss_if_first_mw", starters["expected_loss_mw"] / starters["trigger_probability"]
    )
    share = (loss_mw * starters["trigger_probability"] / summary["expected_loss_mw"]).clip(upper=1)
    # Of twins, whose losses differ only by rounding, the first row.
    ranked = starters.assign(loss_mw=loss_mw, share=share.round(9)).dropna(subset="share")
    ranked = ranked.sort_values(["share", "branch"], ascending=[False, True])
    row = ranked.iloc[0]
    causes = {cause: row[f"{cause}_mw"] for cause in CAUSES if f"{cause}_mw" in row}
    why = ""
    if causes and causes[main := max(causes, key=causes.__getitem__)] > row["expected_loss_mw"] / 2:
        why = f", mostly {BECAUSE[main]}"
    opening = "Guard first against an outage of"
    if row["share"] < _STANDS_OUT:
        opening = "No single outage stands out. The costliest is that of"
    if row["branch"] in names.listed:
        opening = opening.removesuffix(" an outage of").removesuffix(" that of")
    said = (
        f"{opening} {names.the(row['branch'])}. It loses "
        f"{rounded(row['loss_mw'])} MW on average{why}, and accounts for {per_cent(row['share'])} "
        "of all the load that cascades lose."
    )
    if len(ranked) > 1 and (second := ranked.iloc[1])["share"] >= row["share"] / 2:
        said += f" Next is {names.the(second['branch'])}, with {per_cent(second['share'])}."
    if len(ranked) < len(starters):
        said += (
            f" But only {len(ranked):,} of {len(starters):,} first outages were followed, so a "
            "worse one may be missing: raise --samples."
        )
    return said


def _mean_loss(summary: Summary, causes: pd.DataFrame | None) -> str:
    load = megawatts(summary["load_mw"])
    if not summary["expected_loss_mw"]:
        return f"No cascade was found that loses any of the load of {load}."
    loss = with_error(summary["expected_loss_mw"], summary["expected_loss_stderr_mw"], " MW")
    said = f"An outage and its cascade lose {loss} on average, of a load of {load}"
    if causes is None:
        return f"{said}."
    main = causes[causes["share"] >= _LEAST_SHARE_SAID].sort_values("share", ascending=False)
    parts = [f"{per_cent(row.share)} {BECAUSE[str(row.cause)]}" for row in main.itertuples()]
    return f"{said}: {', '.join(parts)}."


def _large_blackouts(summary: Summary) -> str:
    size, probability = megawatts(summary["large_mw"]), summary["large_probability"]
    if not probability:
        if not summary["large_probability_high"]:
            return f"No cascade loses over {size}."
        most = of_outages(summary["large_probability_high"])
        return f"No cascade was found that loses over {size}. At most {most} could."
    said = f"A blackout of over {size} follows {of_outages(probability)}"
    reach = Z_95 * summary["large_probability_stderr"]
    if reach >= probability:
        said += f" (a rough figure: it may be {chance(min(summary['large_probability_high'], 1))})"
    elif reach > probability / 20:
        said += f" ({chance(min(probability + reach, 1))} to {chance(probability - reach)})"
    per_year = summary.get("large_per_year")
    # Limits that are no ratings say nothing of how often a real grid fails.
    if not per_year or summary["settings"]["limits"] != "rated":
        return f"{said}."
    rates = "typical" if summary["has_typical_rates"] else "the case's"
    return (
        f"{said}. At {rates} failure rates, and with this load all year, cascades cause one "
        f"about {how_often(per_year)}."
    )


def _relays(summary: Summary, relays: pd.DataFrame, names: Names) -> str:
    if not len(relays) or not (relay := relays.iloc[0])["sensitivity_mw"] > 0:
        return ""
    saved = with_error(relay["sensitivity_mw"], relay["sensitivity_stderr_mw"], " MW")
    share = per_cent(min(relay["sensitivity_mw"] / summary["expected_loss_mw"], 1))
    return (
        f"The relays to check first are those of the {names.branch(relay['branch'])}. If they "
        f"never tripped wrongly, the average loss would fall by {saved}, or {share}."
    )


def _spread(summary: Summary) -> str:
    if "propagation" not in summary or not summary["expected_trips"]:
        return ""
    if not summary["spread_probability"]:
        return "No outage was found that trips a second branch."
    trips = with_error(summary["expected_trips"], summary["expected_trips_stderr"], digits=3)
    return (
        f"A second branch trips after {of_outages(summary['spread_probability'])}. A cascade "
        f"takes out {trips} branches on average, and each trip sets off "
        f"{with_error(summary['propagation'], summary['propagation_stderr'])} more."
    )


def _tail(summary: Summary) -> str:
    if summary["tail_exponent"] is None:
        return ""
    above = f"Above {rounded(summary['tail_from_mw'])} MW"
    if summary["tail_verdict"] == "exponential":
        return f"{above}, larger blackouts quickly become rarer: they follow no power law."
    if summary["tail_verdict"] == "undecided":
        return "The sizes that were found do not tell whether large blackouts follow a power law."
    exponents = "{tail_exponent:.1f}, or {tail_exponent_low:.1f} to {tail_exponent_high:.1f}"
    return (
        f"{above}, a blackout twice as large is {rounded(2 ** (summary['tail_exponent'] - 1))} "
        f"times as rare: a power law, with exponent {exponents.format(**summary)}."
    )


def _sampling(summary: Summary, sequence_count: int) -> str:
    if not summary["draws"]:
        return f"All {sequence_count:,} possible cascades were followed, so nothing is sampled."
    if not summary["enumerated_sequences"]:
        return (
            f"The figures come from {summary['draws']:,} random cascades; ± is one standard error."
        )
    return (
        f"The {summary['enumerated_sequences']:,} likeliest cascades were all followed, and "
        f"{summary['draws']:,} random ones stand for the rest; ± is one standard error."
    )

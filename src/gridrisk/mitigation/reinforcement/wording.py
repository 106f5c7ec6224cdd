"""The result in sentences and short tables."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from gridrisk.mitigation import totals
from gridrisk.results.result import Highlight, Result
from gridrisk.words import counted, rounded, some, with_error

Figures: TypeAlias = Mapping[str, Any] | pd.Series
_ROWS_SHOWN, _TOLD = 12, 3
_ENDS = ("low", "high")
_BEYOND_DC = "ac_beyond_dc_saving_mwh_per_year"


def findings(result: Result) -> list[str]:
    summary = result.summary
    today, *parts = totals.opening(summary)
    first, *rest = _plan(result) if summary["has_plan"] else _best_alone(result)
    return [
        first + totals.part_year(summary),
        *rest,
        *_beside_the_total(result),
        " ".join([f"With nothing built, {today[0].lower()}{today[1:]}", *parts]),
        *totals.beyond_dc(summary, result.parts["vulnerability"]),
        *result.on_typical_rates(),
    ]


def highlights(result: Result) -> list[Highlight]:
    columns = [
        *("candidate", "verdict", "cost_per_year", "saving_per_year", "saving_mwh_per_year"),
        *("saving_stderr_mwh_per_year", "violations_removed", "violations_caused"),
    ]
    rows = result.candidates[columns].head(_ROWS_SHOWN).dropna(axis=1, how="all")
    return [Highlight("What each candidate would save, if built alone", rows)]


def saves(figures: Figures, prefix: str = "") -> str:
    """Such as "122 MWh a year, worth 675,000 (670,000 to 690,000)"."""

    def amount(unit: str, words: str) -> str:
        value, error = (figures[f"{prefix}saving{it}{unit}_per_year"] for it in ("", "_stderr"))
        return with_error(value, error, words, 3)

    def ends(unit: str) -> str:
        low, high = (rounded(figures[f"{prefix}saving_{it}{unit}_per_year"]) for it in _ENDS)
        return f" ({low} to {high})" * (low != high)

    if pd.isna(figures[prefix + "saving_per_year"]):
        return amount("_mwh", " MWh a year") + ends("_mwh")
    return f"{amount('_mwh', ' MWh')} a year, worth {amount('', '')}{ends('')}"


def violations(row: pd.Series) -> str:
    """A sentence, or nothing."""
    counts = [(verb, row[f"violations_{verb}"]) for verb in ("removed", "caused")]
    said = [f"{verb[:-1]}s {count:,}" for verb, count in counts if not pd.isna(count) and count]
    return f" Of the violations after single outages, it {' and '.join(said)}." * bool(said)


def _plan(result: Result) -> Iterator[str]:
    summary, plan, candidates = result.summary, result.plan, result.candidates
    budget, called = summary["settings"]["budget"], partial(_called, result)
    within = "" if budget is None else f" within the budget of {budget:,.0f} a year"
    if plan.empty:
        best = candidates.iloc[0]
        why = "saves energy" if summary["cost_per_year"] is None else "pays for itself"
        if (candidates["verdict"] == "within noise").any():
            why += " beyond noise. More --samples may tell"
        yield f"Build none of them: no candidate{within} {why}."
        if summary["subsets_tried"] is None and len(candidates) > 1:
            yield (
                "Each was judged alone. Give changes that help only together, such as two ratings "
                "in series, one name."
            )
        yield (
            f"The best is {called(best['candidate'])}, which costs {best['cost_per_year']:,.0f} a "
            f"year and saves {saves(best)}."
        )
        return
    order = ", then ".join(map(called, plan["candidate"].head(_TOLD)))
    if len(plan) > _TOLD:
        order = f"{len(plan)} of the {len(candidates)} candidates, beginning with {order}"
    yield (
        f"Build {order}. That costs "
        f"{summary['plan_cost_per_year']:,.0f} a year{',' * bool(within)}{within}, and saves "
        f"{saves(summary, 'plan_')}. That saving is from whole studies on fresh draws."
    )
    chosen_mwh, confirmed_mwh = (
        summary[f"plan_saving{each}_mwh_per_year"] for each in ("_when_chosen", "")
    )
    if abs(chosen_mwh - confirmed_mwh) > 0.1 * abs(confirmed_mwh):
        yield (
            "What each step saves was estimated from samples. Those add up to "
            f"{rounded(chosen_mwh, 3)} MWh, so take them as rough."
        )
    worth = summary["plan_saving_per_year"]
    if worth is not None and worth < summary["plan_cost_per_year"]:
        yield "So the confirmation finds that the plan does not pay: the choice was a close one."
    by_name = candidates.set_index("candidate")
    for _, step in plan.head(_TOLD * (len(plan) > 1)).iterrows():
        more = "saves" if step["step"] == 1 else "then saves"
        yield (
            f"{called(step['candidate'])} costs {step['cost_per_year']:,.0f} a year, and {more} "
            f"{saves(step)}.{violations(by_name.loc[step['candidate']])}"
        )
    if len(plan) == 1 and (told := violations(by_name.loc[plan["candidate"][0]])):
        yield told.strip()
    for verdict, words in (
        ("cured by the plan", "The plan already cures what these would"),
        ("over budget", "These would be worth building, but pass the budget"),
        ("within noise", "What these save is within its noise"),
    ):
        if len(names := candidates["candidate"][candidates["verdict"] == verdict]):
            yield f"{words}: {some(map(called, names))}."
    if (summary["subsets_tried"] or 0) > 1:
        beaten = " Choosing one at a time would have missed it." * (not summary["plan_is_greedy"])
        plans = counted(summary["subsets_tried"], "possible plan")
        yield f"All {plans} were tried, and none is clearly better.{beaten}"


def _best_alone(result: Result) -> Iterator[str]:
    summary, rows = result.summary, result.candidates
    rows = rows[rows["verdict"] == "saves"].head(_TOLD)
    if rows.empty:
        yield "No candidate saves energy beyond doubt."
    for place, (_, row) in enumerate(rows.iterrows()):
        opening = ("Most is saved by", "Next comes", "Then")[place]
        yield f"{opening} {_called(result, row['candidate'])}: {saves(row)}.{violations(row)}"
    if summary["cost_per_year"] is None:
        yield "With --interruption-costs these savings get a price, and a plan can be chosen."
    elif summary["proposed"] and len(rows):
        yield (
            "What each is worth is the most that it would pay to spend on it a year. Their savings "
            "overlap; give --candidates with costs for a plan."
        )


def _beside_the_total(result: Result) -> Iterator[str]:
    rows = result.candidates
    rows = rows[rows[_BEYOND_DC].abs() > 0.1 * rows["saving_mwh_per_year"].abs() + 1e-3]
    for _, row in rows.loc[rows[_BEYOND_DC].abs().nlargest(2).index].iterrows():
        verb = "save" if row[_BEYOND_DC] > 0 else "add"
        yield (
            f"Beside the total, {_called(result, row['candidate'])} would {verb} "
            f"{rounded(abs(row[_BEYOND_DC]))} MWh a year of what low voltage and reactive limits "
            "lose at the case's own load."
        )


def _called(result: Result, candidate: str) -> str:
    """A user's own name may be any words, so it is set apart."""
    return candidate if result.summary["proposed"] else f'"{candidate}"'

"""The short tables that the command prints."""

import pandas as pd

from gridrisk.options.rules import rules_in
from gridrisk.ranking.wording.phrases import ORDERS
from gridrisk.ranking.wording.troubles import OF_BRANCH, OF_BUS, losing, overloading, unsettling
from gridrisk.results.result import Highlight, Result

_SHOWN, _SHOWN_BESIDE = 10, 5
_WHO = ["outage", "name"]
_BY_PAPER = ["probability", "pi", "rpi", "piv", "rpiv"]
_BY_PLANNING = ["relief_mw", "frequency_per_year", "risk_mw", "lost_load_mw", "added_overload_mva"]


def highlights(result: Result, outages: pd.DataFrame) -> list[Highlight]:
    if outages.empty:
        return []
    named = outages.assign(
        worst_branch=outages["worst_branch"].map(result.grid_branches.set_index("branch")["name"])
    )
    by_outage = [
        (
            "Outages that violate a limit: overloads",
            overloading,
            ["added_overload_mva", *OF_BRANCH],
        ),
        (
            "Outages that cut off load, or its supply",
            losing,
            ["lost_load_mw", "cut_off_load_mw", "frequency_per_year"],
        ),
        ("Outages that violate a limit: voltages", unsettling, OF_BUS),
    ]
    return [
        _leaders(result, outages),
        *(_highlight(title, rows(named), [*_WHO, *shown]) for title, rows, shown in by_outage),
        _weakest(result, "Branches that outages overload", "branch", "loading"),
        _weakest(result, "Buses that outages take out of band", "bus", "voltage_pu"),
    ]


def _leaders(result: Result, outages: pd.DataFrame) -> Highlight:
    summary, diverged = result.summary, outages.index[outages["status"] == "diverged"]
    by, hidden = summary["ranked_by"], diverged[_SHOWN_BESIDE:]
    columns = _BY_PLANNING if rules_in(summary["settings"]).by == "risk_mw" else _BY_PAPER
    title = f"Top outages of {summary['case']}, by {ORDERS[by]}"
    if len(hidden):
        title += f" ({_SHOWN_BESIDE} of the {len(diverged):,} with no solution)"
    leading = outages.drop(hidden).head(_SHOWN + len(diverged) - len(hidden))
    # With no solution, a 0 here would read as no harm.
    is_known = (leading["status"] != "diverged") | (leading["lost_load_mw"] > 0)
    leading = leading.assign(lost_load_mw=leading["lost_load_mw"].where(is_known))
    shown = [*_WHO, "status", *dict.fromkeys([*columns, by])]
    return _highlight(title, leading, shown, len(leading))


def _weakest(result: Result, title: str, element: str, quantity: str) -> Highlight:
    shown = [element, "name", f"base_{quantity}", f"worst_{quantity}", "worst_outage_name"]
    shown += ["outages", "frequency_per_year"]
    rows = result.tables.get(f"{element}_violations", pd.DataFrame(columns=shown))
    return _highlight(title, rows, shown)


def _highlight(
    title: str, rows: pd.DataFrame, columns: list[str], most: int = _SHOWN_BESIDE
) -> Highlight:
    if len(rows) > most:
        title += f" ({most} of {len(rows):,})"
    shown = rows.head(most)[columns]
    return Highlight(title, shown.dropna(axis=1, how="all") if len(shown) else shown)

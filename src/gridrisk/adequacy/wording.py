"""The result in sentences and short tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gridrisk.adequacy.tables import EENS, EENS_STDERR
from gridrisk.results.result import Highlight, Result
from gridrisk.words import counted, how_often, rounded, with_error

Summary = Mapping[str, Any]
ROWS_SHOWN = 5
DIGITS = 3
# A figure stands clear of its noise from this many standard errors up. Among hundreds of
# outages, a few pass two by chance.
_CLEAR = 3.5
_TRIFLE = 1e-4


def findings(result: Result) -> list[str]:
    summary = result.summary
    if not summary[EENS]:
        return [
            f"No load was lost in any of {summary['enumerated_outages']:,} enumerated outages "
            f"or {summary['draws']:,} draws, so equipment outages lose next to no energy."
        ]
    return [
        f"Equipment outages lose {energy(summary)} a year{money(summary)}. {_how_long(summary)}",
        _parts(summary),
        *_where(result),
        *result.on_typical_rates(),
        f"The year is {summary['year']}, with a peak of {summary['peak_load_mw']:,.0f} MW. "
        f"{summary['enumerated_outages']:,} outages were enumerated and {summary['draws']:,} "
        "states drawn; ± is one standard error.",
    ]


def highlights(result: Result) -> list[Highlight]:
    indices = [EENS, EENS_STDERR, "lole_hours_per_year", "lolf_per_year", "cost_per_year"]
    shown = [
        ("Energy not supplied", result.indices, ["part", *indices]),
        ("Buses that lose most", notable(result, "buses"), ["bus", "name", *indices]),
        (
            "Energy saved if it never failed",
            notable(result, "outages"),
            ["outage", "name", EENS, EENS_STDERR, "mostly_with"],
        ),
        (
            "Energy lost to a branch's rating",
            notable(result, "limits"),
            ["branch", "name", "rating_mva", EENS, EENS_STDERR],
        ),
    ]
    return [
        Highlight(title, _filled(table[columns].head(ROWS_SHOWN)))
        for title, table, columns in shown
    ]


def energy(figures: Summary | pd.Series, prefix: str = "") -> str:
    return with_error(figures[prefix + EENS], figures[prefix + EENS_STDERR], " MWh", DIGITS)


def money(summary: Summary) -> str:
    """A clause, or nothing where there is no price."""
    if summary["cost_per_year"] is None:
        return ""
    cost = with_error(summary["cost_per_year"], summary["cost_stderr_per_year"], "", DIGITS)
    return f", which costs {cost} a year"


def notable(result: Result, name: str) -> pd.DataFrame:
    """The rows of a table whose energy is more than noise, and more than a trifle."""
    table, least_mwh = result.tables[name], _TRIFLE * result.summary[EENS]
    return table[(table[EENS] > _CLEAR * table[EENS_STDERR]) & (table[EENS] > least_mwh)]


def outage_names(result: Result) -> dict[str, str]:
    """By label: such as "line A3 (Abel 101 to Aiken 105)" or "unit G7 at Abel 101"."""
    names, rows = result.names(), result.outages
    called = {}
    for label, name, branch, bus in rows[["outage", "name", "branch", "bus"]].to_numpy():
        if pd.notna(branch):
            called[label] = names.the_branch(branch)
        else:
            is_unit = pd.notna(bus)
            called[label] = (
                f"unit {name} at {names.bus(bus)}" if is_unit else f'contingency "{name}"'
            )
    return called


def _how_long(summary: Summary) -> str:
    hours, error = summary["lole_hours_per_year"], summary["lole_stderr_hours_per_year"]
    said = f"Some load is off for {with_error(hours, error, ' hours')} a year"
    is_clear = summary["lolf_per_year"] > _CLEAR * summary["lolf_stderr_per_year"]
    if not is_clear or summary["mean_duration_hours"] is None:
        return said + "."
    often, each = how_often(summary["lolf_per_year"]), rounded(summary["mean_duration_hours"])
    return f"{said}: about {often}, for {each} hours at a time."


def _parts(summary: Summary) -> str:
    total, limits = summary[EENS], summary["limits_eens_mwh_per_year"]
    short = summary["generation_" + EENS]
    if short < 1e-4 * total:
        said = "There is nearly always generation enough, so all of that comes from the network"
    else:
        said = (
            f"A shortage of generation alone would lose {energy(summary, 'generation_')}, and "
            f"the network adds {energy(summary, 'network_')}"
        )
    if not limits:
        unrated = summary["unrated_branches"]
        caveat = f", but there is none for {counted(unrated, 'branch')}" * bool(unrated)
        return f"{said}. No branch's rating makes load be shed{caveat}."
    return f"{said}. Branch ratings account for {energy(summary, 'limits_')}."


def _where(result: Result) -> Iterator[str]:
    names, total = result.names(), result.summary[EENS]

    def amount(row: pd.Series) -> str:
        return f"{energy(row)} a year ({rounded(min(100 * row[EENS] / total, 100))} %)"

    for _, bus in notable(result, "buses").head(1).iterrows():
        yield f"Most is lost at {names.bus(bus['bus'])}: {amount(bus)}."
    called = outage_names(result)
    for _, outage in notable(result, "outages").head(1).iterrows():
        other = called.get(outage["mostly_with"])
        together = f" It loses most while {other} is out too." if other else ""
        yield (
            f"The outage that matters most is that of {called[outage['outage']]}: without it, "
            f"{amount(outage)} would be saved.{together}"
        )
    for _, limit in notable(result, "limits").head(1).iterrows():
        other = called.get(limit["mostly_with"])
        cause = f", mostly while {other} is out" if other else ""
        yield (
            f"The rating that matters most is the {limit['rating_mva']:,.0f} MVA of "
            f"{names.the_branch(limit['branch'])}: it loses {amount(limit)}{cause}."
        )


def _filled(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[:, ~(rows.isna() | (rows == "")).all()]

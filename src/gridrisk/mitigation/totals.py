"""What is lost in a year: by equipment outages, and on top of that by barrier failures."""

from collections.abc import Iterator, Mapping
from typing import Any

from gridrisk.adequacy.system.calendar import is_a_year
from gridrisk.adequacy.tables import EENS
from gridrisk.results.result import Result
from gridrisk.vulnerability.wording.coverage import is_energy_partial
from gridrisk.words import StudyWarning, rounded, with_error

Summary = Mapping[str, Any]


def yearly_losses(adequacy: Result, graph: Result) -> dict[str, Any]:
    """The range is over the barriers' uncertainty. A figure with no price is None."""
    first, second = adequacy.summary, graph.summary

    def total(name: str, of_barriers: str) -> float | None:
        return None if first[name] is None else first[name] + (second[of_barriers] or 0.0)

    return {
        EENS: total(EENS, EENS),
        "eens_stderr_mwh_per_year": first["eens_stderr_mwh_per_year"],
        "eens_low_mwh_per_year": total(EENS, "eens_low_mwh_per_year"),
        "eens_high_mwh_per_year": total(EENS, "eens_high_mwh_per_year"),
        "cost_per_year": total("cost_per_year", "cost_per_year"),
        "cost_stderr_per_year": first["cost_stderr_per_year"],
        "cost_low_per_year": total("cost_per_year", "cost_low_per_year"),
        "cost_high_per_year": total("cost_per_year", "cost_high_per_year"),
        "adequacy_" + EENS: first[EENS],
        "barrier_" + EENS: second[EENS],
        "barriers_partial": is_energy_partial(second),
        "adequacy_hours": first["hours"],
        "barriers_at_snapshot": len(graph.states) == 1
        and first["demand_mwh_per_year"] < 0.99 * first["peak_load_mw"] * first["hours"],
        "ac_beyond_dc_mwh_per_year": second["ac_beyond_dc_mwh_per_year"],
    }


def weighed_warnings(adequacy: Result, graph: Result) -> Iterator[StudyWarning]:
    """A warning of one study alone counts for that study's share of the energy."""
    parts = [each.summary[EENS] or 0.0 for each in (adequacy, graph)]
    shared = set(adequacy.summary["warnings"]) & set(graph.summary["warnings"])
    for study, part in zip((adequacy, graph), parts, strict=True):
        weight = max(part / sum(parts), 0.5) if sum(parts) else 1.0
        yield from (
            StudyWarning(each, each.share * (1 if each in shared else weight))
            for each in study.warnings()
        )


def opening(summary: Summary) -> list[str]:
    """The energy, its cost, and how it divides."""
    total, error = summary[EENS], summary["eens_stderr_mwh_per_year"]
    if not total:
        return ["Neither equipment outages nor barrier failures were found to lose any energy."]
    # Where much of the event graph is unexplored, its part is a lower bound.
    about, least = ("At least", "at least ") if summary["barriers_partial"] else ("About", "")
    said = f"{about} {with_error(total, error, ' MWh', 3)} a year is not supplied"
    if summary["cost_per_year"] is not None:
        cost = with_error(summary["cost_per_year"], summary["cost_stderr_per_year"], "", 3)
        said += f", which costs {cost} a year"
    said += "." + part_year(summary)
    outages, barriers = summary["adequacy_" + EENS], summary["barrier_" + EENS]
    parts = f"Equipment outages lose {rounded(outages, 3)} MWh of that"
    if barriers is None:
        return [said, f"{parts}. What barrier failures add is not known."]
    low, high = (max(summary[f"eens_{end}_mwh_per_year"] - outages, 0) for end in ("low", "high"))
    spread = f" ({rounded(low)} to {rounded(high)}, as their chances are uncertain)" * (low != high)
    held = " if the case's own load holds all year" * summary["barriers_at_snapshot"]
    return [
        said,
        f"{parts}. Barrier failures, such as a breaker that does not open, lose "
        f"{least}{rounded(barriers, 3)} MWh{spread}{held}.",
    ]


def part_year(summary: Summary) -> str:
    """A sentence to follow another, or nothing."""
    if is_a_year(hours := summary["adequacy_hours"]):
        return ""
    return (
        f" That is no true year: equipment outages are counted for {hours:,.6g} hours, but barrier "
        "failures and costs for a whole one."
    )


def beyond_dc(summary: Summary, graph: Result) -> list[str]:
    if not (more_mwh := summary["ac_beyond_dc_mwh_per_year"]):
        return []
    worst = graph.single_outages.groupby("branch")["ac_beyond_dc_mwh_per_year"].sum()
    branch = graph.names().the_branch(worst.idxmax())
    return [
        "The total leaves out low voltage and reactive limits. At the case's own load, single "
        f"outages would lose another {rounded(more_mwh)} MWh a year to those, "
        f"{100 * worst.max() / more_mwh:.0f} % of it while {branch} is out."
    ]

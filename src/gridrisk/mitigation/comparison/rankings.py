"""Two rankings. An outage with no solution has no indices, so it is left out on both sides."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridrisk.mitigation.comparison.movements import SAME, Movements, side_by_side
from gridrisk.model import Outage
from gridrisk.ranking import Ranking
from gridrisk.ranking.wording.phrases import ORDERS, Phrases
from gridrisk.words import counted, megawatts, some

_MEANS = {index: f"the mean {ORDERS[index]}" for index in ("pi", "piv")}
_LEFT_OUT_OF_AN_HOUR = ["diverged_outages", "probability_blackout"]
_NAMED = 3


class _Side(NamedTuple):
    """A ranking with its rows by outage. `kept` are those that enter the sums and means."""

    ranking: Ranking
    rows: pd.DataFrame
    kept: pd.DataFrame


def compare_rankings(before: Ranking, after: Ranking, moved: Movements) -> None:
    first, second = (each.contingencies.set_index("outage") for each in (before, after))
    screened = _screened_once(before, first, second)
    unsolved = first.index[~_is_solved(first)].union(second.index[~_is_solved(second)])
    sides = [
        _Side(
            ranking,
            rows.drop(screened, errors="ignore"),
            rows.drop(screened.union(unsolved), errors="ignore"),
        )
        for ranking, rows in ((before, first), (after, second))
    ]
    lost = _lost_solutions(first, second.drop(screened, errors="ignore"))
    if len(lost):
        moved.deteriorations.append(_setback(lost, Phrases(after)))
        moved.tables["lost_solutions"] = lost
    if len(screened):
        moved.warnings.append(
            f"A screen chose {counted(len(screened), 'double outage')} in one run only. They are "
            "left out of both; raise --max-pairs to have them in."
        )
    _note_unrated(before, after, moved)
    _note_left_out(before, after, moved)
    _note_intact_overload(first, second, moved)
    if _same_hours_solved(before, after, moved):
        _over_outages(sides, moved)
        _name_examples(before, after, moved)
    else:
        _over_hours(sides, moved)
    intact = (each.summary["probability_intact"] for each in (before, after))
    moved.exact("rank", "probability_intact", "the probability of an intact grid", *intact)
    by_lost_load = all(each.summary["ranked_by"] == "risk_mw" for each in (before, after))
    moved.tables["moved_outages"] = side_by_side(
        before.outages,
        after.outages,
        keys=["outage", "name"],
        beside=["status", "rank"],
        values=[
            "risk_mw" if by_lost_load else before.indices[1],
            *("pi", "rpi", "piv", "overload_mva", "max_loading"),
            *("risk_mw", "lost_load_mw", "relief_mw", "pi_rise"),
        ],
    )


def _is_solved(rows: pd.DataFrame) -> pd.Series:
    """In every hour. An outage that leaves no island live has no indices either."""
    is_dark = rows["blackout"] if "blackout" in rows else rows["piv"].isna()
    return (rows["status"] != "diverged") & ~is_dark


def _screened_once(ranking: Ranking, first: pd.DataFrame, second: pd.DataFrame) -> pd.Index:
    """Pairs that one run lists and the other could have. A new branch's own pairs are not such."""
    once = first.index.symmetric_difference(second.index)
    both = set(first.index.intersection(second.index))
    has_pairs = ranking.summary["settings"]["order"] > 1
    return once[
        np.array([has_pairs and {*Outage.parse(label).words} <= both for label in once], bool)
    ]


def _lost_solutions(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """The outages that have no solution only in the second run, or in more of its hours."""
    was_unsolved = (~_is_solved(first)).reindex(second.index, fill_value=False)
    is_lost = ~_is_solved(second) & ~was_unsolved
    if "hours_diverged" in second:
        is_lost |= second["hours_diverged"] > first["hours_diverged"].reindex(second.index)
    shown = ["name", "status", "probability", "hours_diverged", "lost_load_mw", "relief_mw"]
    lost = second[is_lost].filter(shown).drop("none", errors="ignore").reset_index()
    if "lost_load_mw" in lost:
        # For these it holds only what is cut off, and a 0 would read as no harm.
        lost["lost_load_mw"] = lost["lost_load_mw"].mask(lost["status"] == "diverged")
    return lost.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def _setback(lost: pd.DataFrame, say: Phrases) -> str:
    named, over_time = some(map(say.loss, lost["outage"], lost["name"]), _NAMED), say.over_time
    has, it = ("has", "it") if len(lost) == 1 else ("have", "them")
    return (
        f"{counted(len(lost), 'outage')} now {has} no solution{' in some hours' * over_time}, as "
        f"in a voltage collapse or a blackout: {named}. That is worse than any index shows, and "
        f"the indices of both runs are compared without {it}."
    )


def _note_unrated(before: Ranking, after: Ranking, moved: Movements) -> None:
    first, second = (each.grid_branches.set_index("branch") for each in (before, after))
    was_rated = first["rating_mva"].notna().reindex(second.index, fill_value=False)
    unrated = second.index[was_rated & second["rating_mva"].isna() & second["in_service"]]
    if len(unrated):
        named = some(map(Phrases(after).branch, unrated), _NAMED)
        moved.deteriorations.append(
            f"The rating is gone from {counted(len(unrated), 'branch')} ({named}), so the indices "
            "and the overloads no longer count what flows there. That is no gain."
        )


def _note_left_out(before: Ranking, after: Ranking, moved: Movements) -> None:
    first_mw, second_mw = (each.summary.get("load_outside_mw", np.nan) for each in (before, after))
    if second_mw > first_mw * (1 + SAME):
        moved.deteriorations.append(
            f"The island that is studied now leaves out {megawatts(second_mw)} of load, against "
            f"{megawatts(first_mw)}. No outage is charged for that, so a fall may be no gain."
        )


def _note_intact_overload(first: pd.DataFrame, second: pd.DataFrame, moved: Movements) -> None:
    """Where it is new, or has grown while the risk has fallen."""
    first_mva, second_mva = (rows.loc["none", "overload_mva"] for rows in (first, second))
    risks_mw = [rows["risk_mw"].sum() if "risk_mw" in rows else np.nan for rows in (first, second)]
    # Any change to a grid moves an overload a little.
    if second_mva > 1.01 * first_mva and (not first_mva or risks_mw[1] < risks_mw[0]):
        moved.deteriorations.append(
            f"The intact grid is now overloaded by {megawatts(second_mva, ' MVA')}, against "
            f"{megawatts(first_mva, ' MVA')}. An outage is charged only for what it adds, so the "
            "risk leaves that out."
        )


def _name_examples(before: Ranking, after: Ranking, moved: Movements) -> None:
    """Of the outages that both runs solved, the one whose risk rose most, and that fell most."""
    first, second = (each.effects.set_index("outage", drop=False) for each in (before, after))
    both = first.index[_is_solved(first)].intersection(second.index[_is_solved(second)])
    if both.empty or not all("worst_branch" in each.outages for each in (before, after)):
        return
    # By what it does alone: a new branch makes every other outage a little less likely.
    was, now = (rows.loc[both, ["lost_load_mw", "added_overload_mva"]] for rows in (first, second))
    change = (now - was).sum(axis=1).round(1) * second.loc[both, "probability"]
    then, say = Phrases(before), Phrases(after)
    # Beside a deterioration a gain may only be its effect.
    for sign, word in ((1, "rises"), (-1, "falls"))[: 1 if moved.deteriorations else 2]:
        if (sign * change).max() > 0:
            outage = (sign * change).idxmax()
            did, does = then.does(first.loc[outage]), say.does(second.loc[outage])
            moved.examples.append(
                f"The risk {word} most for {say.of(second.loc[outage])}. Before: it "
                f"{did or 'breaks no limit'}. After: it {does or 'breaks no limit'}."
            )


def _solved_hours(ranking: Ranking) -> pd.Series:
    return ranking.hours.set_index("hour")["status"] == "solved"


def _same_hours_solved(before: Ranking, after: Ranking, moved: Movements) -> bool:
    if "hours" not in before.tables:
        return True
    first, second = _solved_hours(before), _solved_hours(after)
    lost = second.index[~second & first.reindex(second.index, fill_value=True)]
    regained = first.index[~first & second.reindex(first.index, fill_value=True)]
    if len(lost):
        moved.deteriorations.insert(
            0,
            f"The intact grid now has no solution in {len(lost):,} of {len(second):,} hours or "
            f"states ({some(lost)}). The means of both runs are compared without them.",
        )
    if len(lost) or len(regained):
        moved.warnings.append(
            "The runs solved different hours or states. Only the means over those that both solved "
            "are compared; each row of moved_outages is still over its own run's."
        )
    return not (len(lost) or len(regained))


def _over_outages(sides: list[_Side], moved: Movements) -> None:
    # A ranking's own means already leave out the rows that have no indices at all.
    as_reported = all(len(side.kept) == side.ranking.contingencies["piv"].count() for side in sides)
    same = "" if as_reported else " over the outages that both runs solved"

    def figure(name: str, words: str, values: list[float]) -> None:
        moved.exact("rank", name, words, *values)

    def count(name: str, what: str, chosen: list[pd.Series]) -> None:
        counts = [float(each.drop("none", errors="ignore").sum()) for each in chosen]
        figure(name, f"the number of outages that {what}", counts)

    count("diverged_outages", "have no solution", [it.rows["status"] == "diverged" for it in sides])
    if all("risk_mw" in side.rows for side in sides):
        # Unlike the indices, it is known for a blackout.
        unknown = [side.rows.index[side.rows["status"] == "diverged"] for side in sides]
        known = [side.rows.drop(unknown[0].union(unknown[1]), errors="ignore") for side in sides]
        words = "the risk of lost load and overload" + (
            "" if unknown[0].equals(unknown[1]) else same
        )
        figure("risk_mw", words, [rows["risk_mw"].sum(min_count=1) for rows in known])
    loss = "lost_load_mw" if all("lost_load_mw" in it.rows for it in sides) else "cut_off_load_mw"
    expected = [(side.rows["probability"] * side.rows[loss]).sum() for side in sides]
    figure(
        "expected_lost_load_mw", "the expected load that is cut off or short of capacity", expected
    )
    count("load_cutting_outages", "cut off load", [it.rows["cut_off_load_mw"] > 0 for it in sides])
    for index, words in _MEANS.items():
        name = f"expected_{index}"
        means = [it.ranking.summary[name] if as_reported else _mean(it.kept, index) for it in sides]
        figure(name, words + same, means)
    overloading = [side.kept["overload_mva"] > 0 for side in sides]
    count(
        "overloading_outages",
        "both runs solved and that " * bool(same) + "leave an overload",
        overloading,
    )
    risks = [side.kept["overload_risk"].sum(min_count=1) for side in sides]
    figure("overload_risk", "the expected overload in MVA" + same, risks)


def _mean(rows: pd.DataFrame, index: str) -> float:
    total = rows["probability"].sum()
    return float(rows[f"r{index}"].sum(min_count=1) / total) if total > 0 else np.nan


def _over_hours(sides: list[_Side], moved: Movements) -> None:
    """An hour's mean is over the outages solved in it, so those must be the same ones too."""
    never = [set(side.ranking.outages.query("piv != piv")["outage"]) for side in sides]
    is_steady = never[0] == never[1] and all(
        len(side.kept) + len(never[0]) == len(side.ranking.contingencies) for side in sides
    )
    hours = [side.ranking.hours.set_index("hour").query("status == 'solved'") for side in sides]
    if not is_steady:
        hours = [each[each.filter(_LEFT_OUT_OF_AN_HOUR).sum(axis=1) == 0] for each in hours]
    if len(common := hours[0].index.intersection(hours[1].index)):
        for index, words in _MEANS.items():
            name, rows = f"expected_{index}", [each.loc[common] for each in hours]
            means = (np.average(each[name], weights=each["duration_hours"]) for each in rows)
            moved.exact("rank", name, f"{words} over the hours that both runs solved", *means)
    unsolved = (side.ranking.summary["hours_without_solution"] for side in sides)
    moved.exact("rank", "hours_without_solution", "the number of hours with no solution", *unsolved)

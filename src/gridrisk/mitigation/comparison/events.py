"""Two event graphs. A sequence whose loss one run does not know is left out of both."""

from collections.abc import Iterator

import pandas as pd

from gridrisk.contingency.flags import OPF_FAILED
from gridrisk.mitigation.comparison.movements import Movements, side_by_side
from gridrisk.vulnerability import Vulnerability
from gridrisk.words import counted, how_often

_KEYS = ["sequence", "state"]
_Key = tuple[str, int]


def compare_event_graphs(before: Vulnerability, after: Vulnerability, moved: Movements) -> None:
    results = (before, after)
    unsolved = [_unsolved(each) for each in results]
    _note_lost_solutions(unsolved[1][~unsolved[1].index.isin(unsolved[0].index)], moved)
    moved.unserved(
        before.summary["unserved_mw"], after.summary["unserved_mw"], "the events' losses"
    )
    events = [_with_yearly_loss(each.events) for each in results]
    hidden = [_hidden(side, events, unsolved) for side in (0, 1)]
    same = " over the sequences that both runs solved" * any(each.any() for each in hidden)
    for name, words, share in (
        ("critical_frequency_per_year", "the frequency of blackouts", "critical_rate"),
        ("eens_mwh_per_year", "the MWh a year lost when barriers fail", "eens_mwh_per_year"),
        ("cost_per_year", "the yearly cost of barrier failures", "cost_per_year"),
        ("expected_lost_mw_per_year", "the expected load lost a year", "lost_mw_per_year"),
        (
            "critical_events",
            "the number of sequences, however rare, that end in a blackout",
            "critical",
        ),
    ):
        if all(each.summary.get(name) is not None for each in results):
            if not same:
                values = [each.summary[name] for each in results]
            elif all(share in each for each in events):
                values = [it.loc[~out, share].sum() for it, out in zip(events, hidden, strict=True)]
            else:
                continue
            moved.exact("vulnerability", name, words + same, *values)
    for name, words in (
        ("ac_beyond_dc_mwh_per_year", "the MWh a year that single outages lose in AC beyond DC"),
        ("unserved_mw", "the load that the intact grid cannot supply"),
        ("unsolved_frequency_per_year", "the yearly frequency of unknown losses"),
        ("unexplored_frequency_per_year", "the yearly frequency left unexplored"),
    ):
        moved.exact("vulnerability", name, words, *(each.summary.get(name) for each in results))
    _note_unexplored(before, after, moved)
    priced = ["cost_per_year"] * all(
        each.summary.get("cost_per_year") is not None for each in results
    )
    moved.tables["moved_branches"] = side_by_side(
        before.by_branch,
        after.by_branch,
        keys=["branch", "name"],
        values=["critical_frequency_per_year", "eens_mwh_per_year", *priced],
    )
    table = side_by_side(
        *(each[~out] for each, out in zip(events, hidden, strict=True)),
        keys=_KEYS,
        labels=["description"],
        values=["lost_mw_per_year", "frequency_per_year", "lost_mw"],
        absent=0.0,
    )
    has_moved = table["lost_mw_per_year_change"] != 0
    moved.tables["moved_events"] = table[has_moved].reset_index(drop=True)


def _with_yearly_loss(events: pd.DataFrame) -> pd.DataFrame:
    frequency = events["frequency_per_year"]
    return events.assign(
        lost_mw_per_year=frequency * events["lost_mw"], critical_rate=frequency * events["critical"]
    )


def _unsolved(result: Vulnerability) -> pd.DataFrame:
    """The paths whose loss is unknown or only bounded, by sequence and state."""
    flagged = result.flagged
    bounded = flagged[flagged["flags"].map(lambda text: OPF_FAILED in text).astype(bool)]
    return pd.concat([result.unsolved(), bounded]).drop_duplicates(_KEYS).set_index(_KEYS)


def _hidden(side: int, events: list[pd.DataFrame], unsolved: list[pd.DataFrame]) -> pd.Series:
    """The events that one run alone solved, or that the other lacks as it failed on the way."""
    ours, theirs = set(unsolved[side].index), set(unsolved[1 - side].index)
    others = set(_keys(events[1 - side]))
    found = [
        (key in ours) != (key in theirs)
        if key in others
        else key not in ours and not theirs.isdisjoint(_beginnings(key))
        for key in _keys(events[side])
    ]
    return pd.Series(found, events[side].index, bool)


def _keys(events: pd.DataFrame) -> Iterator[_Key]:
    return zip(events["sequence"], events["state"], strict=True)


def _beginnings(key: _Key) -> Iterator[_Key]:
    steps = key[0].split(", ")
    return ((", ".join(steps[: count + 1]), key[1]) for count in range(len(steps)))


def _note_lost_solutions(lost: pd.DataFrame, moved: Movements) -> None:
    if len(lost):
        frequency = lost["frequency_per_year"]
        often = f" ({how_often(frequency.sum())} in all)" if frequency.any() else ""
        moved.deteriorations.append(
            f"The loss is now unknown for {counted(len(lost), 'sequence')}{often}, because a "
            "solver failed. That is no gain, so neither run's totals hold their losses. The "
            f'likeliest is "{lost.index[frequency.argmax()][0]}" in flagged.csv.'
        )


def _note_unexplored(before: Vulnerability, after: Vulnerability, moved: Movements) -> None:
    first, second = (each.summary["unexplored_frequency_per_year"] for each in (before, after))
    name = "critical_frequency_per_year"
    if before.summary[name] is None or after.summary[name] is None:
        return
    fall = before.summary[name] - after.summary[name]
    remedy = "To be sure of it, raise --budget or lower --min-frequency."
    if 0 < fall <= second - first:
        moved.deteriorations.append(
            f"The second run leaves more unexplored: sequences that come "
            f"{how_often(second - first)}. They could hold all of the fall in blackouts. {remedy}"
        )
    elif 0 < abs(fall) < max(first, second):
        moved.warnings.append(
            "The number of blackouts moved by less than a run left unexplored: sequences that "
            f"come {how_often(max(first, second))}. {remedy}"
        )

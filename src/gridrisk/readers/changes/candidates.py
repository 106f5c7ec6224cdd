"""Candidates for reinforcement: the rows of a table of changes that share a `candidate` cell."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from unicodedata import normalize

import pandas as pd

from gridrisk.errors import InputError, located
from gridrisk.model import Case, Change
from gridrisk.options.shared import TableSource
from gridrisk.readers.changes.apply import apply_changes
from gridrisk.readers.changes.settings import CHANGES, check_header
from gridrisk.readers.changes.table import ChangeReader, as_stage
from gridrisk.readers.changes.what_ifs import WhatIf, target
from gridrisk.readers.tables.rates import LARGEST
from gridrisk.readers.tables.table import Table, read_option, read_table


@dataclass(frozen=True, eq=False)
class Candidate:
    """`changes` are those that it makes alone, and `sets` is what they set of the case's own.

    The cost of one that was built in code may be NaN, for unknown.
    """

    name: str
    cost_per_year: float
    changes: tuple[Change, ...]
    sets: frozenset[tuple[object, ...]] = field(repr=False)
    table: Table = field(repr=False)
    rows: tuple[int, ...] = field(repr=False)


@dataclass(frozen=True)
class Rejected:
    """A candidate that cannot be judged. The `reason` names the row and the cause."""

    name: str
    reason: str


@dataclass(frozen=True)
class Candidates:
    """Both in the table's order. `fingerprint` and `assumptions` are the table's."""

    good: tuple[Candidate, ...]
    rejected: tuple[Rejected, ...]
    fingerprint: dict[str, str]
    assumptions: tuple[str, ...]


def read_candidates(source: TableSource, case: Case) -> Candidates:
    """Only a fault of the whole table raises. One in a row rejects that row's candidate."""
    table = read_option(source, CHANGES, "candidates")
    table.require(
        "candidate", remedy="Give each row the name of the candidate that it is a part of."
    )
    table.require("cost_per_year", remedy="Give what each candidate costs a year, not in all.")
    check_header(table)
    good, rejected = [], []
    for name, rows in _groups(table):
        try:
            good.append(_candidate(case, name, _cost(table, rows), table, rows))
        except InputError as error:
            rejected.append(Rejected(name, error.one_line))
    return Candidates(tuple(good), tuple(rejected), table.fingerprint, table.assumptions)


def with_candidates(case: Case, chosen: Iterable[Candidate]) -> Case:
    """The case for which they were read, with all of them built. Its original stays.

    New elements take their rows in the order of `chosen`.
    """
    built: list[Candidate] = []
    reader, changes = ChangeReader(case.grid), list[WhatIf]()
    for candidate in chosen:
        for earlier in built:
            if cause := conflict(earlier, candidate):
                raise InputError(cause, "--candidates")
        built.append(candidate)
        changes += reader.read(candidate.table, candidate.rows)
    return apply_changes(case, as_stage(changes)) if changes else case


def conflict(first: Candidate, second: Candidate) -> str:
    """Why the two cannot both be built; empty if they can."""
    both = first.sets & second.sets
    for change in first.changes:
        if target(change) in both:
            other = next(each for each in second.changes if target(each) == target(change))
            return (
                f"{first.name!r} and {second.name!r} set the same thing: with the first "
                f"{change.text}, and with the second {other.text}."
            )
    return ""


def twin(case: Case, branch: int, name: str = "") -> Candidate:
    """A second branch like the one at this index, or like all the equipment that it is in."""
    return _of_branch(case, branch, name, "a twin of", setting="new_branch")


def uprating(
    case: Case, branch: int, factor: float, name: str = "", others: Sequence[int] = ()
) -> Candidate:
    """Ratings A, B and C times `factor`, of any `others` too. An unrated branch is refused."""
    return _of_branch(case, branch, name, "a higher rating for", others, scale_rating=factor)


def better_protection(
    case: Case,
    branch: int,
    name: str = "",
    *,
    p: float | None = None,
    pm: float | None = None,
    pu: float | None = None,
) -> Candidate:
    """Other probabilities of a hidden failure, a missing operation and an unwanted trip."""
    return _of_branch(case, branch, name, "better protection for", p=p, pm=pm, pu=pu)


def _of_branch(
    case: Case, branch: int, name: str, what: str, others: Sequence[int] = (), **cells: object
) -> Candidate:
    name = name or f"{what} {case.grid.describe_branch(branch)}"
    # Another branch may have this one's row for its name, but never "12+12".
    rows = pd.DataFrame([{"branch": f"{at + 1}+{at + 1}", **cells} for at in (branch, *others)])
    table = read_table(rows, CHANGES, "candidates")
    return _candidate(case, name, math.nan, table, list(range(len(rows))))


def _groups(table: Table) -> list[tuple[str, list[int]]]:
    """Names that differ only in case or padding are one. A row with none joins that above it."""
    groups: dict[str, tuple[str, list[int]]] = {}
    key = ""
    for row, name in enumerate(table.texts("candidate")):
        key = " ".join(normalize("NFKC", name).split()).rstrip(".").casefold() or key
        groups.setdefault(key, (name or f"row {table.row_numbers[row]}", []))[1].append(row)
    return list(groups.values())


def _cost(table: Table, rows: list[int]) -> float:
    names, costs = table.texts("candidate"), []
    for row in rows:
        if not names[row]:
            remedy = "Repeat the name in each of a candidate's rows."
            raise table.error(row, "the row names no candidate.", remedy)
        cost = table.number(row, "cost_per_year")
        if cost < 0 or cost > LARGEST:
            cause = "a cost cannot be negative." if cost < 0 else f"the cost is above {LARGEST:g}."
            raise table.error(row, cause, column="cost_per_year")
        costs += [] if math.isnan(cost) else [cost]
    if not costs:
        remedy = "Give it in one of its rows, or 0 if it is free."
        raise table.error(rows[0], "the candidate has no cost.", remedy, "cost_per_year")
    return math.fsum(costs)


def _candidate(case: Case, name: str, cost: float, table: Table, rows: list[int]) -> Candidate:
    changes = as_stage(ChangeReader(case.grid).read(table, rows))
    if not changes:
        raise table.error(rows[0], "the candidate changes nothing.")
    # Some faults show only in the changed grid.
    with located(f"{table.place}, row {table.row_numbers[rows[0]]}"):
        apply_changes(case, changes)
    counts = {"branch": len(case.grid.branches), "unit": len(case.grid.units)}
    sets = frozenset(
        found
        for change in changes
        if (found := target(change))
        and change.index < counts.get(change.setting.partition(".")[0], math.inf)
    )
    return Candidate(name, cost, changes, sets, table, tuple(rows))

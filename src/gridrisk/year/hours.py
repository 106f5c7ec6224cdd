"""What `--hours` chooses: hours of a case's series, or some of its operating states."""

import re
from dataclasses import dataclass

import numpy as np

from gridrisk.errors import InputError
from gridrisk.execution import Executor
from gridrisk.model import Case, OperatingStates
from gridrisk.model.arrays import Bools, Ints
from gridrisk.readers.cases.rts_gmlc.series import read_series, series_fingerprint

_DISPATCH = (
    "The series hold no thermal output, so each hour has a least-cost DC dispatch within branch "
    "limits, without commitment: idle thermal units still regulate voltage, surplus wind and "
    "solar are curtailed, and the reference bus covers the losses. Storage and concentrating "
    "solar stay off. Without commitment, inertia is only indicative."
)


@dataclass(frozen=True, eq=False)
class Hours:
    """States with their numbers, from 1. An hour that cannot be supplied has NaN for output."""

    number: Ints
    states: OperatingStates
    from_series: bool = False
    assumptions: tuple[str, ...] = ()
    # By hour of the whole series: the position of the state that stands for it, or −1.
    state_of_hour: Ints | None = None

    @property
    def supplied(self) -> Bools:
        return np.asarray(np.isfinite(self.states.output_mw).all(axis=1))


def with_series_noted(case: Case, choice: str | None) -> Case:
    """The case, with its series among the inputs if `choice` will read them."""
    if choice is None or case.states is not None or case.series_folder is None:
        return case
    return case.replace(inputs={**case.inputs, "series": series_fingerprint(case.series_folder)})


def choose_hours(case: Case, choice: str | None, executor: Executor) -> Hours:
    if case.states is not None:
        number = hour_numbers(choice, len(case.states))
        return Hours(number, case.states.take(number - 1))
    if case.series_folder is None:
        raise InputError(
            f"{case.name} has no hourly series.",
            "--hours",
            "Give operating states with --states, or use an RTS-GMLC folder with its time series.",
        )
    from gridrisk.year.series import dispatch_hours  # HiGHS loads only when it is needed

    series = read_series(case.series_folder, case.original.grid)
    number = hour_numbers(choice, len(series.name))
    state_of_hour = np.full(len(series.name), -1)
    state_of_hour[number - 1] = np.arange(len(number))
    states = dispatch_hours(case, series, number - 1, executor)
    return Hours(number, states, True, (_DISPATCH,), state_of_hour)


def hour_numbers(choice: str | None, count: int) -> Ints:
    """All hours, or those of a list such as "1-168,4000": in order and once each."""
    if choice is None or choice.strip().casefold() == "all":
        return np.arange(1, count + 1)
    chosen = np.zeros(count + 1, bool)
    for part in choice.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", part)
        if not found:
            remedy = "Write all, or hours and ranges such as 1-168,4000."
            raise InputError(f"{part!r} is not an hour or a range of hours.", "--hours", remedy)
        first, last = int(found[1]), int(found[2] or found[1])
        if not 1 <= first <= last <= count:
            raise InputError(
                f"{part.strip()} is out of range: the hours run upwards from 1 to {count}.",
                "--hours",
            )
        chosen[first : last + 1] = True
    return np.flatnonzero(chosen)

"""The result of a cascade study."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.cascade import wording
from gridrisk.cascade.estimation.ensemble import Ensemble, Estimate
from gridrisk.cascade.sequences.stages import REASONS
from gridrisk.cascade.tables import HIDDEN_MARK, THEN, with_listed
from gridrisk.contingency import notes
from gridrisk.errors import InputError, require_number
from gridrisk.model.arrays import Ints, sum_by
from gridrisk.results.result import Highlight, Result


class Cascades(Result):
    """The sequences that were found, and the distributions and branches' roles that they give."""

    study = "cascade"

    @cached_property
    def ensemble(self) -> Ensemble:
        return Ensemble.of(self.arrays)

    @cached_property
    def first_outages(self) -> pd.DataFrame:
        """The branches and then the listed contingencies, by the rows that the tables give them."""
        rows = self.grid_branches[["branch", "name", "from_bus", "to_bus"]]
        return with_listed(rows, self.names()).set_index("branch", drop=False).rename_axis(None)

    def replay(self, sequence: int | str = 1) -> pd.DataFrame:
        """One row for each trip of a sequence, given by its text or its row in `sequences`, from 1.

        `loading` is the branch's just before it trips, `shed_mw` what the redispatch after the
        trip sheds, and `lost_mw` the total so far. The loss is given by cause too. In AC,
        `lowest_voltage_pu` is that before any shedding, and empty where there is no solution.
        """
        ensemble, steps = self.ensemble, self._steps_of(sequence)
        branches = self.first_outages.loc[ensemble.step_branch[steps] + 1]
        loading = ensemble.step_loading[steps]
        return pd.DataFrame(
            {
                "step": np.arange(len(steps)) + 1,
                **{name: branches[name].array for name in ("branch", "name", "from_bus", "to_bus")},
                "reason": np.array(REASONS, object)[ensemble.step_reason[steps]],
                "loading": np.where(self._has_limit(branches["branch"]), loading, np.nan),
                "splits": ensemble.step_splits[steps],
                "shed_mw": ensemble.step_shed_mw[steps],
                "lost_mw": np.cumsum(ensemble.step_shed_mw[steps]),
                **self._noted_by_step(steps),
            }
        )

    def replay_buses(self, sequence: int | str = 1) -> pd.DataFrame:
        """What happens at the buses after each `step` of a `replay`, one row for each `event`.

        Of a loss, the ten largest buses are named, and a row with no bus has the rest.
        """
        ensemble, steps = self.ensemble, self._steps_of(sequence)
        rows, step = self._notes_of(steps)
        kind, bus = ensemble.note_kind[rows], ensemble.note_bus[rows]
        value = ensemble.note_value[rows]
        is_power, buses = kind <= notes.FAILED, self.grid_buses
        return pd.DataFrame(
            {
                "step": step + 1,
                "event": np.array(notes.EVENTS, object)[kind],
                "bus": pd.arrays.IntegerArray(buses["bus"].to_numpy()[bus], bus == notes.NO_BUS),
                "name": np.where(bus == notes.NO_BUS, "", buses["name"].array[bus]),
                "load_mw": np.where(is_power, value, np.nan),
                "voltage_pu": np.where(is_power, np.nan, value),
            }
        )

    def expected_loss_with(self, p: float | Mapping[Any, float]) -> Estimate:
        """The expected loss in MW and its standard error, with no new simulation.

        `p` is a probability for every relay, or new probabilities by a branch's row or name.
        """
        new, names = self.ensemble.p.copy(), self.names()
        for branch, value in p.items() if isinstance(p, Mapping) else enumerate([p] * len(new), 1):
            require_number("p", value, at_least=0, at_most=1)
            new[names.row(branch) - 1] = value
        return self.ensemble.reweighted(new).mean(self.ensemble.lost_mw)

    def findings(self) -> list[str]:
        return wording.findings(self.summary, self.tables, self.names())

    def highlights(self) -> list[Highlight]:
        return wording.highlights(self.tables)

    def _has_limit(self, branch: pd.Series) -> np.ndarray:
        return np.isin(branch, self.limits["branch"][self.limits["loading"].notna()])

    def _steps_of(self, sequence: int | str) -> Ints:
        ensemble, number = self.ensemble, self.arrays["sequence_of_row"][self._row_of(sequence)]
        return np.asarray(ensemble.first_step[number] + np.arange(ensemble.step_count[number]))

    def _notes_of(self, steps: Ints) -> tuple[Ints, Ints]:
        """Their places in the ensemble, and for each its step's among `steps`."""
        ensemble = self.ensemble
        step = np.repeat(np.arange(len(steps)), ensemble.step_note_count[steps])
        first = np.searchsorted(ensemble.step_of_note, steps[:1]).sum()
        return first + np.arange(len(step)), step

    def _noted_by_step(self, steps: Ints) -> dict[str, Any]:
        if "causes" not in self.tables:
            return {}
        rows, step = self._notes_of(steps)
        kind, value = self.ensemble.note_kind[rows], self.ensemble.note_value[rows]
        columns: dict[str, Any] = {
            f"{cause}_mw": sum_by(step[kind == each], value[kind == each], len(steps))
            for each, cause in enumerate(notes.CAUSES)
        }
        if self.summary["settings"]["model"] == "ac":
            lowest_pu = np.full(len(steps), np.nan)
            np.fmin.at(lowest_pu, step[kind == notes.LOWEST], value[kind == notes.LOWEST])
            collapses = np.isin(np.arange(len(steps)), step[kind == notes.NO_SOLUTION])
            at_limit = step[(kind == notes.AT_MAX_MVAR) | (kind == notes.AT_MIN_MVAR)]
            columns["lowest_voltage_pu"] = np.where(collapses, np.nan, lowest_pu)
            columns["no_solution"] = collapses
            columns["buses_reaching_limits"] = np.bincount(at_limit, minlength=len(steps))
        return columns

    def _word(self, given: str) -> str:
        """A trip as `sequences` writes it, where it was given by a name."""
        names, bare = self.names(), given.removesuffix(HIDDEN_MARK).strip()
        label = {each.name: each.label for each in names.listed.values()}.get(bare, bare)
        with suppress(InputError):
            label = label if label.isdecimal() else str(names.row(label))
        return label + HIDDEN_MARK * given.endswith(HIDDEN_MARK)

    def _row_of(self, sequence: int | str) -> int:
        texts = self.sequences["sequence"]
        if isinstance(sequence, Integral) and 1 <= sequence <= len(texts):
            return int(sequence) - 1
        if isinstance(sequence, str):
            wanted = THEN.join(self._word(each.strip()) for each in sequence.split(THEN.strip()))
            if len(rows := np.flatnonzero(texts == wanted)):
                return int(rows[0])
        raise InputError(
            f"there is no sequence {sequence!r} in this result.",
            remedy=f"Give a row from 1 to {len(texts)}, or a text such as {texts.iloc[0]!r}.",
        )

"""The tables of sequences and of branches."""

from typing import Any

import numpy as np
import pandas as pd

from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.cascade.sequences.stages import HIDDEN, OVERLOAD
from gridrisk.contingency.notes import CAUSES, FAILED
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Ints, sum_by
from gridrisk.results.names import Names

THEN, HIDDEN_MARK = " > ", "*"
_BY_SHARE = ["large_probability", "expected_loss_mw"]


def sequence_order(ensemble: Ensemble) -> Ints:
    """The sequences that can happen, by falling share of the expected loss, then of probability."""
    order = np.lexsort((-ensemble.weight, -ensemble.weight * ensemble.lost_mw))
    return order[ensemble.weight[order] > 0]


def sequences_table(ensemble: Ensemble, order: Ints, names: Names) -> pd.DataFrame:
    is_hidden = ensemble.step_reason == HIDDEN
    labels = map(names.label, range(1, len(ensemble.trigger_probability) + 1))
    words = [label + mark for label in labels for mark in ("", HIDDEN_MARK)]
    steps = [words[word] for word in (2 * ensemble.step_branch + is_hidden).tolist()]
    spans = np.column_stack([ensemble.first_step, ensemble.step_count])[order].tolist()
    texts = [THEN.join(steps[first : first + count]) or "none" for first, count in spans]
    hidden = np.bincount(ensemble.sequence_of_step[is_hidden], minlength=len(ensemble))
    return pd.DataFrame(
        {
            "sequence": texts,
            "probability": ensemble.weight[order],
            "lost_mw": ensemble.lost_mw[order],
            "branches_out": ensemble.branches_out[order],
            "hidden_failures": hidden[order],
            "path_probability": ensemble.path_probability[order],
            "draws": ensemble.draws[order],
            **{f"{cause}_mw": ensemble.noted(kind)[order] for kind, cause in enumerate(CAUSES)},
            "unsolved_mw": ensemble.noted(FAILED)[order],
        }
    )


def causes_table(ensemble: Ensemble, is_large: Floats) -> pd.DataFrame:
    """Each lost MW has one cause, so the rows add up to the expected loss."""
    by_cause = [ensemble.noted(kind) for kind in range(len(CAUSES))]
    loss_mw, stderr_mw = np.transpose([ensemble.mean(lost_mw) for lost_mw in by_cause])
    in_large_mw = np.array([ensemble.mean(lost_mw * is_large).value for lost_mw in by_cause])
    return pd.DataFrame(
        {
            "cause": CAUSES,
            "expected_loss_mw": loss_mw,
            "expected_loss_stderr_mw": stderr_mw,
            "share": loss_mw / (loss_mw.sum() or np.nan),
            "large_share": in_large_mw / (in_large_mw.sum() or np.nan),
        }
    )


def starters_table(grid: Grid, ensemble: Ensemble, is_large: Floats, names: Names) -> pd.DataFrame:
    started = ensemble.step_count > 0
    first = ensemble.first_step[started]
    branch = ensemble.step_branch[first].astype(np.int64)
    columns = {"trigger_probability": ensemble.trigger_probability}
    columns |= _involvement(ensemble, first, is_large)
    columns["loss_if_first_mw"] = losses_if_first_mw(ensemble)
    for kind, cause in enumerate(CAUSES):
        loss_mw = (ensemble.weight * ensemble.noted(kind))[started]
        columns[f"{cause}_mw"] = sum_by(branch, loss_mw, len(ensemble.trigger_probability))
    table = by_branch(grid, columns, _BY_SHARE)
    if not names.listed:
        return table
    rows = np.array(list(names.listed)) - 1
    listed = pd.DataFrame({name: values[rows] for name, values in columns.items()})
    return with_listed(table, names, listed).sort_values(
        _BY_SHARE, ascending=False, kind="stable", ignore_index=True
    )


def losses_if_first_mw(ensemble: Ensemble) -> Floats:
    """By failure mode, the mean loss of the cascades that it starts. NaN if none was followed."""
    started = ensemble.step_count > 0
    branch = ensemble.step_branch[ensemble.first_step[started]].astype(np.int64)
    loss_mw, weight = (
        sum_by(branch, amount[started], len(ensemble.trigger_probability))
        for amount in (ensemble.weight * ensemble.lost_mw, ensemble.weight)
    )
    return np.asarray(loss_mw / np.where(weight > 0, weight, np.nan))


def spreaders_table(grid: Grid, ensemble: Ensemble, is_large: Floats) -> pd.DataFrame:
    by_overload, by_failure = (ensemble.step_reason == reason for reason in (OVERLOAD, HIDDEN))
    columns = _involvement(ensemble, by_overload | by_failure, is_large)
    for name, steps in (("by_overload", by_overload), ("by_hidden_failure", by_failure)):
        columns[f"large_{name}"] = _involvement(ensemble, steps, is_large)["large_probability"]
    return by_branch(grid, columns, _BY_SHARE)


def relays_table(grid: Grid, ensemble: Ensemble) -> pd.DataFrame:
    """The sensitivity p · ∂E[loss]/∂p is what making a branch's relays perfect would save."""
    slopes = ensemble.slopes()
    columns = {
        "p": ensemble.p,
        "sensitivity_mw": ensemble.p * slopes.value + 0.0,
        "sensitivity_stderr_mw": ensemble.p * slopes.stderr,
    }
    return by_branch(grid, columns, ["sensitivity_mw"])


def by_branch(grid: Grid, columns: dict[str, Floats], falling: list[str]) -> pd.DataFrame:
    """A row for each branch in service, sorted by the `falling` columns."""
    rows = np.arange(len(grid.branches))
    own = {name: values[rows] for name, values in columns.items()}
    table = pd.DataFrame(branch_columns(grid, rows) | own)[grid.branches.in_service]
    return table.sort_values(falling, ascending=False, kind="stable", ignore_index=True)


def with_listed(branches: pd.DataFrame, names: Names, columns: Any = None) -> pd.DataFrame:
    """With a row for each listed contingency, which has no ends, and these `columns` of them."""
    if not names.listed:
        return branches
    listed = pd.DataFrame(columns).assign(branch=list(names.listed))
    listed["name"] = np.array(list(map(names.short, names.listed)), object)
    both = pd.concat([branches, listed], ignore_index=True)
    return both.astype({"from_bus": "Int64", "to_bus": "Int64"})


def branch_columns(grid: Grid, rows: Ints) -> dict[str, object]:
    branches, numbers = grid.branches, grid.buses.number
    return {
        "branch": rows + 1,
        "name": branches.name[rows],
        "from_bus": numbers[branches.from_index[rows]],
        "to_bus": numbers[branches.to_index[rows]],
    }


def _involvement(ensemble: Ensemble, steps: Ints | Bools, is_large: Floats) -> dict[str, Floats]:
    """By branch, the risk in the sequences in which it trips at one of these steps."""
    sequence = ensemble.sequence_of_step[steps]
    branch, count = ensemble.step_branch[steps].astype(np.int64), len(ensemble.trigger_probability)
    large, loss = (
        ensemble.totals(sequence, branch, (ensemble.weight * value)[sequence], count)
        for value in (is_large, ensemble.lost_mw)
    )
    return {
        "large_probability": large.value,
        "large_probability_stderr": large.probability_stderr,
        "large_share": large.value / (ensemble.mean(is_large).value or np.nan),
        "expected_loss_mw": loss.value,
        "expected_loss_stderr_mw": loss.stderr,
    }

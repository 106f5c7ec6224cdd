"""The ranking's tables, in the case's own numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.execution import Arrays
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Ints, Texts
from gridrisk.physics.outages import NOTHING, Outages
from gridrisk.ranking.outages.components import Listing, labels
from gridrisk.ranking.outages.evaluation import Evaluator

# Each risk index, and the severity that it multiplies by the probability.
RISKS = {"rpi": "pi", "rpiv": "piv", "overload_risk": "overload_mva"}
_STATUSES = np.array(["solved", "islanded", "diverged"], dtype=object)
_TIE_DIGITS = 10


def with_risks(measures: Arrays, probability: Floats) -> Arrays:
    risks = {risk: probability * measures[severity] for risk, severity in RISKS.items()}
    return {**measures, **risks, "probability": probability}


def ranked_order(measures: Arrays, by: str) -> Ints:
    """The rows worst first: those with no solution, likeliest first; then by `by`; the intact last.

    Values equal to ten digits, as those of twin circuits are, keep the order of their numbers.
    Here and in `conditional_means`, the arrays may have a row for each of several hours.
    """
    solved = measures["solved"][..., 1:]
    score = np.where(solved, measures[by][..., 1:], measures["probability"][..., 1:])
    fraction, exponent = np.frexp(score)
    order = np.lexsort((-np.ldexp(fraction.round(_TIE_DIGITS), exponent), solved)) + 1
    return np.concatenate([order, np.zeros((*order.shape[:-1], 1), np.int64)], axis=-1)


def contingency_table(
    grid: Grid, listing: Listing, measures: Arrays, by: str, further: Mapping[str, Any]
) -> pd.DataFrame:
    """The columns that every ranking has, then the `further` ones, sorted."""
    outages = listing.components.outages(listing.states)
    from_bus, to_bus = _buses(grid, outages)
    columns = {
        "outage": labels(outages),
        "name": listing.names,
        "from_bus": from_bus,
        "to_bus": to_bus,
        "status": _STATUSES[np.where(measures["solved"], measures["splits"], 2)],
        **{
            name: measures[name]
            for name in (
                *("probability", "pi", "piv", "rpi", "rpiv"),
                *("cut_off_load_mw", "cut_off_generation_mw", "overload_mva", "overload_risk"),
                "max_loading",
            )
        },
        "max_loading_branch": whole(measures["max_loading_branch"] + 1),
        **further,
    }
    order = ranked_order(measures, by)
    table = {name: values[order] for name, values in columns.items()}
    table["rank"] = _with_gaps(np.arange(1, len(order) + 1), order == 0)
    return pd.DataFrame(table, copy=False)


def snapshot_columns(grid: Grid, measures: Arrays) -> dict[str, Any]:
    """The columns that only a ranking of one operating state has."""
    reference = np.where(measures["reference"] == NOTHING, np.nan, measures["reference"])
    return {
        "overloads": whole(measures["overloads"]),
        "new_overloads": whole(measures["new_overloads"]),
        "min_voltage_pu": measures["min_voltage_pu"],
        "min_voltage_bus": bus_numbers(grid, measures["min_voltage_bus"]),
        "max_voltage_pu": measures["max_voltage_pu"],
        "max_voltage_bus": bus_numbers(grid, measures["max_voltage_bus"]),
        "voltage_violations": whole(measures["voltage_violations"]),
        "new_voltage_violations": whole(measures["new_voltage_violations"]),
        "reference_bus": bus_numbers(grid, reference),
        "reference_mw": measures["reference_mw"],
        "reference_above_max": measures["reference_above_max"],
    }


def detail_tables(
    evaluator: Evaluator, contingencies: pd.DataFrame, measures: Arrays, by: str
) -> dict[str, pd.DataFrame]:
    """The base case, and what each outage overloads and moves, in the order of the ranking."""
    grid, island, voltage = evaluator.grid, evaluator.island, evaluator.base.voltage
    place = np.argsort(ranked_order(measures, by))
    label = contingencies["outage"].to_numpy(dtype=object)
    loading = np.where(grid.branches.rated, evaluator.loading, np.nan)
    magnitude = np.abs(voltage)

    def listed(rows: Floats) -> tuple[Texts, Ints, Floats]:
        outage, element = place[rows[:, 0].astype(int)], rows[:, 1].astype(int)
        order = np.argsort(outage, kind="stable")
        return label[outage[order]], element[order], rows[order, 2]

    overloading, branch, loaded = listed(measures["overloaded"])
    moving, bus, moved_to = listed(measures["moved"])
    tables = {
        "overloads": {
            "outage": overloading,
            "branch": branch + 1,
            "loading": loaded,
            "base_loading": loading[branch],
        },
        "voltage_moves": {
            "outage": moving,
            "bus": grid.buses.number[bus],
            "voltage_pu": moved_to,
            "base_voltage_pu": magnitude[bus],
        },
        "base_flows": {
            "branch": np.flatnonzero(island.branches) + 1,
            "flow_mw": evaluator.flow_mw[island.branches],
            "flow_mva": evaluator.flow_mva[island.branches],
            "loading": loading[island.branches],
        },
        "base_voltages": {
            "bus": grid.buses.number[island.buses],
            "voltage_pu": magnitude[island.buses],
            "angle_deg": np.angle(voltage[island.buses], deg=True),
        },
    }
    return {name: pd.DataFrame(columns, copy=False) for name, columns in tables.items()}


def conditional_means(measures: Arrays, relative_probability: Floats) -> Arrays:
    """E[index] = Σ index · P / Σ P, over the listed states that have a solution."""
    solved = measures["solved"]
    weight = relative_probability * solved
    return {
        f"expected_{name}": np.where(solved, measures[name] * weight, 0).sum(-1) / weight.sum(-1)
        for name in ("pi", "piv")
    }


def whole(values: Floats) -> Any:
    """Whole numbers with gaps where there is NaN."""
    return _with_gaps(np.nan_to_num(values).astype(np.int64), np.isnan(values))


def bus_numbers(grid: Grid, indices: Floats) -> Any:
    return _with_gaps(grid.buses.number[np.nan_to_num(indices).astype(int)], np.isnan(indices))


def _with_gaps(values: Ints, gaps: Bools) -> Any:
    return pd.arrays.IntegerArray(values, gaps)


def _buses(grid: Grid, outages: Outages) -> tuple[Any, Any]:
    """The ends of a single branch, or the bus of a single unit."""
    branch, unit = outages.branches[:, 0], outages.units[:, 0]
    start = np.append(grid.branches.from_index, np.nan)[branch]
    start = np.where(unit == NOTHING, start, np.append(grid.units.bus_index, np.nan)[unit])
    end, single = np.append(grid.branches.to_index, np.nan)[branch], outages.count == 1
    return (
        bus_numbers(grid, np.where(single, start, np.nan)),
        bus_numbers(grid, np.where(single, end, np.nan)),
    )

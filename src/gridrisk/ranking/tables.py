"""The ranking's tables, in the case's own numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.arrays import IntegerArray

from gridrisk.execution import Arrays
from gridrisk.model import Grid
from gridrisk.model.arrays import Floats, Ints, Texts
from gridrisk.model.outages import NOTHING, Outages
from gridrisk.physics.limits import VAST_MW
from gridrisk.ranking.outages.evaluation import Evaluator, device_rows
from gridrisk.ranking.outages.listing import Listing

# Each risk index, and the severity that it multiplies by the probability.
RISKS = {"rpi": "pi", "rpiv": "piv", "overload_risk": "overload_mva"}
_INDICES = (
    *("probability", "pi", "piv", "rpi", "rpiv", "cut_off_load_mw", "cut_off_generation_mw"),
    *("overload_mva", "overload_risk", "max_loading"),
)
_EFFECTS = ("frequency_per_year", "risk_mw", "lost_load_mw", "added_overload_mva", "pi_rise")
_STATUSES = np.array(["solved", "islanded", "diverged"], dtype=object)
_TIE_DIGITS = 10


def with_risks(measures: Arrays, probability: Floats) -> Arrays:
    """Here and below, the arrays may have a row for each of several hours."""
    risks = {risk: probability * measures[severity] for risk, severity in RISKS.items()}
    added_mva = np.where(measures["dark"], 0, measures["added_overload_mva"])
    return {
        **measures,
        **risks,
        "probability": probability,
        "pi_rise": measures["pi"] - measures["pi"][..., :1],
        "risk_mw": probability * (measures["lost_load_mw"] + added_mva),
    }


def ranked_order(measures: Arrays, by: str) -> Ints:
    """The rows worst first: blackouts, those with no solution, the rest by `by`, the intact last.

    Those with no solution go by their relief, and then by probability. After `risk_mw` come those
    that break a voltage limit, and then the rise in severity.
    Values equal to ten digits, as those of twin circuits are, keep the order of their numbers.
    """
    order = np.lexsort(-_keys(measures, by)[::-1]) + 1
    return np.concatenate([order, np.zeros((*order.shape[:-1], 1), np.int64)], axis=-1)


def first_ranked(measures: Arrays, by: str) -> Ints:
    """The row that `ranked_order` puts first, without sorting."""
    keys = _keys(measures, by)
    leading = np.ones(keys[0].shape, bool)
    for key in keys:
        key = np.where(leading, np.nan_to_num(key, nan=-np.inf), -np.inf)
        leading &= key == key.max(axis=-1, keepdims=True, initial=-np.inf)
    return np.asarray(leading.argmax(axis=-1) + 1) if leading.size else np.zeros(len(leading), int)


def _keys(measures: Arrays, by: str) -> Floats:
    """What the outages are ordered by, the first key first. The higher goes before."""
    solved = measures["solved"]
    keys = [np.where(solved, measures[by], measures["probability"])]
    if by == "risk_mw":
        rise = np.where(np.isnan(measures["pi_rise"]), measures["piv"], measures["pi_rise"])
        keys += [measures["new_voltage_violations"] > 0, rise]
    if "relief_mw" in measures:
        relief_mw = np.nan_to_num(measures["relief_mw"], nan=VAST_MW)
        keys.insert(0, np.where(solved, 0, relief_mw).round(3))
    fraction, exponent = np.frexp(np.array([measures["dark"], ~solved, *keys], float)[..., 1:])
    return np.asarray(np.ldexp(fraction.round(_TIE_DIGITS), exponent))


def conditional_means(measures: Arrays, relative_probability: Floats) -> Arrays:
    """E[index] = Σ index · P / Σ P, over the listed states that have a solution."""
    solved = measures["solved"]
    weight = relative_probability * solved
    return {
        f"expected_{name}": np.where(solved, measures[name] * weight, 0).sum(-1) / weight.sum(-1)
        for name in ("pi", "piv")
    }


def left_out(measures: Arrays) -> Arrays:
    """The probability that the means leave out."""
    probability, dark = measures["probability"], measures["dark"]
    return {
        "probability_diverged": (probability * ~(measures["solved"] | dark)).sum(axis=-1),
        "probability_blackout": (probability * dark).sum(axis=-1),
    }


def contingency_table(
    grid: Grid, listing: Listing, measures: Arrays, order: Ints, *further: Mapping[str, Any]
) -> pd.DataFrame:
    """The columns that every ranking has, with the `further` ones, in this order."""
    from_bus, to_bus = _buses(grid, listing.outages)
    columns = {
        "outage": listing.labels,
        "name": listing.names,
        "from_bus": from_bus,
        "to_bus": to_bus,
        "status": _STATUSES[np.where(measures["solved"], measures["splits"], 2 - measures["dark"])],
        **{name: measures[name] for name in _INDICES},
        "max_loading_branch": whole(measures["max_loading_branch"] + 1),
        **further[0],
        "rank": IntegerArray(order.argsort() + 1, np.arange(len(order)) == 0),
        **{name: measures[name] for name in _EFFECTS},
        "blackout": measures["dark"],
        "relief_mw": measures.get("relief_mw", np.full(len(order), np.nan)),
        **{name: values for each in further[1:] for name, values in each.items()},
        "unsolved_island_load_mw": measures["unsolved_island_load_mw"],
        **({} if listing.lacks_rate is None else {"lacks_rate": listing.lacks_rate}),
    }
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, copy=False)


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
    evaluator: Evaluator, listing: Listing, measures: Arrays, order: Ints
) -> dict[str, pd.DataFrame]:
    """The base case, and what each outage overloads and moves, in the order of the ranking."""
    grid, island, baseline = evaluator.grid, evaluator.island, evaluator.baseline
    voltage, magnitude, place = evaluator.solver.base.voltage, baseline.voltage_pu, order.argsort()
    flows = evaluator.solver.network.admittance.flows_mva(voltage, island.branches)
    loading = evaluator.scope.rules.intact(grid).loading(grid, voltage, flows)
    loading[~grid.branches.rated] = np.nan

    def listed(rows: Floats) -> tuple[Texts, Ints, Floats]:
        rows = rows[np.argsort(place[rows[:, 0].astype(int)], kind="stable")]
        return listing.labels[rows[:, 0].astype(int)], rows[:, 1].astype(int), rows[:, 2]

    overloading, branch, loaded = listed(measures["overloaded"])
    moving, bus, moved_to = listed(measures["moved"])
    tables: dict[str, dict[str, Any]] = {
        "overloads": {
            "outage": overloading,
            "branch": branch + 1,
            "loading": loaded,
            "base_loading": baseline.loading_before[branch],
        },
        "voltage_moves": {
            "outage": moving,
            "bus": grid.buses.number[bus],
            "voltage_pu": moved_to,
            "base_voltage_pu": magnitude[bus],
        },
        "base_flows": {
            "branch": np.flatnonzero(island.branches) + 1,
            "flow_mw": baseline.flow_mw[island.branches],
            "flow_mva": baseline.flow_mva[island.branches],
            "loading": loading[island.branches],
        },
        "base_voltages": {
            "bus": grid.buses.number[island.buses],
            "voltage_pu": magnitude[island.buses],
            "angle_deg": np.angle(voltage[island.buses], deg=True),
        },
    }
    if evaluator.scope.settings.q_limits:
        at_limit = evaluator.solver.base.at_limit
        limit = np.where(at_limit > 0, "upper", "lower")[at_limit != 0].astype(object)
        tables["base_reactive_limits"] = {"bus": grid.buses.number[at_limit != 0], "limit": limit}
    if evaluator.scope.settings.adjust:
        first = evaluator.intact.first
        taps, shunts = (
            listed(
                np.vstack([measures[name][measures[name][:, 0] > 0], device_rows({0: of_intact})])
            )
            for name, of_intact in (("taps", first.taps), ("shunts", first.shunts_mvar))
        )
        tables |= _adjustments(evaluator.scope.case.grid, taps, shunts)
    return {name: pd.DataFrame(columns, copy=False) for name, columns in tables.items()}


def _adjustments(
    grid: Grid, taps: tuple[Texts, Ints, Floats], shunts: tuple[Texts, Ints, Floats]
) -> dict[str, dict[str, Any]]:
    numbers = grid.buses.number
    branch = np.array([each.branch for each in grid.tap_changers], int)[taps[1]]
    moved = [grid.switched_shunts[each] for each in shunts[1]]
    return {
        "tap_moves": {
            "outage": taps[0],
            "branch": branch + 1,
            "regulated_bus": numbers[[grid.tap_changers[each].regulated_bus for each in taps[1]]],
            "tap": taps[2],
            "file_tap": grid.branches.tap[branch],
        },
        "shunt_moves": {
            "outage": shunts[0],
            "bus": numbers[[each.bus for each in moved]],
            "regulated_bus": numbers[[each.regulated_bus for each in moved]],
            "mvar": shunts[2],
            "file_mvar": np.array([each.mvar for each in moved], float),
        },
    }


def whole(values: Floats) -> Any:
    """Whole numbers with gaps where there is NaN."""
    gaps = np.isnan(values)
    return IntegerArray(np.where(gaps, 0, values).astype(np.int64), gaps)


def bus_numbers(grid: Grid, indices: Floats) -> Any:
    gaps = np.isnan(indices)
    return IntegerArray(grid.buses.number[np.where(gaps, 0, indices).astype(int)], gaps)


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

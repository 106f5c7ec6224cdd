"""MATPOWER's tables, from an .m file, a .mat file or a PYPOWER dict."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Branches, Buses, Case, Grid, Units
from gridrisk.model.arrays import Bools, Floats
from gridrisk.readers import files
from gridrisk.readers.cases import bus_arrays
from gridrisk.readers.cases.matpower import m_file, mat_file

_FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline", "bus_name", "gen_name", "branch_name")


def read_m(name: str, content: bytes) -> Case:
    return case_of_tables(name, m_file.read_variables(files.decode(content), _FIELDS))


def read_mat(name: str, content: bytes) -> Case:
    return case_of_tables(name, mat_file.read_variables(content, _FIELDS))


def case_of_tables(name: str, tables: Mapping[str, Any]) -> Case:
    for field in _FIELDS[:4]:
        if field not in tables:
            raise InputError(f"it has no `{field}`: it is cut short, or not a MATPOWER case.")
    try:
        base_mva = np.asarray(tables["baseMVA"], float).item()
    except (TypeError, ValueError):
        raise InputError("`baseMVA` is not one number.") from None
    warnings: list[str] = []

    def names(field: str, rows: Floats) -> Any:
        given = tables.get(f"{field}_name")
        if given is None:
            return ""
        if np.ndim(given) == 1 and len(given) == len(rows):
            return [str(each).strip() for each in given]
        warnings.append(f"`{field}_name` does not have one name a row, and was left out.")
        return ""

    bus, gen = _matrix(tables, "bus", 13), _matrix(tables, "gen", 10)
    branch, dcline = _matrix(tables, "branch", 11), _matrix(tables, "dcline", 17)
    buses = _buses(bus, names("bus", bus))
    buses = _with_dc_lines(buses, dcline, warnings)
    grid = Grid(
        buses,
        _branches(branch, buses, names("branch", branch)),
        _units(gen, buses, names("gen", gen)),
        base_mva,
    )
    return Case.of(name, grid, warnings=tuple(warnings))


def _matrix(tables: Mapping[str, Any], field: str, width: int) -> Floats:
    try:
        given = np.asarray(tables.get(field, []))
        matrix: Floats = np.atleast_2d(np.real_if_close(given).astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        raise InputError(f"`{field}` is not a table of numbers.") from None
    if not matrix.size:
        return np.empty((0, width))
    if matrix.ndim != 2 or matrix.shape[1] < width:
        raise InputError(f"`{field}` has {matrix.shape[-1]} columns, and needs at least {width}.")
    return matrix[:, :width]


def _in_service(status: Floats, element: str) -> Bools:
    return bus_arrays.whole(status, element, "status") > 0


def _buses(table: Floats, names: Any) -> Buses:
    number, kind, pd, qd, gs, bs, area, vm, va, base_kv, _, vmax, vmin = table.T
    return Buses(
        number=bus_arrays.whole(number, "bus row", "number"),
        kind=bus_arrays.whole(kind, "bus row", "type"),
        name=names,
        load_mw=pd,
        load_mvar=qd,
        shunt_mw=gs,
        shunt_mvar=bs,
        voltage_pu=vm,
        angle_deg=va,
        base_kv=base_kv,
        min_voltage_pu=vmin,
        max_voltage_pu=vmax,
        area=bus_arrays.whole(area, "bus row", "area"),
    )


def _branches(table: Floats, buses: Buses, names: Any) -> Branches:
    start, end, r, x, b, rate_a, _, _, ratio, angle, status = table.T
    from_index = bus_arrays.bus_indices(buses, start, "branch")
    to_index = bus_arrays.bus_indices(buses, end, "branch")
    from_kv, to_kv = buses.base_kv[from_index], buses.base_kv[to_index]
    # Some cases give a transformer at its nominal ratio a 0, like a line.
    steps_voltage = (from_kv != to_kv) & (from_kv > 0) & (to_kv > 0)
    return Branches(
        from_index=from_index,
        to_index=to_index,
        reactance_pu=x,
        resistance_pu=r,
        charging_pu=b,
        rating_mva=rate_a,
        tap=np.where(ratio == 0, 1.0, ratio),
        shift_deg=angle,
        in_service=_in_service(status, "branch"),
        is_transformer=(ratio != 0) | (angle != 0) | steps_voltage,
        name=names,
    )


def _units(table: Floats, buses: Buses, names: Any) -> Units:
    bus, pg, qg, qmax, qmin, vg, base_mva, status, pmax, pmin = table.T
    return Units(
        bus_index=bus_arrays.bus_indices(buses, bus, "unit"),
        output_mw=pg,
        max_mw=pmax,
        min_mw=pmin,
        output_mvar=qg,
        max_mvar=qmax,
        min_mvar=qmin,
        voltage_pu=vg,
        in_service=_in_service(status, "unit"),
        name=names,
        base_mva=base_mva,
    )


def _with_dc_lines(buses: Buses, table: Floats, warnings: list[str]) -> Buses:
    """The far end gets P_t = P_f − (loss0 + loss1 · P_f); both Q are injections.

    A solved case may state its losses only through P_t.
    """
    start, end, status, sent_mw, stated_mw, from_mvar, to_mvar = table[:, :7].T
    on = _in_service(status, "DC line")
    loss_mw = table[:, 15] + table[:, 16] * sent_mw
    only_stated = (loss_mw == 0) & (0.8 * sent_mw < stated_mw) & (stated_mw < sent_mw)
    received_mw = np.where(only_stated, stated_mw, sent_mw - loss_mw)
    for numbers, drawn in ((start, sent_mw - 1j * from_mvar), (end, -received_mw - 1j * to_mvar)):
        at = bus_arrays.bus_indices(buses, numbers, "DC line")[on]
        transfer_mva = buses.transfer_mva + bus_arrays.per_bus(buses, at, drawn[on])
        buses = bus_arrays.with_loads(buses, at, drawn[on]).replace(transfer_mva=transfer_mva)
    warnings += bus_arrays.dc_line_warnings(sent_mw[on])
    return buses

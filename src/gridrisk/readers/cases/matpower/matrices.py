"""MATPOWER's tables, from an .m file, a .mat file or a PYPOWER dict."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Branches, Buses, BusKind, Case, DcLine, Grid, Units
from gridrisk.model.arrays import Bools, Floats, Texts
from gridrisk.readers import files
from gridrisk.readers.cases import bus_arrays
from gridrisk.readers.cases.matpower import m_file, mat_file
from gridrisk.words import counted, some

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
_FIELDS = (*_REQUIRED, "dcline", "bus_name", "gen_name", "branch_name", "gentype", "genfuel")
# What only an optimal power flow reads, and what a run leaves behind. Any other field is named.
_HARMLESS = (
    "version name gencost dclinecost areas reserves softlims A l u N fparm H Cw z0 zl zu "
    "order et success iterations f x mu var lin nle nli nln qdc nlc cost om raw"
)
# Fuels and types of unit, as MATPOWER and RTS-GMLC write them.
_STORAGE = ("ess", "storage", "ba", "es", "fw")
_PUMPED = ("hydrops", "ps")
_BEHIND_CONVERTERS = ("wind", "solar", "wt", "ws", "w1", "w2", "w3", "w4", "pv", "rtpv", *_STORAGE)
_CAPABILITY_CURVE = slice(10, 16)


def read_m(name: str, content: bytes) -> Case:
    return case_of_tables(name, m_file.read_variables(files.decode(content), _FIELDS))


def read_mat(name: str, content: bytes) -> Case:
    return case_of_tables(name, mat_file.read_variables(content, _FIELDS))


def case_of_tables(name: str, tables: Mapping[str, Any]) -> Case:
    for field in _REQUIRED:
        if field not in tables:
            raise InputError(f"it has no `{field}`: it is cut short, or not a MATPOWER case.")
    try:
        base_mva = np.asarray(tables["baseMVA"], float).item()
    except (TypeError, ValueError):
        raise InputError("`baseMVA` is not one number.") from None
    warnings = _unused(tables)

    def texts(field: str, rows: Floats) -> Texts:
        """One row of texts for each of `rows`."""
        if tables.get(field) is not None:
            given = np.array(tables[field], object, ndmin=1)
            if given.size and given.shape[:1] != (len(rows),) and given.size == len(rows):
                given = given.ravel()
            if given.size and len(given) == len(rows):
                return np.asarray(np.frompyfunc(_text, 1, 1)(given.reshape(len(rows), -1)))
            warnings.append(f"`{field}` does not have one name a row, and was left out.")
        return np.full((len(rows), 1), "", object)

    bus, gen = _matrix(tables, "bus", 13), _matrix(tables, "gen", 10)
    branch, dcline = _matrix(tables, "branch", 11), _matrix(tables, "dcline", 17)
    if curves := np.count_nonzero(gen[:, _CAPABILITY_CURVE].any(axis=1)):
        warnings.append(
            f"{counted(curves, 'unit')}: the capability curve was not used, only QMIN and QMAX."
        )
    buses, gen_name = _buses(bus, texts("bus_name", bus)[:, 0]), texts("gen_name", gen)
    # RTS-GMLC's file has the type and the fuel beside each name.
    kinds = np.hstack([gen_name[:, 1:], texts("gentype", gen), texts("genfuel", gen)])
    grid = Grid(
        buses,
        _branches(branch, buses, texts("branch_name", branch)[:, 0]),
        _units(gen, buses, gen_name[:, 0], np.char.lower(kinds.astype(str))),
        base_mva,
    )
    if len(dcline):
        grid = _with_dc_lines(grid, dcline, warnings)
    return Case.of(name, grid, warnings=tuple(warnings))


def _text(cell: Any) -> str:
    """Rows of unequal length come as lists."""
    return str(cell[0] if isinstance(cell, list) and cell else cell).strip()


def _unused(tables: Mapping[str, Any]) -> list[str]:
    unused = {
        f"`{field}`": None
        for path, value in tables.items()
        if (field := str(path).partition(".")[0]) not in (*_FIELDS, *_HARMLESS.split())
        and not _is_empty(value)
    }
    return [f"These fields of the case were not used: {some(unused, 12)}."] if unused else []


def _is_empty(value: Any) -> bool:
    return not value.size if isinstance(value, np.ndarray) else value in ([], {}, "")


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
    return matrix


def _in_service(status: Floats, element: str) -> Bools:
    return bus_arrays.whole(status, element, "status") > 0


def _buses(table: Floats, names: Any) -> Buses:
    number, kind, pd, qd, gs, bs, area, vm, va, base_kv, zone, vmax, vmin = table.T[:13]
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
        zone=np.where(np.abs(zone) < 2**53, zone, 1),
    )


def _branches(table: Floats, buses: Buses, names: Any) -> Branches:
    start, end, r, x, b, rate_a, rate_b, rate_c, ratio, angle, status = table.T[:11]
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
        rating_b_mva=rate_b,
        rating_c_mva=rate_c,
        tap=np.where(ratio == 0, 1.0, ratio),
        shift_deg=angle,
        in_service=_in_service(status, "branch"),
        is_transformer=(ratio != 0) | (angle != 0) | steps_voltage,
        name=names,
    )


def _units(table: Floats, buses: Buses, names: Any, kinds: Any) -> Units:
    bus, pg, qg, qmax, qmin, vg, base_mva, status, pmax, pmin = table.T[:10]
    stores = np.isin(kinds, (*_STORAGE, *_PUMPED)).any(axis=1)
    at, is_reference = bus_arrays.bus_indices(buses, bus, "unit"), buses.kind == BusKind.REFERENCE
    return Units(
        bus_index=at,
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
        forms_grid=np.isin(kinds, _BEHIND_CONVERTERS).sum(axis=1) == 0,
        is_customer=(pmin < 0) & (pmax == 0) & ~stores,
        # MATPOWER holds the angle of every reference bus, even within one island.
        holds_angle=is_reference[at] & (is_reference.sum() > 1),
    )


def _with_dc_lines(grid: Grid, table: Floats, warnings: list[str]) -> Grid:
    """The far end gets P_t = P_f − (loss0 + loss1 · P_f); both Q are injections.

    A solved case may state its losses only through P_t. A converter with a reactive range holds
    its set point, as a unit of 0 MW, where no other unit holds its bus.
    """
    buses, units = grid.buses, grid.units
    ends = np.column_stack([bus_arrays.bus_indices(buses, at, "DC line") for at in table.T[:2]])
    on = _in_service(table[:, 2], "DC line") & (buses.kind[ends] != BusKind.ISOLATED).all(axis=1)
    table, ends = table[on], ends[on]
    sent_mw, stated_mw = table[:, 3], table[:, 4]
    loss_mw = table[:, 15] + table[:, 16] * sent_mw
    only_stated = (loss_mw == 0) & (0.8 * sent_mw < stated_mw) & (stated_mw < sent_mw)
    received_mw = np.where(only_stated, stated_mw, sent_mw - loss_mw)
    warnings += bus_arrays.dc_line_warnings(sent_mw)

    # These have a column for each end.
    given_mvar, set_pu = table[:, 5:7], table[:, 7:9]
    min_mvar, max_mvar = table[:, [11, 13]], table[:, [12, 14]]
    is_held = grid.per_bus(units.in_service & grid.regulating) > 0
    holds = ~is_held[ends] & (min_mvar < max_mvar) & (set_pu > 0)
    drawn_mva = np.column_stack([sent_mw, -received_mw]) - 1j * given_mvar * ~holds
    names = np.array([f"DC line {row + 1}" for row in np.flatnonzero(on)], object)
    converters = Units(
        bus_index=ends[holds],
        output_mw=np.zeros(holds.sum()),
        max_mw=np.zeros(holds.sum()),
        output_mvar=given_mvar[holds],
        max_mvar=max_mvar[holds],
        min_mvar=min_mvar[holds],
        voltage_pu=set_pu[holds],
        name=(names[:, None] + " at " + buses.number[ends].astype(str).astype(object))[holds],
        forms_grid=np.zeros(holds.sum(), bool),
    )
    if holds.any():
        warnings.append(
            f"{counted(holds.sum(), 'converter')}: each holds its voltage as a unit of 0 MW, "
            "after the other units."
        )
    becomes_pv = np.isin(np.arange(len(buses)), ends[holds]) & (buses.kind == BusKind.PQ)
    transfer_mva = bus_arrays.per_bus(buses, ends.ravel(), drawn_mva.ravel())
    return grid.replace(
        buses=buses.replace(
            kind=np.where(becomes_pv, BusKind.PV, buses.kind),
            load_mw=buses.load_mw + transfer_mva.real,
            load_mvar=buses.load_mvar + transfer_mva.imag,
            transfer_mva=transfer_mva,
        ),
        units=units.replace(regulates=~becomes_pv[units.bus_index]).extend(converters),
        dc_lines=tuple(
            map(DcLine, names, map(tuple, ends.tolist()), map(tuple, drawn_mva.tolist()))
        ),
    )

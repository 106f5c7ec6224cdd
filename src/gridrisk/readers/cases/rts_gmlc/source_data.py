"""A folder in the layout of RTS-GMLC's SourceData: bus.csv, branch.csv and gen.csv."""

from pathlib import Path

import numpy as np

from gridrisk.errors import located
from gridrisk.model import Branches, Buses, BusKind, Case, Grid, Reliability, Units
from gridrisk.model.arrays import Floats, Ints
from gridrisk.model.reliability import HOURS_PER_YEAR
from gridrisk.readers import files
from gridrisk.readers.cases import bus_arrays
from gridrisk.readers.tables.table import Table, read_columns

_COLUMNS = {
    "bus.csv": "Bus ID, Bus Name, BaseKV, Bus Type, MW Load, MVAR Load, V Mag, V Angle, "
    "MW Shunt G, MVAR Shunt B, Area, Zone, lat, lng",
    "branch.csv": "UID, From Bus, To Bus, R, X, B, Cont Rating, LTE Rating, STE Rating, "
    "Perm OutRate, Duration, Tr Ratio, Length",
    "gen.csv": "GEN UID, Bus ID, Fuel, MW Inj, MVAR Inj, V Setpoint p.u., PMax MW, PMin MW, "
    "QMax MVAR, QMin MVAR, MTTF Hr, MTTR Hr, Inertia MJ/MW, Base MVA",
}
_KINDS = {"pq": BusKind.PQ, "pv": BusKind.PV, "ref": BusKind.REFERENCE, "none": BusKind.ISOLATED}
# These cannot form a grid, and the published snapshot has them off.
_CONVERTER_FUELS = ("wind", "solar", "storage")
_RENEWABLE_FUELS = ("wind", "solar", "hydro")
_KM_PER_MILE = 1.609344


def source_data(folder: Path) -> Path | None:
    """The folder that holds the three tables: this one, or the SourceData below it."""
    for candidate in (folder / "SourceData", folder / "RTS_Data" / "SourceData", folder):
        if any((candidate / name).is_file() for name in _COLUMNS):
            return candidate
    return None


def read_folder(name: str, folder: Path) -> Case:
    bus, branch, gen = tables = [
        read_columns(folder / file, *columns.split(", ")) for file, columns in _COLUMNS.items()
    ]
    buses = _buses(bus)
    branches, units = _branches(branch, buses), _units(gen, buses)
    with located(str(folder)):
        grid = Grid(buses, branches, units)
    hashes = (table.fingerprint["sha256"].encode() for table in tables)
    has_series = (folder.resolve().parent / "timeseries_data_files").is_dir()
    has_dc_line = (folder / "dc_branch.csv").is_file()
    idle = "Wind, solar and storage with no output in gen.csv are off in the snapshot"
    return Case.of(
        name,
        grid,
        branch_reliability=_known_or(
            Reliability.typical_of_branches(branches.is_transformer),
            branch.numbers("Perm OutRate", np.nan, at_least=0),
            branch.numbers("Duration", np.nan, at_least=0),
        ),
        unit_reliability=_unit_reliability(gen),
        series_folder=folder.resolve() if has_series else None,
        inputs={"case": files.fingerprint(name, *hashes)},
        assumptions=(idle + (", and the DC line is idle." if has_dc_line else "."),),
    )


def _buses(table: Table) -> Buses:
    table.require("Bus Type")
    kinds = np.array([_KINDS.get(kind.casefold(), 0) for kind in table.texts("Bus Type")])
    table.refuse(kinds == 0, "the type is not PQ, PV, Ref or None.", column="Bus Type")
    return Buses(
        number=table.integers("Bus ID"),
        kind=kinds,
        name=np.array(table.texts("Bus Name"), object),
        load_mw=table.numbers("MW Load"),
        load_mvar=table.numbers("MVAR Load"),
        shunt_mw=table.numbers("MW Shunt G"),
        shunt_mvar=table.numbers("MVAR Shunt B"),
        voltage_pu=table.numbers("V Mag", 1.0),
        angle_deg=table.numbers("V Angle", 0.0),
        base_kv=table.numbers("BaseKV", 0.0),
        # The folder has no limits; these are the ones of the publisher's MATPOWER file.
        min_voltage_pu=np.full(len(table), 0.95),
        max_voltage_pu=np.full(len(table), 1.05),
        area=table.integers("Area"),
        zone=table.numbers("Zone", 1.0).astype(np.int64),
        longitude=table.numbers("lng", np.nan),
        latitude=table.numbers("lat", np.nan),
    )


def _at(buses: Buses, table: Table, column: str, element: str) -> Ints:
    numbers = table.integers(column)
    with located(table.place):
        return bus_arrays.bus_indices(buses, numbers, element)


def _branches(table: Table, buses: Buses) -> Branches:
    ratio = table.numbers("Tr Ratio")
    return Branches(
        from_index=_at(buses, table, "From Bus", "branch"),
        to_index=_at(buses, table, "To Bus", "branch"),
        reactance_pu=table.numbers("X"),
        resistance_pu=table.numbers("R"),
        charging_pu=table.numbers("B"),
        rating_mva=table.numbers("Cont Rating"),
        rating_b_mva=table.numbers("LTE Rating", np.nan, at_least=0),
        rating_c_mva=table.numbers("STE Rating", np.nan, at_least=0),
        length_km=table.numbers("Length", np.nan, at_least=0) * _KM_PER_MILE,
        tap=np.where(ratio == 0, 1.0, ratio),
        is_transformer=ratio != 0,
        name=np.array(table.texts("UID"), object),
    )


def _units(table: Table, buses: Buses) -> Units:
    table.require("Fuel")
    fuel = [each.casefold() for each in table.texts("Fuel")]
    output_mw = table.numbers("MW Inj")
    return Units(
        bus_index=_at(buses, table, "Bus ID", "unit"),
        output_mw=output_mw,
        max_mw=table.numbers("PMax MW"),
        min_mw=table.numbers("PMin MW"),
        output_mvar=table.numbers("MVAR Inj"),
        max_mvar=table.numbers("QMax MVAR"),
        min_mvar=table.numbers("QMin MVAR"),
        voltage_pu=table.numbers("V Setpoint p.u."),
        in_service=~np.isin(fuel, _CONVERTER_FUELS) | (output_mw != 0),
        name=np.array(table.texts("GEN UID"), object),
        base_mva=table.numbers("Base MVA", 100.0),
        inertia_s=table.numbers("Inertia MJ/MW", np.nan),
        renewable=np.isin(fuel, _RENEWABLE_FUELS),
        forms_grid=~np.isin(fuel, _CONVERTER_FUELS),
    )


def _unit_reliability(table: Table) -> Reliability:
    """An MTTF of 0 is how the data says that a unit does not fail."""
    hours = table.numbers("MTTF Hr", np.nan, at_least=0)
    rate = HOURS_PER_YEAR / np.where(hours == 0, np.inf, hours)
    typical = Reliability.typical_of_units(len(table))
    return _known_or(typical, rate, table.numbers("MTTR Hr", np.nan, at_least=0))


def _known_or(typical: Reliability, rate: Floats, hours: Floats) -> Reliability:
    unknown = np.isnan(rate) | np.isnan(hours)
    return Reliability(
        np.where(unknown, typical.failure_rate_per_year, rate),
        np.where(unknown, typical.repair_hours, hours),
        unknown,
    )

"""RTS-GMLC's day-ahead series of load, wind, solar and hydro, and its units' costs."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gridrisk.errors import InputError
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Texts
from gridrisk.readers import files
from gridrisk.readers.tables.table import Table, read_columns

_POINTERS = "timeseries_pointers.csv"
_POINTER_COLUMNS = ["Simulation", "Object", "Parameter", "Data File"]
_CLOCK = ["Year", "Month", "Day", "Period"]
_SEGMENTS = 4
# Water that is not used is spilled, so hydro is curtailed after wind and solar.
_HYDRO_COST_PER_MWH = -1.0


@dataclass(frozen=True, eq=False)
class Series:
    """One row an hour, as multiples of the snapshot's loads and of the units' capacities."""

    name: Texts
    load_factor: Floats  # buses
    available: Floats  # units
    varies: Bools  # by unit: it has a series
    cost_per_mwh: Floats  # by unit, at full output

    def for_grid(self, grid: Grid) -> "Series":
        """With the units that changes have added: fully available, and the last to be run."""
        more = 0, len(grid.units) - len(self.varies)
        return replace(
            self,
            available=np.pad(self.available, ((0, 0), more), constant_values=1),
            varies=np.pad(self.varies, more),
            cost_per_mwh=np.pad(self.cost_per_mwh, more, "maximum"),
        )


def read_series(folder: Path, grid: Grid) -> Series:
    """The files hold MW, so the pointer file's scaling factors do not apply."""
    columns: dict[tuple[str, str], Floats] = {}
    clocks = {}
    for path, objects in _pointers(folder).items():
        values = _numbers(path, [*_CLOCK, *(name for _, name in objects)])
        clocks[path] = values[:, : len(_CLOCK)].astype(int)
        columns |= dict(zip(objects, values[:, len(_CLOCK) :].T, strict=True))
    if not clocks:
        raise InputError("it points to no day-ahead series.", str(folder / _POINTERS))
    first, clock = next(iter(clocks.items()))
    for path, other in clocks.items():
        if not np.array_equal(other, clock):
            raise InputError(f"its hours are not those of {first.name}.", str(path))

    load_factor = np.ones((len(clock), len(grid.buses)))
    available = np.ones((len(clock), len(grid.units)))
    varies = np.zeros(len(grid.units), bool)
    for (parameter, name), values_mw in columns.items():
        if parameter == "MW Load":
            members = grid.buses.area.astype(str) == name
            scaled, snapshot_mw = load_factor, grid.buses.load_mw[members].sum()
        else:
            members = grid.units.name == name
            scaled, snapshot_mw = available, grid.units.max_mw[members].sum()
            varies |= members
        if snapshot_mw <= 0:
            cause = f"{name!r} has a series, but is no area with load and no unit with capacity."
            raise InputError(cause, str(folder / _POINTERS))
        scaled[:, members] = values_mw[:, None] / snapshot_mw
    names = [f"{year}-{month:02}-{day:02} {hour - 1:02}:00" for year, month, day, hour in clock]
    return Series(np.array(names, dtype=object), load_factor, available, varies, _costs(folder))


def series_fingerprint(folder: Path) -> dict[str, str]:
    paths = [folder / _POINTERS, *_pointers(folder)]
    return files.fingerprint("the day-ahead series", *map(files.read_bytes, paths))


def _numbers(path: Path, names: list[str]) -> Floats:
    """Columns of a series. A year is a million cells, too many for the reader of users' tables."""
    try:
        table = pd.read_csv(path, usecols=names, keep_default_na=False, low_memory=False)[names]
    except (OSError, ValueError) as error:
        remedy = "Keep the published layout: UTF-8, commas, and a column for each object."
        raise InputError(f"cannot be read: {error}.", str(path), remedy) from None
    values: Floats = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    if not len(values):
        raise InputError("there are no rows below the header.", str(path))
    for row, column in np.argwhere(~(np.isfinite(values) & (values >= 0)))[:1]:
        place = f"{path}, row {row + 2}, column `{names[column]}`"
        raise InputError(f"{str(table.iat[row, column])!r} is not a number from 0 up.", place)
    return values


def _pointers(folder: Path) -> dict[Path, list[tuple[str, str]]]:
    """By file, the (parameter, object) of each series to read."""
    table = read_columns(folder / _POINTERS, *_POINTER_COLUMNS)
    for name in _POINTER_COLUMNS:
        table.require(name)
    wanted: dict[Path, list[tuple[str, str]]] = {}
    for row, cells in enumerate(zip(*map(table.texts, _POINTER_COLUMNS), strict=True)):
        simulation, name, parameter, file = cells
        if simulation == "DAY_AHEAD" and parameter in ("MW Load", "PMax MW"):
            wanted.setdefault(_find(folder, file, table, row), []).append((parameter, name))
    return wanted


def _find(folder: Path, relative: str, pointers: Table, row: int) -> Path:
    """Follow a path in any case: the published pointers say HYDRO where the disk has Hydro."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if not (path / part).exists():
            inside = path.iterdir() if path.is_dir() else ()
            alike = [each.name for each in inside if each.name.casefold() == part.casefold()]
            if not alike:
                raise pointers.error(row, f"{relative} is not there.", column="Data File")
            part = alike[0]
        path = path / part
    return path.resolve()


def _costs(folder: Path) -> Floats:
    """Fuel at the average heat rate of full output, plus variable operation and maintenance."""
    shares = [f"Output_pct_{point}" for point in range(_SEGMENTS + 1)]
    rates = ["HR_avg_0", *(f"HR_incr_{point + 1}" for point in range(_SEGMENTS))]
    price = "Fuel Price $/MMBTU"
    table = read_columns(folder / "gen.csv", "Fuel", price, "VOM", *shares, *rates)
    for name in (price, shares[0], rates[0]):
        table.require(name)
    reached = np.maximum.accumulate([table.numbers(name, 0.0) for name in shares])
    btu_per_kwh = np.diff(reached, axis=0, prepend=0) * [table.numbers(name, 0.0) for name in rates]
    cost = table.numbers(price, 0.0) * btu_per_kwh.sum(axis=0) / 1000 + table.numbers("VOM", 0.0)
    hydro = [fuel.casefold() == "hydro" for fuel in table.texts("Fuel")]
    return np.where(hydro, _HYDRO_COST_PER_MWH, cost)

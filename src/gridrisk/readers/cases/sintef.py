"""A folder in the layout of SINTEF's four-area network: MATPOWER's tables as CSV, and their kin."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridrisk.errors import InputError, located
from gridrisk.model import Case, Grid, OperatingStates, Protection, Reliability
from gridrisk.model.arrays import Floats, Ints
from gridrisk.readers import files
from gridrisk.readers.cases.matpower.matrices import case_of_tables
from gridrisk.readers.tables.elements import NONE, Elements, each_row
from gridrisk.readers.tables.table import Table, read_by_position, read_columns, squeezed
from gridrisk.words import counted, some

_GRID = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
}
_PARTS = (*_GRID, "gendata", "loaddata", "opstates", "outagedata", "protcontdata")
_SEASONS = "compdata_component_relative_lambda.csv"
_MONTHS = "january february march april may june july august september october november december"
# The "Main Type" of lines and of transformers.
_BRANCH_TYPES = (1, 3)


def is_folder(folder: Path) -> bool:
    return any(any(folder.glob(f"*_{part}.csv")) for part in _PARTS)


def read_folder(name: str, folder: Path) -> Case:
    paths = _paths(folder)
    tables = {part: read_columns(paths[part], *names.split()) for part, names in _GRID.items()}
    matrices = {
        part: np.column_stack([table.numbers(column) for column in _GRID[part].split()])
        for part, table in tables.items()
    }
    base_mva = _base_mva(folder)
    with located(str(folder)):
        grid = case_of_tables(name, {"baseMVA": base_mva, **matrices}).grid
    grid = grid.replace(frequency_hz=50.0)

    reliability, types, warnings = _reliability(paths["outagedata"], grid)
    states = _states(paths, grid, types)
    peak = int(states.load_mw.sum(axis=1).argmax())
    hashes = (
        files.fingerprint("", path.read_bytes())["sha256"].encode() for path in paths.values()
    )
    return Case.of(
        name,
        states.grid_in(peak, grid),
        branch_reliability=reliability,
        protection=_protection(paths["protcontdata"], grid),
        states=states,
        inputs={"case": files.fingerprint(name, *hashes, str(base_mva).encode())},
        warnings=tuple(warnings),
        assumptions=(
            f"The {len(states)} operating states last equally long. A study of one snapshot "
            f"takes state {peak + 1}, which has the highest load.",
        ),
    )


def _paths(folder: Path) -> dict[str, Path]:
    paths = {}
    for part, pattern in {
        **{part: f"*_{part}.csv" for part in _PARTS},
        "seasons": _SEASONS,
    }.items():
        found = sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))
        if not found:
            remedy = "A folder in the SINTEF layout needs it: copy it from the published data set."
            raise InputError(f"the file {pattern} is missing.", str(folder), remedy)
        if len(found) > 1:
            cause = f"several files match {pattern}: {some(path.name for path in found)}."
            raise InputError(cause, str(folder), "Keep one grid in a folder.")
        paths[part] = found[0]
    return paths


def _base_mva(folder: Path) -> object:
    for path in sorted(folder.glob("[!.]*.toml")):
        with located(str(path)), files.parsing_as("TOML"):
            settings = tomllib.loads(files.decode(files.read_bytes(path)))
            if "baseMVA" in (options := settings.get("MATPOWER_options", {})):
                return options["baseMVA"]
    raise InputError("no .toml file gives `baseMVA`, under [MATPOWER_options].", str(folder))


def _branches(table: Table, grid: Grid, wanted: list[bool], *, per_end: bool) -> Ints:
    """Rows with the same ends stand for parallel branches in turn."""
    elements, seen = Elements(grid), defaultdict[tuple[int, ...], int](int)
    table.require("From bus")
    table.require("To bus")
    starts, ends = table.texts("From bus"), table.texts("To bus")

    def find(row: int) -> int:
        if not wanted[row]:
            return NONE
        buses = elements.bus(starts[row]), elements.bus(ends[row])
        key = buses if per_end else tuple(sorted(buses))
        seen[key] += 1
        if seen[key] > len(parallel := elements.joining(*buses)):
            which = "no further" if parallel else "no"
            raise InputError(f"{which} branch joins buses {starts[row]} and {ends[row]}.")
        return parallel[seen[key] - 1]

    return each_row(table, find)


def _reliability(path: Path, grid: Grid) -> tuple[Reliability, Ints, list[str]]:
    """Each branch's rate and repair time, and its type of component: 0 where it has no row."""
    table = read_columns(path, "Main Type", "Type", "From bus", "To bus", "lambda", "r")
    wanted = np.isin(table.integers("Main Type"), _BRANCH_TYPES)
    branch = _branches(table, grid, wanted.tolist(), per_end=False)[wanted]
    typical = Reliability.typical_of_branches(grid.branches.is_transformer)
    rate, hours = typical.failure_rate_per_year.copy(), typical.repair_hours.copy()
    rate[branch] = table.numbers("lambda", at_least=0)[wanted]
    hours[branch] = table.numbers("r", at_least=0)[wanted]
    types = np.zeros(len(rate), np.int64)
    types[branch] = table.integers("Type")[wanted]
    others = f"{path.name}: {counted((~wanted).sum(), 'row')} not for a branch, and left out."
    assumed = ~np.isin(np.arange(len(rate)), branch)
    return Reliability(rate, hours, assumed), types, [] if wanted.all() else [others]


def _protection(path: Path, grid: Grid) -> Protection:
    """A row is the breaker at its own `From bus` end."""
    table = read_columns(path, "From bus", "To bus", "Pm", "Pu")
    branch = _branches(table, grid, [True] * len(table), per_end=True)
    end = (Elements(grid).buses_of(table, "From bus") != grid.branches.from_index[branch]) * 1
    missing, unwanted = np.full((2, 2, len(grid.branches)), np.nan)
    missing[end, branch] = table.numbers("Pm", at_least=0, at_most=1)
    unwanted[end, branch] = table.numbers("Pu", at_least=0, at_most=1)
    return Protection(np.full(len(grid.branches), np.nan), *missing, *unwanted)


def _states(paths: Mapping[str, Path], grid: Grid, types: Ints) -> OperatingStates:
    months = _months(paths["opstates"])
    base = OperatingStates.repeating(grid, len(months))
    table, bus, demand_mw = _by_state(paths["loaddata"], grid, len(months))
    load_mw = base.load_mw.copy()
    load_mw[:, bus] = 0
    np.add.at(load_mw.T, bus, demand_mw.T)

    table, bus, output_mw = _by_state(paths["gendata"], grid, len(months))
    if len(bus) != len(grid.units):
        cause = f"it has {len(bus)} units, and {paths['gen'].name} has {len(grid.units)}."
        raise InputError(cause, table.place)
    table.refuse(bus != grid.units.bus_index, f"the bus is not that of {paths['gen'].name}'s row.")
    rate_factor = _monthly_factors(paths["seasons"], types)[months]
    return replace(base, load_mw=load_mw, output_mw=output_mw, rate_factor=rate_factor)


def _months(path: Path) -> Ints:
    """Each state's month, from 0. A state has three columns: its months, days and hours."""
    table = read_by_position(path, "Month")
    table.headed("Month")
    columns = [name for name, heading in table.headings.items() if squeezed(heading) == "month"]
    months = np.array([table.numbers(column, np.nan, at_least=1)[1:] for column in columns])
    one_month = (~np.isnan(months)).sum(axis=1) == 1
    if not one_month.all() or not np.isin(np.nansum(months, axis=1), range(1, 13)).all():
        raise InputError("each state must lie in one month, from 1 to 12.", table.place)
    return np.asarray(np.nansum(months, axis=1) - 1, np.int64)


def _by_state(path: Path, grid: Grid, count: int) -> tuple[Table, Ints, Floats]:
    """The buses, and one row of MW a state. The header has two rows; the second numbers states."""
    table = read_by_position(path, "Bus no")
    columns = [name for name in table.columns if re.match(r"\d", table.texts(name)[0])]
    if [table.number(0, name) for name in columns] != list(range(1, count + 1)):
        raise InputError(f"the row `OS no` does not number the states 1 to {count}.", table.place)
    table = table.without_first_row()
    bus = Elements(grid).buses_of(table, table.headed("Bus no"))
    table.refuse(bus == NONE, "the row names no bus.")
    return table, bus, np.array([table.numbers(name) for name in columns])


def _monthly_factors(path: Path, types: Ints) -> Floats:
    """One row a month, and one column a branch."""
    used = {kind: f"Type {kind}" for kind in np.unique(types[types != 0]).tolist()}
    table = read_by_position(path, "Type 1")
    labels = [label.casefold() for label in table.texts(next(iter(table.columns)))]
    if missing := [month for month in _MONTHS.split() if month not in labels]:
        raise InputError(f"there is no row for {missing[0].title()}.", table.place)
    rows = [labels.index(month) for month in _MONTHS.split()]
    factors = np.ones((12, len(types)))
    for kind, column in used.items():
        factors[:, types == kind] = table.numbers(table.headed(column), at_least=0)[rows, None]
    return factors

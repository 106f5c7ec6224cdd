"""Small grids and paths that many tests share."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridrisk.model import Branches, Buses, Case, Grid, Reliability, Units
from gridrisk.results.csv_tables import column_types

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
FAULTS = CASES / "faults"

PUBLISHED_AT = {
    "blackouts": "the PyPI package powerlaw, in reference_data",
    "four-area": "github.com/Hofsmo/4-area-network",
    "pglib": "github.com/power-grid-lib/pglib-opf",
    "real": "the repositories that its files.tsv names",
    "rts-gmlc": "github.com/GridMod/RTS-GMLC",
    "rts79": "IEEE Transactions on Power Apparatus and Systems, PAS-98(6), 1979",
    "wscc179": "the PyPI package andes, in cases/wecc",
}


def public_data(relative):
    """The path of a public data set. Skips the test where the set is absent."""
    path = Path(os.environ.get("GRIDRISK_TEST_DATA", ROOT.parent / "shared" / "data"), relative)
    if not path.exists():
        source = PUBLISHED_AT[Path(relative).parts[0]]
        pytest.skip(f"$GRIDRISK_TEST_DATA has no {relative}; it is published at {source}")
    return path


def small_case(load_mw, lines, units, *, buses=None, branches=None, generators=None):
    """A case on buses 1..n. `lines` are (from, to, x) and `units` (bus, output, capacity).

    The first unit's bus is the reference. The three dicts set further columns.
    """
    start, end, reactance = np.reshape(lines, (-1, 3)).T
    at, output, capacity = np.reshape(units, (-1, 3)).T
    kind = np.ones(len(load_mw), int)
    kind[at.astype(int) - 1] = 2
    kind[at[:1].astype(int) - 1] = 3
    bus_columns = {"number": np.arange(len(load_mw)) + 1, "kind": kind, "load_mw": load_mw}
    grid = Grid(
        Buses(**(bus_columns | (buses or {}))),
        Branches(start - 1, end - 1, reactance, **(branches or {})),
        Units(at - 1, output, capacity, **(generators or {})),
    )
    return Case.of("small", grid)


def random_case(seed, bus_count=7, extra_lines=3, rating_mva=(40, 120)):
    """A connected grid with spurs, loops, parallel lines and three units."""
    random = np.random.default_rng(seed)
    pairs = [(random.integers(1, bus), bus) for bus in range(2, bus_count + 1)]
    pairs += [random.choice(bus_count, 2, replace=False) + 1 for _ in range(extra_lines)]
    lines = [(start, end, random.uniform(0.02, 0.1)) for start, end in pairs]
    load_mw = random.uniform(0, 200 / bus_count, bus_count)
    outputs = random.dirichlet([3, 3, 3]) * load_mw.sum()
    at = random.choice(bus_count, 3, replace=False) + 1
    return small_case(
        load_mw,
        lines,
        np.column_stack([at, outputs, outputs * random.uniform(1.1, 2, 3)]),
        buses={"load_mvar": 0.2 * load_mw},
        branches={
            "resistance_pu": random.uniform(0, 0.01, len(lines)),
            "charging_pu": random.uniform(0, 0.02, len(lines)),
            "rating_mva": random.uniform(*rating_mva, len(lines)),
        },
    )


def controlled_case(seed, bus_count=12):
    """A grid with tight reactive limits, two units on one bus, and plants behind transformers.

    The first two plants hold one bus together, and the third holds a bus by itself.
    """
    random, grid = np.random.default_rng(seed), random_case(seed, bus_count, 6).grid
    plain = np.flatnonzero(grid.buses.kind == 1)
    held = random.choice(plain, 2, replace=False)[[0, 0, 1]]
    at, span = bus_count + np.arange(3), random.uniform(8, 30, 7)
    plants = Units(
        np.append(at, grid.units.bus_index[1]),
        random.uniform(3, 12, 4),
        20,
        remote_index=[*held, -1],
        remote_voltage_pu=random.uniform(0.995, 1.005, 2)[[0, 0, 1, 1]],
    )
    steps_up = Branches(at, held, random.uniform(0.05, 0.15, 3), rating_mva=40, is_transformer=True)
    return Case.of(
        "controlled",
        grid.replace(
            buses=grid.buses.extend(Buses(at + 1, kind=2)),
            branches=grid.branches.extend(steps_up),
            units=grid.units.extend(plants).replace(max_mvar=span / 2, min_mvar=-span / 4),
        ),
    )


def reliable(case, rate=0.0):
    """With units that never fail, and branches that do so often, for 10 hours."""
    lines, units = len(case.grid.branches), len(case.grid.units)
    return case.replace(
        branch_reliability=Reliability([rate] * lines, [10] * lines),
        unit_reliability=Reliability([0] * units, [10] * units),
    )


def assert_same_result(ours, expected):
    """The same summary, tables and parts, to the last bit."""
    assert ours.summary == expected.summary
    assert (list(ours.tables), list(ours.parts)) == (list(expected.tables), list(expected.parts))
    for name, table in expected.tables.items():
        assert table.empty or column_types(ours.tables[name]) == column_types(table), name
        pd.testing.assert_frame_equal(
            ours.tables[name], table, check_exact=True, check_dtype=False, obj=name
        )
    for name, part in expected.parts.items():
        assert_same_result(ours.parts[name], part)


def files_in(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }

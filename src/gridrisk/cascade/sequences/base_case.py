"""The state from which every cascade starts: loads, dispatch, reserves and branch limits."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from gridrisk.cascade.settings import CascadeSettings
from gridrisk.errors import InputError, located
from gridrisk.model import BusKind, Case, Grid
from gridrisk.model.arrays import Floats
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.limits import OVERLOADED, VAST_MW
from gridrisk.physics.shedding.dc import program

HIGHEST_BASE_LOADING = 0.99
# After this many halvings the floor is a millionth of the mean flow, and below it lies noise.
MOST_HALVINGS = 18
LARGEST_LOAD_SCALE = 2.0**20
NOISE_MW = 1e-7


@dataclass(frozen=True)
class BaseCase:
    """`injection_mw` and `room` (see `dc_shedding`) are by bus, and balance every island."""

    network: DcNetwork
    limit_mw: Floats
    flow_mw: Floats
    injection_mw: Floats
    room: Floats
    load_scale: float
    # What had to be shed before any trip. It is no part of any cascade's loss.
    shed_mw: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def load_mw(self) -> float:
        return float(self.room[program.SHED].sum())

    @property
    def loading(self) -> float:
        return mean_loading(self.network.grid, self.flow_mw, self.limit_mw)


class Schedule:
    """A grid's loads times `scale`, with each island's generation scaled to meet them."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.network = grid, DcNetwork(grid)
        self.factors = self.network.factorise(grid.branches.in_service)
        self._connected = grid.buses.kind != BusKind.ISOLATED

    def loads(self, scale: float) -> tuple[Floats, Floats]:
        """By bus: the load that can be shed, and the fixed injection."""
        buses, connected = self.grid.buses, self._connected
        return program.split_load(scale * buses.load_mw * connected, buses.shunt_mw * connected)

    def output_mw(self, scale: float) -> Floats:
        """By unit. One that consumes, such as a pump, scales with the loads."""
        units, island = self.grid.units, self.factors.island
        load, fixed = self.loads(scale)
        home, given = island[units.bus_index], units.output_mw * units.in_service
        consumed = scale * np.minimum(given, 0)
        needed = np.bincount(island, load - fixed - self.grid.per_bus(consumed)).clip(0)
        share = np.maximum(given, 0)
        # Where the case gives an island no dispatch, capacity stands in for it.
        capacity = units.max_mw.clip(0, 1e6) * (units.in_service & (given == 0))
        share = np.where(np.bincount(home, share)[home] > 0, share, capacity)
        total = np.bincount(home, share)[home]
        return np.asarray(consumed + needed[home] * share / np.where(total > 0, total, 1))

    def flow_mw(self, scale: float) -> Floats:
        """By branch; 0 in an island that has no supply."""
        load, fixed = self.loads(scale)
        injection, island = (
            self.grid.per_bus(self.output_mw(scale)) - load + fixed,
            self.factors.island,
        )
        is_balanced = np.abs(np.bincount(island, injection)) < 1e-6 * (1 + load.sum())
        supplied = is_balanced[island[self.grid.branches.from_index]]
        return np.asarray(self.factors.flows_mw(injection) * supplied)


def build_base_case(
    case: Case, settings: CascadeSettings, highest_loading: float | None = None
) -> BaseCase:
    """`settings` are those `for_case`. A sweep's `highest_loading` sets the floor."""
    grid, schedule = case.grid, Schedule(case.grid)
    unchanged = schedule if case.unchanged is None else Schedule(case.unchanged.grid)
    scale, limit_mw = load_scale(unchanged, settings), np.array(grid.branches.rating_mva)
    if settings.limits == "proportional" and unchanged.grid.branches.in_service.any():
        assert settings.loading is not None
        limits = proportional_limits(unchanged, settings.loading, highest_loading)
        limit_mw = _with_changes(case, limits)

    load, fixed = schedule.loads(scale)
    planned = schedule.output_mw(scale)
    ceiling = _ceiling_mw(case, planned, settings.reserve)
    output, lowest = grid.per_bus(np.minimum(planned, ceiling)), grid.per_bus(planned.clip(max=0))
    injection = output - load + fixed
    room = program.room_to_move(output, lowest, grid.per_bus(ceiling), load, fixed)

    is_overloaded = (np.abs(schedule.factors.flows_mw(injection)) > OVERLOADED * limit_mw).any()
    is_unbalanced = np.abs(np.bincount(schedule.factors.island, injection)).max() > NOISE_MW
    shed_mw, warnings = 0.0, list(_warnings(case, schedule, settings))
    if is_overloaded or is_unbalanced:
        with located("the base case"):
            shedder = program.DcShedder(schedule.network)
            moves = shedder.moves(grid.branches.in_service, injection, room, limit_mw)
        injection, room = after_moves(injection, room, moves)
        shed_mw = float(moves[program.SHED].sum())
        unbalanced = "asks more of some units than they have, or has load with no supply"
        cause = "overloads a branch" if is_overloaded else unbalanced
        warnings.append(
            f"The base case {cause}, so it was redispatched first. That shed {shed_mw:,.1f} MW, "
            "which no cascade's loss includes."
        )
    flow_mw = schedule.factors.flows_mw(injection)
    assumptions = tuple(_assumptions(grid, settings, limit_mw))
    return BaseCase(
        schedule.network,
        limit_mw,
        flow_mw,
        injection,
        room,
        scale,
        shed_mw if shed_mw > NOISE_MW else 0.0,
        assumptions,
        tuple(warnings),
    )


def after_moves(injection_mw: Floats, room: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """The injections and the room that remain. Only generation can move back."""
    room = room - moves
    room[program.RAISE] += moves[program.LOWER]
    room[program.LOWER] += moves[program.RAISE]
    return injection_mw + program.DIRECTION @ moves, room


def mean_loading(grid: Grid, flow_mw: Floats, limit_mw: Floats) -> float:
    """L: the mean of |flow| / limit over the branches in service that have a limit."""
    limited = grid.branches.in_service & np.isfinite(limit_mw)
    return float(np.mean(np.abs(flow_mw / limit_mw)[limited])) if limited.any() else np.nan


def load_scale(schedule: Schedule, settings: CascadeSettings) -> float:
    """The factor on load and generation that gives rated branches the loading asked for."""
    if settings.limits != "rated" or (wanted := settings.loading) is None:
        return 1.0

    def excess(scale: float) -> float:
        ratings = schedule.grid.branches.rating_mva
        return mean_loading(schedule.grid, schedule.flow_mw(scale), ratings) - wanted

    if np.isnan(excess(1)):
        raise InputError(
            "no branch in service has a rating, so no load gives this loading.",
            "--loading",
            "Use --limits proportional.",
        )
    # Shifters and shunts drive flows at no load, so the loading need not rise from 0.
    scales = np.geomspace(1 / LARGEST_LOAD_SCALE, LARGEST_LOAD_SCALE, 81)
    excesses = np.array([excess(scale) for scale in scales])
    rising = np.flatnonzero((excesses[:-1] < 0) & (excesses[1:] >= 0))
    if not len(rising):
        raise InputError(
            f"no scaling of the load gives a loading of {wanted:g}; "
            f"the nearest is {wanted + excesses[np.abs(excesses).argmin()]:.3g}.",
            "--loading",
        )
    return float(brentq(excess, *scales[rising[-1] :][:2], xtol=1e-14))


def proportional_limits(schedule: Schedule, loading: float, highest: float | None) -> Floats:
    """limit = c · max(|flow|, floor), where c = mean(|flow| / max(|flow|, floor)) / loading."""
    highest, on = highest or loading, schedule.grid.branches.in_service
    flow_mw, reachable = np.abs(schedule.flow_mw(1.0)), 0.0
    floor_mw = flow_mw[on].mean() / 4
    for _ in range(MOST_HALVINGS if floor_mw > NOISE_MW else 0):
        shape = np.maximum(flow_mw, floor_mw)
        fill = np.mean((flow_mw / shape)[on])
        if (reachable := HIGHEST_BASE_LOADING * fill) >= highest:
            return np.asarray(shape * fill / loading)
        floor_mw /= 2
    most = np.floor(reachable * 1000) / 1000
    raise InputError(
        f"a loading of {highest:g} cannot be reached with no branch above 99 % of its limit.",
        "--loading",
        f"This case reaches {most:g}." if most else "No branch carries power. Use --limits rated.",
    )


def _with_changes(case: Case, limits: Floats) -> Floats:
    """A branch keeps its proportional limit, or its twin's, unless a change gives it a rating."""
    before = case.yardstick.grid.branches
    rows = list(range(len(before)))
    for change in case.changes:
        if change.setting == "new_branch":
            rows.append(rows[change.index] if change.index >= 0 else -1)
    origin = np.array(rows)
    is_kept = (origin >= 0) & before.in_service[origin]
    for change in case.changes:
        if change.setting == "branch.rating_mva":
            is_kept[change.index] = False
    return np.where(is_kept, limits[origin], case.grid.branches.rating_mva)


def _ceiling_mw(case: Case, output_mw: Floats, reserve: float | str | None) -> Floats:
    """By unit. Any unit can go to 0, and none beyond a capacity that a change has lowered."""
    units = case.grid.units
    capacity = np.where(units.in_service, units.max_mw.clip(0, VAST_MW), 0)
    if not isinstance(reserve, float):
        return capacity
    is_lowered = units.max_mw < case.yardstick.grid.units.max_mw
    highest = np.where(is_lowered, capacity, np.inf)
    return np.asarray(np.minimum((1 + reserve) * output_mw.clip(0), highest))


def _assumptions(grid: Grid, settings: CascadeSettings, limit: Floats) -> list[str]:
    said, in_service = [], grid.branches.in_service
    if settings.limits == "proportional":
        said.append("Branch limits are proportional to the base flows, and are no real ratings.")
    elif settings.loading is not None:
        said.append("Load and generation are scaled together to reach the loading.")
    if unrated := (in_service & np.isinf(limit)).sum():
        said.append(
            f"{unrated} of {in_service.sum()} branches in service are unrated, so never overload."
        )
    if pumps := (grid.units.in_service & (grid.units.output_mw < 0)).sum():
        said.append(f"Units that consume power ({pumps} here) can stop, and that is no lost load.")
    return said


def _warnings(case: Case, schedule: Schedule, settings: CascadeSettings) -> list[str]:
    grid, said = case.grid, []
    count = len(np.unique(schedule.factors.island[grid.buses.kind != BusKind.ISOLATED]))
    if not grid.branches.in_service.any():
        said.append("No branch is in service: every bus is isolated, and no cascade can start.")
    elif count > 1:
        said.append(f"The grid is already in {count} islands. Each is balanced on its own.")
    changed = any(change.setting == "branch.failure_rate_per_year" for change in case.changes)
    if ("outages" in case.inputs or changed) and settings.trigger != "rates":
        said.append(
            "The failure rates of --outages and --changes have an effect only with --trigger rates."
        )
    if settings.reserve != "case" and (grid.units.max_mw > case.yardstick.grid.units.max_mw).any():
        said.append("A unit's capacity was raised, which has an effect only with --reserve case.")
    return said

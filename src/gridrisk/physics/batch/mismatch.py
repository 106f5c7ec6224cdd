"""The mismatch of eight outages, each in its own lane, from the intact grid's admittances."""

from gridrisk.model.arrays import Complexes, Floats, Ints
from gridrisk.model.outages import NOTHING
from gridrisk.physics.batch.linearised import Indices, Linearised, Traversal
from gridrisk.physics.batch.workspace import Steering, Workspace
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.kernels.lanes import (
    Lanes,
    Singles,
    any_above,
    if_above,
    index_at,
    load,
    load_pair,
    splat,
    spread_two,
    store,
)

# The square of an angle up to which a short series gives its cosine to 10⁻¹³.
_SMALL = 1e-3


@subroutine
def current_at(
    starts: Ints | Indices,
    columns: Ints | Indices,
    admittance: Complexes,
    voltage: Floats,
    row: int,
) -> tuple[Lanes, Lanes]:
    """This row of Y, which has at least its diagonal, times V."""
    first = index_at(starts, row)
    g, b = spread_two(admittance, first)
    e, f = load_pair(voltage, index_at(columns, first))
    # Four sums, so that no product waits for another.
    ge, gf, be, bf = g * e, g * f, b * e, b * f
    for entry in range(first + 1, index_at(starts, row + 1)):
        g, b = spread_two(admittance, entry)
        e, f = load_pair(voltage, index_at(columns, entry))
        ge, gf, be, bf = ge + g * e, gf + g * f, be + b * e, bf + b * f
    return ge - bf, gf + be


@subroutine
def turned(voltage: Floats, bus: int, angle: Lanes, growth: Lanes) -> tuple[Lanes, Lanes]:
    """The voltage after a step. Its turn must have modulus 1, but need not be by the exact angle.

    A small angle δ is taken as the sine. A large one turns by Cayley's (1 + jδ/2) / (1 − jδ/2).
    """
    sine = splat(1.0) * angle
    square = sine * sine
    cosine = 1.0 - square * (0.5 + square * (0.125 + square * 0.0625))
    if any_above(square, _SMALL):
        shrunk = 1.0 / (1.0 + 0.25 * square)
        sine = if_above(square, _SMALL, sine * shrunk, sine)
        cosine = if_above(square, _SMALL, 2.0 * shrunk - 1.0, cosine)
    (e, f), size = load_pair(voltage, bus), splat(1.0) + growth
    e, f = e * size, f * size
    return e * cosine - f * sine, e * sine + f * cosine


@subroutine
def branch_power(
    base: Linearised, branch: int, end: int, here: complex, there: complex
) -> tuple[complex, complex]:
    """The two parts of the power into one end of a branch: from its own voltage and the other's."""
    own, mutual = base.terms[branch, 3 * end], base.terms[branch, 1 + end]
    return here * (own * here).conjugate(), here * (mutual * there).conjugate()


@subroutine
def free_power(work: Workspace, bus: int, lane: int, power: complex) -> None:
    """Add to one lane's injection. It goes into the mismatch before that is rounded to single."""
    if not work.freed_row[bus]:
        rows = work.freed_bus[0] = work.freed_bus[0] + 1
        work.freed_row[bus], work.freed_bus[rows] = rows, bus
        store(work.freed, rows, 0.0, 0.0)
    work.freed[work.freed_row[bus], 0, lane] += power.real
    work.freed[work.freed_row[bus], 1, lane] += power.imag


@subroutine
def free_branches(
    base: Linearised, branches: Ints, work: Workspace, voltage: Floats, lane: int
) -> None:
    """Give back the power into the branches that are out, which Y still counts."""
    for branch in branches:
        for end in range(0 if branch == NOTHING else 2):
            here, there = base.ends[branch, end], base.ends[branch, 1 - end]
            near = complex(voltage[here, 0, lane], voltage[here, 1, lane])
            far = complex(voltage[there, 0, lane], voltage[there, 1, lane])
            own, mutual = branch_power(base, branch, end, near, far)
            free_power(work, here, lane, own + mutual)


@subroutine
def fill_mismatch(
    traversal: Traversal,
    base: Linearised,
    work: Workspace,
    steering: Steering | None,
    voltage: Floats,
    mismatch: Singles,
    is_at_base: bool,
) -> None:
    """Scheduled and freed power, less V · conj(Y V). The base case itself is in balance."""
    for visit in range(0 if is_at_base else len(voltage)):
        bus = index_at(traversal.rows, visit)
        real, imaginary = current_at(
            traversal.starts, traversal.columns, base.admittance, voltage, visit
        )
        (e, f), (p, q) = load_pair(voltage, bus), spread_two(base.scheduled, bus)
        p, q = p - e * real - f * imaginary, q - f * real + e * imaginary
        freed = index_at(work.freed_row, bus)
        if freed:
            freed_p, freed_q = load_pair(work.freed, freed)
            p, q = p + freed_p, q + freed_q
        if steering is not None:
            headroom, output = spread_two(steering.room, bus)
            p += headroom * load(work.factors, 0) + output * load(work.factors, 1)
            store(work.reactive, index_at(steering.regulator_at, bus), q)
        store(mismatch, bus, p, q)
    for row in range(1, work.freed_bus[0] + 1):
        work.freed_row[work.freed_bus[row]] = 0
        if is_at_base:
            p, q = load_pair(work.freed, row)
            store(mismatch, work.freed_bus[row], p, q)
    work.freed_bus[0] = 0

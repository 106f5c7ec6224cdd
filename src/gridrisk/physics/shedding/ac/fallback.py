"""The shedding program solved by pounce, a general interior-point solver with a line search."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.shedding.ac.program import (
    FEASIBLE_PU,
    Point,
    Program,
    evaluate,
    fill_hessians,
    objective_at,
)

_OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-8, "max_iter": 120, "bound_relax_factor": 0.0}
_SOLVED, _ACCEPTABLE = 0, 1


def solve_with_pounce(program: Program, start: Floats) -> Floats | None:
    """The optimal x, or None if none was found."""
    import pounce

    callbacks = Callbacks(program)
    balanced, limits = np.zeros(len(program.load)), np.ones(callbacks.rated.sum())
    bounds = np.append(balanced, -np.inf * limits), np.append(balanced, limits)
    problem = pounce.Problem(
        len(start), len(bounds[0]), callbacks, program.lower, program.upper, *bounds
    )
    for option, value in _OPTIONS.items():
        problem.add_option(option, value)
    with _interruptible(callbacks):
        x, info = problem.solve(start)
    if info["status"] not in (_SOLVED, _ACCEPTABLE):
        return None
    return np.asarray(x) if evaluate(program, Point.blank(program, x)) < FEASIBLE_PU else None


@contextmanager
def _interruptible(callbacks: "Callbacks") -> Iterator[None]:
    """pounce swallows what a callback raises, so Ctrl-C would pass for a failed evaluation."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: setattr(callbacks, "interrupted", True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if callbacks.interrupted:
        raise KeyboardInterrupt


class Callbacks:
    """The program's values and sparse derivatives, under the names that pounce asks for."""

    def __init__(self, program: Program) -> None:
        self._program, variables = program, program.variables
        self.interrupted = False
        self.rated = program.scale.max(axis=1) > 0
        size, balances = len(program.cost), len(program.load)
        # An unrated end adds its zeros to a row that it has anyway.
        limits = np.where(self.rated, balances + np.cumsum(self.rated) - 1, variables[:, 0])
        rows = np.column_stack([variables[:, 0], variables[:, 2], limits])
        of_ends = rows[:, :, None] * size + variables[:, None, :]
        of_controls = program.rows * size + np.arange(balances, size)[:, None]
        cells, self._jacobian_cells = np.unique(
            np.append(of_ends, of_controls), return_inverse=True
        )
        self._jacobian_pattern = np.divmod(cells, size)

        self._lower_half = variables[:, :, None] >= variables[:, None, :]
        of_pairs = variables[:, :, None] * size + variables[:, None, :]
        self._stiff = np.flatnonzero(program.stiffness)
        cells, self._hessian_cells = np.unique(
            np.append(of_pairs[self._lower_half], self._stiff * (size + 1)), return_inverse=True
        )
        self._hessian_pattern = np.divmod(cells, size)

    def intermediate(self, *_: object, **__: object) -> bool:
        """Whether to go on."""
        return not self.interrupted

    def objective(self, x: Floats) -> float:
        return objective_at(self._program, x)

    def gradient(self, x: Floats) -> Floats:
        program = self._program
        return program.cost + program.stiffness * (x - program.anchor)

    def constraints(self, x: Floats) -> Floats:
        point = self._at(x)
        return np.append(point.balance, point.squared_loading[self.rated])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_pattern

    def jacobian(self, x: Floats) -> Floats:
        values = np.append(self._at(x).gradients[:, :3], -self._program.injection)
        return np.bincount(self._jacobian_cells, values).astype(float)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_pattern

    def hessian(self, x: Floats, multipliers: Floats, of_objective: float) -> Floats:
        program, of_loading = self._program, np.zeros(len(self.rated))
        of_balance, of_loading[self.rated] = np.split(multipliers, [len(program.load)])
        point = self._at(x)
        fill_hessians(program, point, of_balance, of_loading)
        stiffness = of_objective * program.stiffness[self._stiff]
        values = np.append(point.hessians[self._lower_half], stiffness)
        return np.bincount(self._hessian_cells, values).astype(float)

    def _at(self, x: Floats) -> Point:
        point = Point.blank(self._program, x)
        evaluate(self._program, point)
        return point

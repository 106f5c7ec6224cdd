"""Arithmetic on numbers and on a table's columns, in MATLAB's notation.

Anything else raises ValueError. Python's parser gives the tree; nothing is executed.
"""

import ast
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def _numbered(names: str, numbers: list[int]) -> dict[str, float]:
    return dict(zip(names.split(), map(float, numbers), strict=True))


# What MATPOWER's index functions return, in order.
INDEX_NAMES = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        [1, 2, 3, 4, *range(1, 14)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS", [*range(1, 12)]
    ),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN", [*range(1, 11)]),
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Any] = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos}
_FUNCTIONS |= {"tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_OPERATORS: dict[type, Any] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply}
_OPERATORS |= {ast.Div: np.divide, ast.Pow: np.power}
_EVERY = "__every__"


def evaluate(expression: str, variables: dict[str, Any]) -> Any:
    """The value of an expression such as `mpc.bus(:, [PD QD]) / 1e3`."""
    try:
        return float(expression)
    except ValueError:
        with _strictly():
            return _value(_tree(expression), variables)


def assign(target: str, expression: str, variables: dict[str, Any]) -> None:
    """Set the cells that `target` names, as in `mpc.bus(:, PD)`."""
    with _strictly():
        table, cells = _cells(_tree(target), variables)
        value = evaluate(expression, variables)
        if np.size(value) != 1 and np.shape(value) != table[cells].shape:
            raise ValueError
        table[cells] = value


@contextmanager
def _strictly() -> Iterator[None]:
    try:
        with np.errstate(all="raise"), warnings.catch_warnings(action="ignore"):
            yield
    except (SyntaxError, LookupError, TypeError, ArithmeticError, RecursionError, MemoryError):
        raise ValueError from None


def _tree(expression: str) -> ast.expr:
    text = re.sub(r"\.(?=[*/^])", "", " ".join(expression.split())).replace("^", "**")
    text = re.sub(r"(?<=[(,]) ?: ?(?=[,)])", _EVERY, text)
    text = re.sub(
        r"\[([\w ,]*)\]", lambda row: f"[{','.join(re.findall(r'[^ ,]+', row[1]))}]", text
    )
    return ast.parse(text, mode="eval").body


def _value(node: ast.expr, variables: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name() | ast.Attribute():
            return np.array((_CONSTANTS | variables)[ast.unparse(node)], float)[()]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _value(operand, variables) * (-1 if isinstance(sign, ast.USub) else 1)
        # MATLAB groups a^b^c from the left, and Python from the right.
        case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow())):
            raise ValueError
        case ast.BinOp(left=left, op=operator, right=right):
            first, second = _value(left, variables), _value(right, variables)
            # Between two tables, * and / would be matrix algebra.
            if min(np.size(first), np.size(second)) == 1 or isinstance(operator, ast.Add | ast.Sub):
                return _OPERATORS[type(operator)](first, second)
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument, variables))
        case ast.Call():
            table, cells = _cells(node, variables)
            return table[cells].item() if table[cells].size == 1 else table[cells]
    raise ValueError


def _cells(node: ast.expr, variables: dict[str, Any]) -> tuple[Any, Any]:
    if not isinstance(node, ast.Call) or len(node.args) != 2:
        raise ValueError
    table = variables[ast.unparse(node.func)]
    axes = []
    for index, length in zip(node.args, np.shape(table), strict=True):
        if ast.unparse(index) == _EVERY:
            axes.append(np.arange(length))
            continue
        items = index.elts if isinstance(index, ast.List) else [index]
        numbers = np.array([_value(item, variables) for item in items], float)
        if not len(numbers) or (numbers < 1).any() or (numbers % 1).any():
            raise ValueError
        axes.append(numbers.astype(int) - 1)
    return table, np.ix_(*axes)

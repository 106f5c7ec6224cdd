"""Rows of 4 numbers, and blocks of 4 × 4, as values that kernels hold in vector registers.

numba would multiply them one number at a time. The functions here work in kernels only. They count
an array in rows or in blocks from its start, and check no bounds.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_INT = ir.IntType(32)
_FUSED = ("contract",)


class _Quads(types.Type):  # type: ignore[misc]
    def __init__(self, size: int) -> None:
        self.vector = ir.VectorType(ir.DoubleType(), size)
        super().__init__(f"Quads{size}")


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


register_model(_Quads)(_Model)
_ROW, _BLOCK = _Quads(4), _Quads(16)


def _instruction(result: Any, emit: Callable[..., Any]) -> Any:
    """Its code is `emit(builder, *arguments)`. With no `result`, it has the first one's type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(
                signature.args[0].types, cgutils.unpack_tuple(builder, values[0]), strict=True
            )
        ]
        made = emit(builder, *arguments)
        if isinstance(made, list):
            return context.make_tuple(builder, result, made)
        return context.get_dummy_value() if result is types.none else made

    def typed(_: Any, *kinds: Any) -> Any:
        return (result or kinds[0])(types.StarArgTuple.from_types(kinds)), generate

    return intrinsic(typed)


def _place(builder: Any, data: Any, at: Any, vector: Any) -> Any:
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [at])


def _loading(kind: _Quads) -> Any:
    def load(builder: Any, data: Any, at: Any) -> Any:
        return builder.load(_place(builder, data, at, kind.vector), align=8, typ=kind.vector)

    return _instruction(kind, load)


def _store(builder: Any, data: Any, at: Any, value: Any) -> None:
    builder.store(value, _place(builder, data, at, value.type), align=8)


def _picked(builder: Any, value: Any, entries: Sequence[int], more: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(entries)), list(entries))
    return builder.shuffle_vector(value, value if more is None else more, mask)


def _made_of(builder: Any, *numbers: Any) -> Any:
    value = ir.Constant(ir.VectorType(ir.DoubleType(), len(numbers)), None)
    for at, number in enumerate(numbers):
        value = builder.insert_element(value, number, _INT(at))
    return value


def _times(builder: Any, value: Any, number: Any) -> Any:
    spread = _picked(builder, _made_of(builder, number), [0] * value.type.count)
    return builder.fmul(value, spread, flags=_FUSED)


def _outer(builder: Any, left: Any, right: Any) -> Any:
    down, across = zip(*(divmod(at, 4) for at in range(16)), strict=True)
    return builder.fmul(_picked(builder, left, down), _picked(builder, right, across), flags=_FUSED)


def picking(entries: Sequence[int]) -> Any:
    """A function of two blocks: the block of these entries. The second's are 16 to 31."""
    return _instruction(_BLOCK, lambda builder, one, other: _picked(builder, one, entries, other))


def _product(builder: Any, left: Any, right: Any) -> Any:
    cells, total = [divmod(at, 4) for at in range(left.type.count)], None
    for inner in range(4):
        of_left = _picked(builder, left, [4 * row + inner for row, _ in cells])
        of_right = _picked(builder, right, [4 * inner + column for _, column in cells])
        term = builder.fmul(of_left, of_right, flags=_FUSED)
        total = term if total is None else builder.fadd(total, term, flags=_FUSED)
    return total


def _transposed(builder: Any, block: Any) -> Any:
    return _picked(builder, block, [4 * column + row for row in range(4) for column in range(4)])


row_at, block_at = _loading(_ROW), _loading(_BLOCK)
put = _instruction(types.none, _store)
# Of 4 floats, of 16 by rows, and back.
row_of, block_of = _instruction(_ROW, _made_of), _instruction(_BLOCK, _made_of)
entries_of = _instruction(
    types.UniTuple(types.float64, 4),
    lambda builder, row: [builder.extract_element(row, _INT(at)) for at in range(4)],
)
times, outer = _instruction(None, _times), _instruction(_BLOCK, _outer)
plus = _instruction(None, lambda builder, left, right: builder.fadd(left, right, flags=_FUSED))
# Of a row or a block, and a block.
product = _instruction(None, _product)
minus = _instruction(None, lambda builder, left, right: builder.fsub(left, right, flags=_FUSED))
transposed = _instruction(None, _transposed)

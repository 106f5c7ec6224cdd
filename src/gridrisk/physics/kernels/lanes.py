"""`Lanes`: eight numbers that kernels add, multiply and compare as one value.

numba does not vectorise short loops of fixed length, so this gives it an explicit vector type.
LLVM maps it to whatever registers the processor has. As in numpy, lanes have the precision of the
array that they came from, and mixing single with double gives double.

The functions here work in kernels only. Those that take an array count in rows from its start,
whatever its shape, and check no bounds.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 8
Lanes: TypeAlias = Any
Singles = NDArray[np.float32]

_INT = ir.IntType(32)
_CACHE_LINE = 64


def empty_lanes(*shape: int, dtype: type = float) -> NDArray[Any]:
    """An array of shape (*shape, WIDTH) in which no vector straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    spare: NDArray[Any] = np.empty(size + _CACHE_LINE, dtype)
    skipped = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[skipped : skipped + size].reshape(*shape, WIDTH)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, single: bool) -> None:
        self.single = single
        super().__init__("SingleLanes" if single else "DoubleLanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        element = ir.FloatType() if kind.single else ir.DoubleType()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


register_model(LanesType)(_LanesModel)
_SINGLE, _DOUBLE = LanesType(True), LanesType(False)


def _precision(kinds: Any) -> Any:
    """That of the array among the arguments, or else of their widest lanes."""
    if isinstance(kinds[0], types.Array):
        return _SINGLE if kinds[0].dtype == types.float32 else _DOUBLE
    return _SINGLE if _SINGLE in kinds and _DOUBLE not in kinds else _DOUBLE


def _converted(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Numbers and lanes as vectors of one precision, and an array as a pointer to its rows."""
    vector, arguments = context.get_value_type(_precision(kinds)), []
    for kind, value in zip(kinds, values, strict=True):
        if isinstance(kind, types.Array):
            value = context.make_array(kind)(context, builder, value).data
            if not isinstance(kind.dtype, types.Integer):
                value = _Rows(builder, value, vector)
        elif isinstance(kind, types.Float):
            value = _resized(builder, _spread(builder, value), vector)
        elif isinstance(kind, LanesType):
            value = _resized(builder, value, vector)
        arguments.append(value)
    return arguments


class _Rows:
    """An array's memory, as rows of `count` vectors or of `count` numbers."""

    def __init__(self, builder: Any, data: Any, vector: Any) -> None:
        self.builder, self.data, self.vector = builder, data, vector

    def cells(self, kind: Any, row: Any, count: int) -> list[Any]:
        builder = self.builder
        data = builder.bitcast(self.data, kind.as_pointer())
        first = builder.gep(data, [builder.mul(row, row.type(count))], inbounds=True)
        return [builder.gep(first, [_INT(step)], inbounds=True) for step in range(count)]


def _instruction(result: Callable[[Any], Any], emit: Callable[..., Any]) -> Any:
    """A function for kernels, whose code is `emit(builder, *arguments)`.

    `result` gives its type from the precision of the arguments.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        values = cgutils.unpack_tuple(builder, values[0])
        made = emit(builder, *_converted(context, builder, signature.args[0].types, values))
        if isinstance(made, list):
            return context.make_tuple(builder, signature.return_type, made)
        return context.get_dummy_value() if made is None else made

    def typed(_: Any, *kinds: Any) -> Any:
        return result(_precision(kinds))(types.StarArgTuple.from_types(kinds)), generate

    return intrinsic(typed)


def _spread(builder: Any, number: Any) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, WIDTH), None)
    first = builder.insert_element(empty, number, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, WIDTH), None))


def _resized(builder: Any, value: Any, vector: Any) -> Any:
    if value.type == vector:
        return value
    return (builder.fpext if vector.element == ir.DoubleType() else builder.fptrunc)(value, vector)


def _narrowed(builder: Any, vector: Any) -> Any:
    return _resized(builder, vector, ir.VectorType(ir.FloatType(), WIDTH))


def _load(builder: Any, rows: _Rows, row: Any, count: int) -> list[Any]:
    cells = rows.cells(rows.vector, row, count)
    return [builder.load(at, align=4, typ=rows.vector) for at in cells]


def _store(builder: Any, rows: _Rows, row: Any, *vectors: Any) -> None:
    for vector, at in zip(vectors, rows.cells(rows.vector, row, len(vectors)), strict=True):
        builder.store(vector, at, align=4)


def _prefetch(builder: Any, rows: _Rows, row: Any) -> None:
    for at in rows.cells(rows.vector, row, 2):
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # To be read, into the second cache, as data.
        builder.call(fetch, [builder.bitcast(at, cgutils.voidptr_t), _INT(0), _INT(2), _INT(1)])


def _numbers(builder: Any, rows: _Rows, row: Any, count: int) -> list[Any]:
    number = rows.vector.element
    return [_spread(builder, builder.load(at, typ=number)) for at in rows.cells(number, row, count)]


def _index(builder: Any, data: Any, row: Any) -> Any:
    return builder.sext(builder.load(builder.gep(data, [row])), ir.IntType(64))


def _llvm(name: str, builder: Any, *vectors: Any) -> Any:
    vector = vectors[0].type
    name = f"llvm.{name}.v{WIDTH}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [vector] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


def _any_above(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", left, right), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _if_above(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)


def _larger_size(builder: Any, size: Any, vector: Any) -> Any:
    # Numbers without a sign are ordered as their bits are, and those of NaN come last.
    bits = ir.VectorType(ir.IntType(64 if vector.type.element == ir.DoubleType() else 32), WIDTH)
    one, other = (builder.bitcast(each, bits) for each in (size, _llvm("fabs", builder, vector)))
    larger = builder.select(builder.icmp_unsigned(">", one, other), one, other)
    return builder.bitcast(larger, vector.type)


def _total(builder: Any, vector: Any) -> Any:
    for distance in (4, 2, 1):
        swap = ir.Constant(ir.VectorType(_INT, WIDTH), [lane ^ distance for lane in range(WIDTH)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, swap))
    return builder.extract_element(vector, _INT(0))


def _exchange(
    builder: Any, rows: _Rows, row: Any, stride: Any, into: _Rows, places: Any, at: Any
) -> None:
    def load_one(step: int) -> Any:
        return _load(builder, rows, builder.add(row, builder.mul(stride, row.type(step))), 1)[0]

    vectors = [load_one(step) for step in range(WIDTH)]
    for bit in (1, 2, 4):
        low = [lane + (WIDTH - bit if lane & bit else 0) for lane in range(WIDTH)]
        masks = [
            ir.Constant(ir.VectorType(_INT, WIDTH), [each + more for each in low])
            for more in (0, bit)
        ]
        vectors = [
            builder.shuffle_vector(
                vectors[each & ~bit], vectors[each | bit], masks[bool(each & bit)]
            )
            for each in range(WIDTH)
        ]
    for lane, vector in enumerate(vectors):
        _store(builder, into, builder.add(_index(builder, places, row.type(lane)), at), vector)


def _eliminate(
    builder: Any, pairs: _Rows, target: Any, source: Any, blocks: _Rows, row: Any
) -> None:
    # A pair is one vector here, which takes half the instructions where registers are that wide.
    number = pairs.vector.element
    pair, four = ir.VectorType(number, 2 * WIDTH), ir.VectorType(number, 4)

    def picked(vector: Any, places: list[int]) -> Any:
        return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, 2 * WIDTH)(places))

    (at,), (block_at,) = pairs.cells(pair, target, 1), blocks.cells(four, row, 1)
    left, block = builder.load(at, align=4, typ=pair), builder.load(block_at, align=4, typ=four)
    for column, known in enumerate(_load(builder, pairs, source, 2)):
        factors = picked(block, [column] * WIDTH + [2 + column] * WIDTH)
        product = builder.fmul(factors, picked(known, [*range(WIDTH)] * 2), flags=("contract",))
        left = builder.fsub(left, product, flags=("contract",))
    builder.store(left, at, align=4)


def _same(lanes: Any) -> Any:
    return lanes


def _number(lanes: Any) -> Any:
    return types.float32 if lanes.single else types.float64


_two, _four = partial(types.UniTuple, count=2), partial(types.UniTuple, count=4)

splat = _instruction(_same, lambda _, vector: vector)
narrowed = _instruction(lambda _: _SINGLE, _narrowed)
load = _instruction(_same, lambda builder, rows, row: _load(builder, rows, row, 1)[0])
load_pair = _instruction(_two, partial(_load, count=2))
load_four = _instruction(_four, partial(_load, count=4))
# store(array, row, x) writes one vector, store(array, row, x, y) a pair, and so on.
store = _instruction(lambda _: types.none, _store)
# exchange(source, row, stride, target, places, at) transposes eight rows, `stride` apart, so that
# lane k of them all becomes the row places[k] + at.
exchange = _instruction(lambda _: types.none, _exchange)
# eliminate(pairs, target, source, blocks, row) is pairs[target] −= blocks[row] · pairs[source].
eliminate = _instruction(lambda _: types.none, _eliminate)
# Asks for a pair that will soon be loaded.
prefetch_pair = _instruction(lambda _: types.none, _prefetch)
# A row of two plain numbers (or one complex one) or of four, each spread over all lanes.
spread_two = _instruction(_two, partial(_numbers, count=2))
spread_four = _instruction(_four, partial(_numbers, count=4))
# array[row] for an array of integers, without the test for a negative row.
index_at = _instruction(lambda _: types.int64, _index)
lane_of = _instruction(_number, lambda builder, vector, lane: builder.extract_element(vector, lane))
total = _instruction(_number, _total)
absolute, root, power = (_instruction(_same, partial(_llvm, n)) for n in ("fabs", "sqrt", "pow"))
any_above = _instruction(lambda _: types.boolean, _any_above)
# larger_size(size, x) is the larger of `size` and |x|, or NaN if either is.
larger_size = _instruction(_same, _larger_size)
# if_above(a, b, x, y) is x in the lanes where a > b, and y in the others, NaN included.
if_above = _instruction(_same, _if_above)


def _define(name: str, operation: Any) -> None:
    def typer(left: Any, right: Any) -> Any:
        kinds = {left, right}
        if kinds & {_SINGLE, _DOUBLE} and kinds <= {_SINGLE, _DOUBLE, *types.real_domain}:
            return _precision((left, right))
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = _converted(context, builder, signature.args, values)
        return getattr(builder, name)(*arguments, flags=("contract",))

    type_callable(operation)(lambda _: typer)
    for kinds in ((LanesType, LanesType), (LanesType, types.Float), (types.Float, LanesType)):
        lower_builtin(operation, *kinds)(generate)


for _name, _operation in {"fadd": "add", "fsub": "sub", "fmul": "mul", "fdiv": "truediv"}.items():
    _define(_name, getattr(operator, _operation))
    _define(_name, getattr(operator, f"i{_operation}"))

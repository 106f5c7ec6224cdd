"""Short LLVM code for what kernels do most: arithmetic, indexing, and loops over a range.

Each means what numba's own does. That is many times as long, since it serves every case, and for
`max`, `min`, `int` and a complex product it compiles a function of its own.
"""

import operator
from collections import Counter
from typing import Any

from numba import types
from numba.core import cgutils, ir, lowering, typing
from numba.cpython.builtins import do_minmax

from gridrisk.physics.kernels.lanes import LanesType

_REAL = (types.Integer, types.Float)
_COMPARISONS = {max: operator.gt, min: operator.lt}
# The places of an array's fields.
_DATA, _SHAPE = 4, 5


def builtin_signature(context: Any, function: Any, kinds: Any) -> Any:
    """That of `max`, `min` or `int` of real numbers, and None for any other call."""
    name = function.typing_key if isinstance(function, types.Function) else None
    if name not in (max, min, int) or not all(isinstance(each, _REAL) for each in kinds):
        return None
    kinds = [types.unliteral(each) for each in kinds]
    if name is int:
        is_whole = isinstance(kinds[0], types.Integer)
        return typing.signature(kinds[0] if is_whole else types.intp, *kinds)
    return typing.signature(context.unify_types(*kinds), *kinds)


class ShortLowering(lowering.Lower):  # type: ignore[misc]
    def _find_singly_assigned_variable(self) -> None:
        """Those set once, in the first block, need no place on the stack: arguments above all."""
        super()._find_singly_assigned_variable()
        if not self.metadata["counts_references"]:
            blocks = self.blocks.values()
            times = Counter(each.target.name for b in blocks for each in b.find_insts(ir.Assign))
            first = (each.target.name for each in self.blocks[self.firstblk].find_insts(ir.Assign))
            self._singly_assigned_vars |= {name for name in first if times[name] == 1}

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        signature, context, builder = self.fndesc.calltypes[expression], self.context, self.builder
        is_power = operation is operator.pow
        is_square = is_power and expression.static_rhs == 2 and signature.args[0] == types.float64
        is_plain = all(isinstance(each, types.Number | LanesType) for each in signature.args)
        if not is_plain or (is_power and not is_square):
            return super().lower_binop(kind, expression, operation)
        sides = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        if is_square:
            value = builder.fmul(sides[0], sides[0])
        elif operation is operator.mul and signature.args == (types.complex128,) * 2:
            (a, b), (c, d) = (cgutils.unpack_tuple(builder, each, 2) for each in sides)
            real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
            imaginary = builder.fadd(builder.fmul(a, d), builder.fmul(b, c))
            value = cgutils.make_anonymous_struct(builder, (real, imaginary))
        else:
            value = context.get_function(operation, signature)(builder, sides)
        return context.cast(builder, value, signature.return_type, kind)

    def _lower_call_normal(self, function: Any, call: Any, signature: Any) -> Any:
        context, builder, kinds = self.context, self.builder, signature.args
        if builtin_signature(context.typing_context, function, kinds):
            values = list(map(self._cast_var, call.args, kinds))
            if function.typing_key is int:
                return context.cast(builder, values[0], kinds[0], signature.return_type)
            return do_minmax(context, builder, kinds, values, _COMPARISONS[function.typing_key])
        if getattr(function, "typing_key", None) is len and isinstance(kinds[0], types.Array):
            return builder.extract_value(self.loadvar(call.args[0].name), (_SHAPE, 0))
        return super()._lower_call_normal(function, call, signature)

    def lower_getitem(
        self, kind: Any, expression: Any, array: Any, index: Any, signature: Any
    ) -> Any:
        if (address := self._address(array, index, signature)) is None:
            return super().lower_getitem(kind, expression, array, index, signature)
        value = self.context.unpack_value(self.builder, signature.return_type, address)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if (address := self._address(array, index, signature)) is None:
            super().lower_setitem(array, index, value, signature)
        else:
            kind = signature.args[0].dtype
            self.context.pack_value(self.builder, kind, self._cast_var(value, kind), address)

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        """That of one number in a contiguous array. None for any other use of an index."""
        builder, (kind, of_index) = self.builder, signature.args[:2]
        is_several = isinstance(of_index, types.BaseTuple)
        kinds = tuple(of_index) if is_several else (of_index,)
        if not (
            isinstance(kind, types.Array)
            and not self.context.enable_boundscheck
            and (kind.layout, kind.ndim) == ("C", len(kinds))
            and all(isinstance(each, types.Integer) and each.signed for each in kinds)
        ):
            return None
        whole, given = self.loadvar(array.name), self._cast_var(index, of_index)
        places = cgutils.unpack_tuple(builder, given, len(kinds)) if is_several else [given]
        offset = None
        for axis, (place, its_kind) in enumerate(zip(places, kinds, strict=True)):
            place = self.context.cast(builder, place, its_kind, types.intp)
            length = builder.extract_value(whole, (_SHAPE, axis))
            is_negative = builder.icmp_signed("<", place, place.type(0))
            place = builder.add(place, builder.select(is_negative, length, place.type(0)))
            offset = builder.add(builder.mul(offset, length), place) if axis else place
        return builder.gep(builder.extract_value(whole, _DATA), [offset])

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        builder, operation = self.builder, expression.op
        if operation in ("pair_first", "pair_second") and not self.context.enable_nrt:
            return builder.extract_value(
                self.loadvar(expression.value.name), int(operation == "pair_second")
            )
        if operation in ("getiter", "iternext"):
            of, value = self.typeof(expression.value.name), self.loadvar(expression.value.name)
            if of == types.range_state64_type:
                return self._start_range(*cgutils.unpack_tuple(builder, value, 3))
            if of == types.range_iter64_type:
                return self._next_in_range(*cgutils.unpack_tuple(builder, value, 4))
        return super().lower_expr(kind, expression)

    def _start_range(self, start: Any, stop: Any, step: Any) -> Any:
        place = cgutils.alloca_once(self.builder, start.type)
        self.builder.store(start, place)
        return cgutils.make_anonymous_struct(self.builder, (place, stop, step, place))

    def _next_in_range(self, place: Any, stop: Any, step: Any, _: Any) -> Any:
        builder = self.builder
        value = builder.load(place)
        builder.store(builder.add(value, step, flags=["nsw"]), place)
        rises, is_below, is_above = (
            builder.icmp_signed(*each)
            for each in ((">", step, step.type(0)), ("<", value, stop), (">", value, stop))
        )
        is_valid = builder.select(rises, is_below, is_above)
        return cgutils.make_anonymous_struct(builder, (value, is_valid))

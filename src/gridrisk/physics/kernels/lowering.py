"""From a kernel's typed statements to LLVM's, with each subroutine's written in where it is called.

A call would take every array of its named tuples apart and put it together again, and LLVM would
spend most of its time undoing that.
"""

from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils, funcdesc, ir
from numba.core.datamodel import default_manager

from gridrisk.physics.kernels.shortcuts import ShortLowering

# The expressions whose result is part of their operands, unless an index is an array.
_BORROWING = {
    *("getattr", "getitem", "static_getitem", "build_tuple", "exhaust_iter", "null", "undef"),
    *("getiter", "iternext", "pair_first"),
}


class Typed(NamedTuple):
    """All that is kept of a subroutine."""

    statements: Any
    types: Any
    call_types: Any


def allocates(statements: Any, type_of: Any, returned: Any) -> bool:
    """Whether a function may make an array, or return one. If not, it need count no references."""

    def is_counted(kind: Any) -> bool:
        return bool(default_manager[kind].contains_nrt_meminfo())

    def may_allocate(each: Any) -> bool:
        if isinstance(each, ir.SetItem | ir.StaticSetItem):
            return sum(is_counted(type_of[used.name]) for used in each.list_vars()) > 1
        if not (isinstance(each, ir.Assign) and isinstance(each.value, ir.Expr)):
            return False
        if each.value.op == "getitem" and is_counted(type_of[each.value.index.name]):
            return True
        return each.value.op not in _BORROWING and is_counted(type_of[each.target.name])

    bodies = (block.body for block in statements.blocks.values())
    return is_counted(returned) or any(may_allocate(each) for body in bodies for each in body)


class KernelLowering(ShortLowering):
    def init(self) -> None:
        super().init()
        self.context.enable_nrt = self.metadata["counts_references"]

    def create_cpython_wrapper(self, release_gil: bool) -> None:
        self.context.enable_nrt = True
        super().create_cpython_wrapper(release_gil)

    def _lower_call_normal(self, function: Any, call: Any, signature: Any) -> Any:
        is_compiled = isinstance(function, types.Dispatcher)
        notes = is_compiled and function.dispatcher.overloads[signature.args].metadata
        if not (typed := notes and notes.get("typed")):
            return super()._lower_call_normal(function, call, signature)
        arguments = self.fold_call_args(function, signature, call.args, call.vararg, call.kws)
        returned = _Inlined(self, typed, signature.return_type).lower_with(arguments)
        self.incref(signature.return_type, returned)
        return returned


class _Inlined(KernelLowering):
    """A subroutine, within its caller's function."""

    def __init__(self, caller: KernelLowering, typed: Typed, returned: Any) -> None:
        description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            typed.statements, typed.types, returned, typed.call_types, None, True, False, ()
        )
        counted = {"counts_references": False}
        super().__init__(caller.context, caller.library, description, typed.statements, counted)
        self.module, self.function, self.builder = caller.module, caller.function, caller.builder

    def lower_with(self, arguments: Any) -> Any:
        self.fnargs, kind = arguments, self.context.get_value_type(self.fndesc.restype)
        self._result = cgutils.alloca_once(self.builder, kind)
        self._after = self.function.append_basic_block("returned")
        self.builder.position_at_end(self.lower_function_body())
        self.builder.branch(self.blkmap[self.firstblk])
        self.builder.position_at_end(self._after)
        return self.builder.load(self._result)

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Return):
            self.builder.store(self.loadvar(statement.value.name), self._result)
            self.builder.branch(self._after)
        else:
            super().lower_inst(statement)

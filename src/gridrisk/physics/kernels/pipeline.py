"""numba's compiler, without the work that our kernels do not need.

numba optimises each function and turns it into machine code, and then does both again for each
caller that inlines it. Here a subroutine only gets its types, and its kernel is optimised once.
Kernels are plain loops: they have no closures, generators or `with` blocks.
"""

from typing import Any

from numba import types
from numba.core import codegen, compiler, compiler_machinery, registry, typing
from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped

from gridrisk.physics.kernels.lowering import KernelLowering, Typed, allocates
from gridrisk.physics.kernels.shortcuts import builtin_signature

_TO_TYPES = (
    untyped.TranslateByteCode,
    untyped.FixupArgs,
    untyped.IRProcessing,
    untyped.RewriteSemanticConstants,
    untyped.DeadBranchPrune,
    untyped.GenericRewrites,
    untyped.ReconstructSSA,
    typed.NopythonTypeInference,
    typed.PreLowerStripPhis,
)


class _Typing:
    """numba's typing context, which would try every form of `+` anew at each one that it meets."""

    _known: dict[Any, Any] = {}  # noqa: RUF012

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        key = function, tuple(args), tuple(dict(kws).items())
        if self._known.get(key) is None:
            self._known[key] = builtin_signature(
                self._context, function, args
            ) or self._context.resolve_function_type(function, args, kws)
        return self._known[key]


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Optimised in one go, where numba takes three."""

    def add_ir_module(self, module: Any) -> None:
        # Unpacking the arguments is much code that runs once a call.
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=2)
        passes.run(self._final_module, builder)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _ToMachineCode(typed.NativeLowering):  # type: ignore[misc]
    _name = "gridrisk_to_machine_code"
    lowering_class = KernelLowering

    def run_pass(self, state: Any) -> bool:
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        if counts := allocates(state.func_ir, state.typemap, state.return_type):
            typed.IRLegalization().run_pass(state)
        state.metadata["counts_references"] = counts
        return bool(super().run_pass(state))


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=True)
class _KeepTyped(compiler_machinery.LoweringPass):  # type: ignore[misc]
    _name = "gridrisk_keep_typed"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        state.cr = compiler.compile_result(
            signature=typing.signature(state.return_type, *state.args),
            metadata={"typed": Typed(state.func_ir, state.typemap, state.calltypes)},
            lifted=(),
        )
        return False


class KernelCompiler(compiler.CompilerBase):  # type: ignore[misc]
    _LAST: tuple[type, ...] = (_ToMachineCode, typed.NoPythonBackend)

    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = _Typing(self.state.typingctx)
        pipeline = compiler_machinery.PassManager("nopython")
        # Or it would analyse the function again after each pass.
        pipeline._ENFORCING = False
        for each in (*_TO_TYPES, *self._LAST):
            pipeline.add_pass(each, each.__name__)
        pipeline.finalize()
        return [pipeline]


class SubroutineCompiler(KernelCompiler):
    _LAST = (_KeepTyped,)


class Subroutine(registry.CPUDispatcher):  # type: ignore[misc]
    """Typed once for 0, 1 and any other integer, where numba would do it for each."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def add_overload(self, compiled: Any) -> None:
        """There is no machine code for Python to call."""
        self.overloads[tuple(compiled.signature.args)] = compiled

    def __call__(self, *_: object) -> None:
        raise TypeError(f"only a kernel can call {self.__name__}")

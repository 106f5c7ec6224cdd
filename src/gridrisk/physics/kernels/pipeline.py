"""numba's compiler, without the work that a subroutine does not need.

numba optimises each function and turns it into machine code, and then does both again for each
caller that inlines it. A subroutine is only ever inlined, so it stays LLVM IR until its kernel.
"""

from typing import Any, NoReturn

from numba import types
from numba.core import codegen, compiler, compiler_machinery, registry, typed_passes


class _UnoptimisedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringToIr(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "gridrisk_lowering_to_ir"

    def run_pass(self, state: Any) -> bool:
        def entry_point(*_: object) -> NoReturn:
            raise TypeError(f"only a kernel can call {name}")

        name, context = state.func_id.func_qualname, state.targetctx
        state.library = _UnoptimisedLibrary(context.codegen(), name)
        state.flags.no_compile = True
        super().run_pass(state)
        state.library.finalize()
        # Callers find the IR by the entry point.
        context.insert_user_function(entry_point, state.cr.fndesc, [state.library])
        state.cr = state.cr._replace(cfunc=entry_point)
        return True


class SubroutineCompiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LoweringToIr if each is typed_passes.NativeLowering else each, description)
            for each, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class Subroutine(registry.CPUDispatcher):  # type: ignore[misc]
    """Compiled once for 0, 1 and any other integer, where numba would compile it for each."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def add_overload(self, compiled: Any) -> None:
        """There is no machine code for Python to call."""
        self.overloads[tuple(compiled.signature.args)] = compiled

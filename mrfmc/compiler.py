"""A leaner way through Numba's compiler, for kernels that count no references and inline all their helpers.

Left alone, Numba optimises every helper and emits machine code for it, once for each constant that it is called with,
and then does both again within each caller. Here a helper stays as plain LLVM IR, and only whole kernels are optimised.

All of this leans on Numba's private parts, so jit.py imports it only for the versions that it is known to suit.
"""

import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import types
from numba.core import typed_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.errors import NumbaError
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_Library):
    """The IR of a helper, which callers link. It is neither optimised nor given to the execution engine."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        # Numba's first round only serves to prune counts of references, and would inline the helpers unsimplified.
        made = self._codegen._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else (made,)  # LLVM's older manager needs no builder
        manager.run(self._final_module, *builder)


class _Lower(Lower):
    def delvar(self, name: str) -> None:
        """Leave a dead variable as it is, as it holds no reference."""


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "mrfmc_lowering"
    lowering_class = _Lower


# These rewrite expressions that allocate arrays, or serve parallel loops.
_NEEDLESS_PASSES = (typed_passes.NopythonRewrites, typed_passes.DumpParforDiagnostics)


class _Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(_Compiler):
    """Compiles a function that only compiled code can call."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _HelperLibrary(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Callers look a function up by its entry point, which must be a built-in of its own. It is never called.
        key = object().__sizeof__
        state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class KernelCompiler(_Compiler):
    """Compiles a function that Python calls."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # nearly all that the compiler makes lives until it has finished
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _HelperDispatcher(CPUDispatcher):
    """A function that is compiled once for its arguments' types, whatever their values. LLVM folds the constants."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        try:
            return super().get_call_template(tuple(map(types.unliteral, args)), kws)
        except NumbaError:  # the types inside depend on a constant, such as an index into a mixed tuple
            return super().get_call_template(args, kws)


class Helper:
    """A function that only compiled code can call. Numba hears of it only when a caller is compiled."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.py_func, self._options = function, options

    @cached_property
    def dispatcher(self) -> Any:
        return _HelperDispatcher(self.py_func, targetoptions=self._options, pipeline_class=HelperCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.dispatcher)

    def __call__(self, *args: Any, **kws: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} exists only in compiled code")

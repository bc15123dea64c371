"""A kernel is optimised and turned into machine code once, together with all that it calls.

Left to itself numba does both for every inner function, and again in each of its callers, which takes several times as
long. This leans on classes that numba does not document, so the decorators first try it on a small function.
"""

from typing import Any

from llvmlite import binding
from numba import _dynfunc, types  # type: ignore[attr-defined]
from numba.core import codegen, compiler

# numba's passes for what no kernel has: closures, expressions on whole arrays, and overloads that ask to be inlined.
IDLE = {"InlineClosureLikes", "MakeFunctionToJitFunction", "NopythonRewrites", "InlineInlinables", "InlineOverloads"}


class _Piece(codegen.JITCodeLibrary):
    """The code of an inner function as it was written down, with a list of what it calls."""

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _Whole(_Piece):
    """The code of a kernel."""

    def finalize(self) -> None:
        self._linking_libraries = _callers_first(self)[1:]
        codegen.JITCodeLibrary.finalize(self)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:  # so that it is dropped once it is inlined
                function.linkage = binding.Linkage.internal
        # Higher levels take longer, and the kernels run no faster.
        passes, builder = self._codegen._module_pass_manager(opt=1, loop_vectorize=True, slp_vectorize=True)
        passes.run(self._final_module, builder)


def _callers_first(kernel: codegen.CodeLibrary) -> list[codegen.CodeLibrary]:
    """Each library once. The linker takes from one only what has been called for by then."""
    callees_first: dict[codegen.CodeLibrary, None] = {}

    def visit(library: codegen.CodeLibrary) -> None:
        if library not in callees_first:
            for callee in library._linking_libraries if isinstance(library, _Piece) else ():
                visit(callee)
            callees_first[library] = None

    visit(kernel)
    return list(reversed(callees_first))


class InnerCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Piece(state.targetctx.codegen(), state.func_id.func_qualname)
        state.targetctx = state.targetctx.subtarget(get_executable=_no_entry)
        return _without_idle_passes(super().define_pipelines())


class KernelCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Whole(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return _without_idle_passes(super().define_pipelines())


def _without_idle_passes(pipelines: list[Any]) -> list[Any]:
    for pipeline in pipelines:
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in IDLE]
        pipeline.finalize()
    return pipelines


def _no_entry(_: codegen.CodeLibrary, function: Any, environment: Any) -> Any:
    """numba knows a compiled function by its entry from Python. That of an inner one has no address."""
    return _dynfunc.make_function(function.lookup_module(), function.qualname, "", 0, environment, ())


def for_any_value(function: Any) -> Any:
    """An inner function that is compiled once for a type, and not again for each literal that it is called with."""
    template_for = function.get_call_template
    function.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(types.unliteral, arguments)), keywords
    )
    return function

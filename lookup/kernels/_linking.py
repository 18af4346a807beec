"""Compile a subroutine only as far as LLVM code, and link that into the kernels that call it.

numba's own way makes machine code of a function again for each caller above it, and compiles it anew for each
constant that it is called with, which takes twice as long. This takes private interfaces of numba.
"""

from copy import copy
from functools import cache, partial, wraps
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, CompileResult, Flags, compile_extra
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typed_passes import AnnotateTypes, NativeLowering, NoPythonBackend, NopythonTypeInference
from numba.core.untyped_passes import FixupArgs, GenericRewrites, IRProcessing, TranslateByteCode
from numba.extending import lower_builtin, type_callable

# ruff: noqa: ANN401, SLF001


def link_into_kernels(function: Any, *, forceinline: bool) -> None:
    """Let kernels call a function, with positional arguments."""
    compiled = cache(partial(_compile_unfinished, function, forceinline=forceinline))

    @wraps(function)
    def typer(*arguments: Any) -> Any:
        return compiled(tuple(map(numba.types.unliteral, arguments))).signature

    type_callable(function)(lambda _: typer)

    @lower_builtin(function, numba.types.VarArg(numba.types.Any))
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs(result.library.with_all_it_calls())
        return context.call_internal(builder, result.fndesc, signature, arguments)


class _Unfinished(JITCodeLibrary):
    """LLVM code that is left as it is, for a kernel to link, optimise and turn into machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def with_all_it_calls(self) -> list[JITCodeLibrary]:
        return [self, *dict.fromkeys(self._linking_libraries)]


class _Lean(CompilerBase):
    """Only the passes that plain loops need: no closures or array expressions, one type for a variable."""

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("subroutine")
        untyped = TranslateByteCode, FixupArgs, IRProcessing, GenericRewrites
        for step in (*untyped, NopythonTypeInference, AnnotateTypes, NativeLowering, NoPythonBackend):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


@cache
def _typing_context() -> Any:
    """numba's own, but it remembers the type of each operation, where that tries every overload again."""
    context, known = copy(cpu_target.typing_context), {}
    resolve = context.resolve_function_type

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        if isinstance(function, str):  # indexing by a constant, which may be unhashable
            return resolve(function, arguments, keywords)
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if key not in known:
            known[key] = resolve(function, arguments, keywords)
        return known[key]

    context.resolve_function_type = remembered
    return context


def _compile_unfinished(function: Any, arguments: tuple[Any, ...], forceinline: bool) -> CompileResult:
    flags, context = Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", forceinline
    library = _Unfinished(context.codegen(), function.__qualname__)
    return compile_extra(_typing_context(), context, function, arguments, None, flags, {}, library, _Lean)

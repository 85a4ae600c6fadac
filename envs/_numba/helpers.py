"""This module has Numba only translate a helper, and leave it to the calling kernel to optimise.

Numba's own `register_jitable` optimises each helper and makes machine code of it, again at each level of
nesting and for each kind of caller. That is over half of the time to compile the solver. Avoiding it takes
Numba's internals, so `jit` comes here only with the versions of Numba that are known to work.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler, registry, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin


class _Unoptimised(codegen.JITCodeLibrary):
    """This library holds a helper's LLVM code, which it neither optimises nor turns into machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(codegen.JITCodeLibrary):
    """This library holds a kernel, and makes private all that Numba has linked into it as `linkonce_odr`."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class KernelCompiler(compiler.Compiler):
    """This compiler makes what a kernel calls private to it, so that LLVM may change how that is called.

    Numba passes an array as seven numbers or more, of which a helper uses two. LLVM can then drop the rest.
    """

    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        library = _Whole(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let kernels call `function`."""
    parameters = inspect.signature(function)

    @functools.cache
    def translate(arguments: tuple[Any, ...]) -> Any:
        target: Any = registry.cpu_target
        flags = target.options.parse_as_flags(compiler.Flags(), {**options, "nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = _Unoptimised(target.target_context.codegen(), function.__name__)
        contexts = target.typing_context, target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    class Template(AbstractTemplate):
        """This template gives Numba the signature of a call to the helper."""

        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            bound = parameters.bind(*args, **kws)
            bound.apply_defaults()
            arguments = tuple(map(_type_of, bound.arguments.values()))
            return signature(translate(arguments).signature.return_type, *arguments).replace(pysig=parameters)

    def call(context: Any, builder: Any, typed: Any, args: Any) -> Any:
        translated = translate(typed.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, typed, args)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


def _type_of(argument: Any) -> Any:
    """Return the Numba type of an argument, which comes as a type, or of a default, which comes as a value."""
    return types.unliteral(argument) if isinstance(argument, types.Type) else numba.typeof(argument)

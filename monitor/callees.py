"""Makes no machine code for a kernel that only another kernel calls.

Numba optimises each function with all that it calls, and makes machine code of that. So a step that
lies six calls deep is compiled seven times, and six of the results are never run. Here a callee
stays unoptimised, and only the kernel that Python calls is optimised and made into machine code.
"""

from copy import copy
from functools import cached_property
from typing import Any

import llvmlite.binding
from numba.core import codegen, compiler, environment, registry, types, typing
from numba.core.types import misc


class Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """What Python calls. Another kernel that names it gets its callee."""

    def __init__(self, py_func: Any, **settings: Any) -> None:
        super().__init__(py_func, **settings)
        self._compiler.compile = self._make_machine_code

    @cached_property
    def _callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    def _make_machine_code(self, arguments: Any, _: Any) -> Any:
        result = self._callee.get_compile_result(typing.signature(None, *arguments))
        context, function = result.target_context, copy(result.fndesc)
        # The callee's environment is loaded with each caller, and would replace one of its name.
        function.env_name += ".python"
        objects = environment.Environment.from_fndesc(function)
        library = context.codegen().create_library(self.__qualname__)
        library.enable_object_caching()
        library.add_linking_library(result.library)
        context.create_cpython_wrapper(library, function, objects, None, release_gil=True)
        entry_point = context.get_executable(library, function, objects)
        # This is stored beside the machine code, for callers to link. Here only its name is read.
        library._shared_module = llvmlite.binding.parse_assembly(
            f'define void @"{function.llvm_cpython_wrapper_name}"() {{ ret void }}'
        )
        return result._replace(
            entry_point=entry_point,
            library=library,
            fndesc=function,
            environment=objects,
            metadata={},
        )


class _Callee(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile it anew for each constant that it is called with."""
        return super().get_call_template(tuple(map(misc.unliteral, arguments)), keywords)

    def add_overload(self, result: Any) -> None:
        result = result._replace(entry_point=result.fndesc)  # Numba only uses it as a key.
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Unoptimised(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

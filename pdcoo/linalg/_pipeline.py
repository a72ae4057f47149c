"""A pipeline for numba that optimizes and assembles each line of a kernel once, which saves a fifth of the time.

Numba's own optimizes every function three times, and makes machine code for every subroutine, although each kernel
has a copy. This one reaches into private parts of numba, so it serves only the versions that it was tested with.
"""

from functools import partial
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler

_TESTED = {(0, 68)}

IS_USABLE = numba.version_info[:2] in _TESTED and numba.config.OPT == 3 and not numba.config.DEBUGINFO_DEFAULT

# Kernels have no closures, no array expressions, and no overloads that ask to be inlined.
_IDLE_PASSES = ("InlineClosureLikes", "NopythonRewrites", "InlineOverloads")


class Pipeline(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [entry for entry in passes.passes if entry[0].__name__ not in _IDLE_PASSES]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        if self.state.flags.no_cpython_wrapper:
            library._optimize_final_module = partial(_keep_for_linking, library)
        else:
            library._optimize_functions = partial(_set_data_layout, library)
            library._optimize_final_module = partial(optimize, library)
        return super().compile_extra(function)


def _set_data_layout(library: Any, module: Any) -> None:
    module.data_layout = library.codegen._data_layout


def _keep_for_linking(library: Any) -> None:
    """Set a subroutine aside for its callers, and leave nothing of it to assemble."""
    library._shared_module = library._final_module.clone()
    for module, linkage in ((library._shared_module, "linkonce_odr"), (library._final_module, "available_externally")):
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = linkage


def optimize(library: Any) -> None:
    """Optimize a kernel together with its subroutines. Most of its loops are too short to gain from unrolling."""
    for function in library._final_module.functions:
        if not function.is_declaration and function.linkage == llvm.Linkage.linkonce_odr:
            function.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_interleaving = True
    options.loop_unrolling = False
    builder = llvm.create_pass_builder(library.codegen._tm, options)
    builder.getModulePassManager().run(library._final_module, builder)

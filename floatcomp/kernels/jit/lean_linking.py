"""LLVM's part of the lean compiler: each kernel is optimised once, with its steps inlined.

Numba would optimise every step three times and make machine code of it, and then do all that again
for the kernel and for its wrapper.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class StepLibrary(_Library):
    """Code that is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelLibrary(_Library):
    """A kernel, and the wrapper that unpacks its arguments from Python objects."""

    _wrapper: Any = None

    def add_llvm_module(self, module: Any) -> None:
        if module.name == "wrapper":
            self._wrapper = module
        else:
            super().add_llvm_module(module)

    def _optimize_final_module(self) -> None:
        passes = self._codegen._pass_builder()
        passes.getModulePassManager().run(self._final_module, passes)
        if self._wrapper is not None:
            self._final_module.link_in(self._tidied(self._wrapper))

    def _tidied(self, wrapper: Any) -> Any:
        """The wrapper is a string of calls into Python, which optimising does not shorten."""
        self._optimize_functions(wrapper)
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_dead_store_elimination_pass()
        passes.add_simplify_cfg_pass()
        passes.run(wrapper, self._codegen._pass_builder())
        return wrapper

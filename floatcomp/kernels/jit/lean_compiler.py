"""Numba's compiler less what kernels do not need, which takes a third off a cold start.

All of it is subclasses and copies, so other users of Numba in the process see no change. It is used
only with the versions in `LEAN_VERSIONS`.
"""

from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NopythonTypeInference

from floatcomp.kernels.jit.lean_linking import KernelLibrary, StepLibrary
from floatcomp.kernels.jit.lean_typing import remembering

# Passes for closures, `with` blocks, array expressions, reference counts and diagnostics.
_UNUSED_PASSES = {
    "AnnotateTypes",
    "DumpParforDiagnostics",
    "IRLegalization",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "NoPythonSupportedFeatureValidation",
    "NopythonRewrites",
    "WithLifting",
}


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(NopythonTypeInference):
    """Lets a step return a view, which Numba allows only where it counts references."""

    _name = "floatcomp_type_inference"

    def run_pass(self, state: Any) -> Any:
        target, state.targetctx = state.targetctx, state.targetctx.subtarget(enable_nrt=True)
        changed = super().run_pass(state)
        state.targetctx = target
        return changed


class LeanCompiler(Compiler):
    """Counts no references, so that it can neither allocate arrays nor return them."""

    def __init__(
        self,
        typing: Any,
        target: Any,
        library: Any,
        args: Any,
        result: Any,
        flags: Any,
        *rest: Any,
    ) -> None:
        flags = flags.copy()
        flags.nrt = False
        super().__init__(typing, target, library, args, result, flags, *rest)

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.typingctx = remembering(state.typingctx)
        state.targetctx = state.targetctx.subtarget(typing_context=state.typingctx)
        if state.flags.no_cpython_wrapper:
            state.library = StepLibrary(state.targetctx.codegen(), function.__qualname__)
            # A step has no machine code. Its entry point serves only as a key, but Numba insists
            # on a built-in method: this one raises if Python calls the step by mistake.
            state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: {}.popitem)
            return super().compile_extra(function)
        state.library = KernelLibrary(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        compiled = super().compile_extra(function)
        if state.targetctx.data_model_manager[state.return_type].contains_nrt_meminfo():
            raise TypeError("a kernel cannot return an array: pass one in")
        return compiled

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Inference if step is NopythonTypeInference else step, text)
            for step, text in pipeline.passes
            if step.__name__ not in _UNUSED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

"""Runs a tree of stages without leaving machine code. `nodes` is what a stage's decoder uses."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.tree import calls, nodes, pointers, rules, shapes, words
else:
    __getattr__ = submodules(__name__)

"""The NumPy target: one standalone module."""

from collections.abc import Sequence

from symdyn.codegen.library import Library
from symdyn.codegen.targets.interface import TASK_FUNCTIONS
from symdyn.codegen.targets.python import render_module


def render(library: Library, names: Sequence[str], *, stem: str) -> dict[str, str]:
    support = ["selection", "options", "model", "arrays", "kernels", "tape", "floats"]
    if set(names) & set(TASK_FUNCTIONS):
        support += ["task_layout", "task_algebra", "task"]
    return {".py": render_module("numpy/module.py.j2", library, names, support, "math")}

"""The JAX target: the NumPy module's functions and kernels, on a run-time that JAX can trace."""

from collections.abc import Sequence

from symdyn.codegen.library import Library
from symdyn.codegen.targets.interface import TASK_FUNCTIONS
from symdyn.codegen.targets.python import render_module


def render(library: Library, names: Sequence[str], *, stem: str) -> dict[str, str]:
    support = ["selection", "options", "model", "jax_kernels"]
    if set(names) & set(TASK_FUNCTIONS):
        support += ["task_layout", "task_algebra", "jax_task"]
    for_derivatives = ["inverse_dynamics", "mass_matrix"] if "forward_dynamics" in names else []
    return {".py": render_module("jax/module.py.j2", library, names, support, "jax.numpy", for_derivatives)}

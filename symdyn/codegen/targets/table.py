"""The targets: a record for each, which names all that it is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ArrayLibrary:
    """How a Python library runs the kernels. Its notes for users are templates/python/NAME.txt.j2.

    sin, cos and the rest come from the module `functions`, under the names in `spelling` where those differ, unless
    the `runtime` modules define them. So do the classes: `arrays` adapts the library, `kernel` runs a kernel, `solver`
    one with pivots, and `task` a function of task space. `forward`, if any, runs forward dynamics without constraints,
    with the help of inverse dynamics and M.
    """

    functions: str
    runtime: tuple[str, ...]
    spelling: Mapping[str, str] = field(default_factory=dict)
    arrays: str | None = None
    kernel: str = "ScalarKernel"
    solver: str = "ScalarKernel"
    task: str = "PureTask"
    forward: str | None = None


@dataclass(frozen=True)
class Target:
    """`printer` is the module of this package whose `render` writes the files, the main one's suffix being first.

    `comment` is a comment around {}, and `options` are those that not every target has.
    """

    name: str
    title: str
    printer: str = "python"
    suffixes: tuple[str, ...] = (".py",)
    comment: str = "# {}"
    options: tuple[str, ...] = ()
    library: ArrayLibrary | None = None


NUMPY = ArrayLibrary("math", ("floats", "task"), kernel="FloatKernel", solver="SolvingKernel", task="TaskKernel")
_JAX = ArrayLibrary(
    "jax.numpy",
    ("jax_kernels",),
    {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "pow": "power"},
    "JaxArrays",
    forward="ForwardKernel",
)
_CASADI = ArrayLibrary("casadi", ("casadi_kernels",), {"abs": "fabs", "pow": "power"}, "CasadiArrays")
_TORCH = ArrayLibrary("torch", ("torch_kernels",), arrays="TorchArrays")

TARGETS = {
    target.name: target
    for target in (
        Target("numpy", "NumPy", options=("plain",), library=NUMPY),
        Target("c", "C", "c", (".c", ".h"), "/* {} */", options=("single",)),
        Target("matlab", "MATLAB", "matlab", (".m",), "% {}", options=("plain",)),
        Target("jax", "JAX", library=_JAX),
        Target("casadi", "CasADi", library=_CASADI),
        Target("torch", "PyTorch", library=_TORCH),
    )
}

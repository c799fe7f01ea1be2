"""The table of targets. Each language has a folder here, with its printer, its run-time and its templates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ArrayLibrary:
    """How a Python library runs the kernels: by the class `runner`, from the `runtime` modules of python/.

    sin, cos and the rest come from the module `functions`, except for those that Python or the run-time has as its
    `own`. `helpers` name, for a kernel, those from which the runner computes its derivative.
    """

    functions: str
    runner: str
    runtime: tuple[str, ...]
    own: frozenset[str] = frozenset({"abs", "pow"})
    helpers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Target:
    """`printer` is the folder whose `render` writes the files. The first of the `suffixes` is the main file's.

    `comment` is a comment around {}, and `single` says whether it can compute in single precision. A target that has a
    plain form gives the fields of `plain.Language`, and has a template plain.SUFFIX.j2.
    """

    name: str
    title: str
    printer: str = "python"
    suffixes: tuple[str, ...] = (".py",)
    comment: str = "# {}"
    single: bool = False
    plain: Mapping[str, Any] | None = None
    library: ArrayLibrary | None = None


_ARCS = {"asin": "arcsin", "acos": "arccos", "atan": "arctan"}
NUMPY = ArrayLibrary("math", "NumpyRunner", ("runner", "tape", "numpy_runner"), frozenset({"abs", "sign"}))
_JAX = ArrayLibrary(
    "jax.numpy",
    "JaxRunner",
    ("runner", "traced", "jax_fusion", "jax_runner"),
    helpers={"forward_dynamics": ("inverse_dynamics", "mass_matrix")},
)
_CASADI = ArrayLibrary("casadi", "CasadiRunner", ("runner", "traced", "casadi_runner"))
_TORCH = ArrayLibrary("torch", "TorchRunner", ("runner", "traced", "torch_runner"), frozenset({"abs", "pow", "sign"}))

TARGETS = {
    target.name: target
    for target in (
        Target("numpy", "NumPy", plain={"caret": "**", "renamed": _ARCS}, library=NUMPY),
        Target("c", "C", "c", (".c", ".h"), "/* {} */", single=True),
        Target("matlab", "MATLAB", "matlab", (".m",), "% {}", plain={"caret": "^", "renamed": {}, "tail": " ..."}),
        Target("jax", "JAX", library=_JAX),
        Target("casadi", "CasADi", library=_CASADI),
        Target("torch", "PyTorch", library=_TORCH),
    )
}

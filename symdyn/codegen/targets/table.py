"""The targets: a record for each, which names all that it is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field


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


NUMPY = ArrayLibrary("math", "NumpyRunner", ("runner", "tape", "numpy_runner"), frozenset({"abs", "sign"}))
_JAX = ArrayLibrary(
    "jax.numpy",
    "JaxRunner",
    ("runner", "traced", "jax_runner"),
    helpers={"forward_dynamics": ("inverse_dynamics", "mass_matrix")},
)
_CASADI = ArrayLibrary("casadi", "CasadiRunner", ("runner", "traced", "casadi_runner"))
_TORCH = ArrayLibrary("torch", "TorchRunner", ("runner", "traced", "torch_runner"), frozenset({"abs", "pow", "sign"}))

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

"""What a generated module offers, whatever its language: its functions, their options, and the kernels behind them."""

from collections.abc import Iterable
from dataclasses import dataclass

from symdyn.codegen.library import Library
from symdyn.codegen.program import Array, Choice, Function
from symdyn.codegen.runtime.task_layout import task_layout
from symdyn.errors import ModelError
from symdyn.model.robot import FRAMES

_TASK_DOCS = {
    "task_inertia": "The inertia Lambda = (J M^-1 J^T)^-1 of the tip, in F = Lambda Vdot + eta.",
    "task_bias": "The wrench eta = J^-T (c + g + f) - Lambda Jdot qd, in F = Lambda Vdot + eta.",
    "task_terms": "The parts of eta: C_x = J^-T c - Lambda Jdot qd, G_x = J^-T g and F_x = J^-T f.",
}
TASK_FUNCTIONS = tuple(_TASK_DOCS)
"""Functions that are linear algebra at run time on the results of other kernels."""

_OPTION_DOCS = {
    "f_tip": "the wrench (moment, force) that the tip applies to its surroundings, about the tip.",
    "wrenches": "the wrenches that links apply to their surroundings, each about its link's origin.",
    "axes": "the axes of the wrenches: link (those of the tip or link itself) or base.",
    "frame": "tip (the body Jacobian), space, or base (at the tip, with the axes of the base).",
    "rows": "the rows of J that make the task, among rx ry rz x y z; by default all six. "
    "For a redundant arm J^-T is Lambda J M^-1.",
}


@dataclass(frozen=True)
class Signature:
    """A public function. `optional` are its wrenches, and `keywords` has the values of each keyword, default first.

    `function` is None in task space, where the shapes of the results depend on the rows.
    """

    name: str
    doc: str
    inputs: tuple[Array, ...]
    outputs: dict[str, tuple[int | str, ...]]
    optional: tuple[Array, ...]
    keywords: dict[str, tuple[str, ...]]
    kernels: tuple[str, ...]
    function: Function | None

    @property
    def options(self) -> dict[str, str]:
        """What each optional argument means."""
        names = [*(array.name for array in self.optional), *(() if self.function else ["rows"]), *self.keywords]
        return {name: _OPTION_DOCS[name] for name in names}


def function_names(library: Library, groups: Iterable[str] = ()) -> tuple[str, ...]:
    """The standard functions, those of task space, and those of the groups."""
    standard = library.names()
    return (*standard, *TASK_FUNCTIONS, *(name for name in library.names(groups) if name not in standard))


def signature(library: Library, name: str) -> Signature:
    if name in TASK_FUNCTIONS:
        return _task_signature(library, name)
    function = library.function(name)
    choices: list[Choice] = [function.kernel, *(extra.kernel for extra in function.extras)]
    return Signature(
        name,
        function.doc,
        function.inputs,
        {array.name: array.shape for array in function.outputs},
        tuple(extra.argument for extra in function.extras if extra.argument),
        {choice.keyword: tuple(dict(choice.kernels)) for choice in choices if choice.keyword},
        tuple(kernel for choice in choices for _, kernel in choice.kernels),
        function,
    )


def _task_signature(library: Library, name: str) -> Signature:
    layouts = [task_layout(name, frame, library.robot.n, 0) for frame in FRAMES]
    _, inputs, outputs = layouts[0]
    return Signature(
        name,
        _TASK_DOCS[name],
        tuple(Array(*item) for item in inputs.items()),
        {symbol: ("rows",) * len(shape) for symbol, shape in outputs.items()},
        (),
        {"frame": tuple(FRAMES)},
        tuple(dict.fromkeys(kernel for parts, _, _ in layouts for kernel in parts.values())),
        None,
    )


def kernel_names(signatures: Iterable[Signature]) -> list[str]:
    """Every kernel that these functions can reach, once."""
    return list(dict.fromkeys(kernel for each in signatures for kernel in each.kernels))


def operations(library: Library, name: str) -> dict[str, int]:
    """The work of a function for one state, with its default options and without friction."""
    return library.kernel(library.function(name).kernel.default).operations


def default_values(library: Library) -> dict[str, float | None]:
    """The module's PARAMETERS. Code with the values folded in has none."""
    if library.numeric:
        return {}
    values = library.robot.values
    names = sorted({*values, *(symbol.name for symbol in library.parameters)})
    try:
        return {name: float(values[name]) if name in values else None for name in names}
    except TypeError as error:
        raise ModelError(f"a parameter's value is not a real number: {error}") from None


def base_parameter_labels(library: Library, signatures: Iterable[Signature]) -> dict[str, str] | None:
    """The names and expressions of the regressor's columns, if any of these functions has to do with them."""
    if not any(each.function and each.function.group == "regressor" for each in signatures):
        return None
    from symdyn.codegen.algorithms.regressor import labels  # slow to import, and seldom needed

    return labels(library.robot)

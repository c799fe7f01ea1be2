"""What a generated module holds, whatever its language: its functions, their kernels and its tables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symdyn.codegen.algorithms import regressor
from symdyn.codegen.library import Library
from symdyn.codegen.program import Function, Kernel
from symdyn.codegen.targets import Target
from symdyn.errors import ModelError

Progress = Callable[[int, int], None]
"""A callback that takes the number of steps done, and the total."""


@dataclass(frozen=True)
class Contents:
    """What a printer is to write. `stem` is the files' name, which C and MATLAB need to know.

    `only` are the functions that were asked for by name, as the target spells them.
    """

    target: Target
    library: Library
    names: Sequence[str]
    stem: str
    single: bool = False
    progress: Progress | None = None
    only: Sequence[str] = ()

    @cached_property
    def functions(self) -> list[Function]:
        return [self.library.function(name) for name in self.names]

    def kernels(self, further: Iterable[str] = (), functions: Iterable[Function] = ()) -> dict[str, Kernel]:
        """Every kernel that these functions, by default all, can reach, and any further ones. Each is a step."""
        names = dict.fromkeys([*(name for each in functions or self.functions for name in each.kernels), *further])
        kernels = {}
        for name in names:
            kernels[name] = self.library.kernel(name)
            if self.progress:
                self.progress(len(kernels), len(names))
        return kernels

    @cached_property
    def operations(self) -> dict[str, dict[str, int]]:
        return {x.name: operations(self.library, x.name) for x in self.functions if "rows" not in x.options}

    @cached_property
    def labels(self) -> dict[str, str] | None:
        """BASE_PARAMETERS, if any of the functions has to do with the regressor."""
        wanted = any(function.group == "regressor" for function in self.functions)
        return regressor.labels(self.library.robot) if wanted else None


def operations(library: Library, name: str) -> dict[str, int]:
    """The work of a function for one state, with its default options and without friction."""
    function = library.function(name)
    if "rows" in function.options:
        raise KeyError(name)
    return library.kernel("_".join([name, *function.keywords.get("frame", ())[:1]])).operations


def default_values(library: Library) -> dict[str, float | None]:
    """The module's PARAMETERS. Code with the values folded in has none. One that follows others has None."""
    if library.numeric:
        return {}
    values, defined = library.robot.values, library.robot.definitions.keys()
    names = sorted({*values, *(symbol.name for symbol in library.parameters)})
    try:
        return {name: float(values[name]) if name in values and name not in defined else None for name in names}
    except TypeError as error:
        raise ModelError(f"a parameter's value is not a real number: {error}") from None


def folded_names(library: Library) -> tuple[str, ...]:
    """The parameters whose values are part of the code."""
    return tuple(library.robot.values) if library.numeric else ()


def definitions(library: Library, text: Callable[[str], str]) -> dict[str, sp.Expr]:
    """The formula of each parameter that follows others, in symbols whose names are the `text` that gives each."""
    return {
        name: formula.xreplace({symbol: sp.Symbol(text(symbol.name)) for symbol in formula.free_symbols})
        for name, formula in ({} if library.numeric else library.robot.definitions).items()
    }


def equation(library: Library) -> str:
    """The equation of motion, with the terms that this model has."""
    robot = library.robot
    terms = ["M(q) qdd", "c(q, qd)", "g(q)", *(["k(q)"] if robot.has_potential else [])]
    terms += [f"f({', '.join(x.name for x in library.function('friction').inputs if x.shape)})"]
    terms += ["J^T f_tip"] if robot.bodies else []
    terms += ["A(q)^T lambda"] if robot.constraints else []
    return f"{' + '.join(terms)} = {'tau = B(q) u' if robot.inputs else 'tau'}"

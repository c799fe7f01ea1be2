"""The terms that end a derivation, in one of three forms: expanded, in named steps, or in dynamic coefficients."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import sympy as sp

from symdyn.dynamics.closed_form import ClosedForm
from symdyn.model.terms import matrices_of, terms_of
from symdyn.report.results import Results, count_terms

MATRICES = ("M", "C", "B", "A", "Y")
"""The terms whose entries have two indices."""

Definitions = list[tuple[sp.Symbol, sp.Expr]]


class Final(NamedTuple):
    """`terms` are those of M, c, C, c_rest, g, k, f, B, h, A, b and Y that the robot has and that can be read.

    `groups` define, under their titles, the further symbols that they hold. The terms `in_steps` need named steps.
    """

    terms: dict[str, sp.MatrixBase]
    groups: list[tuple[str, Definitions]]
    in_steps: tuple[str, ...] = ()

    @property
    def definitions(self) -> Definitions:
        return [definition for _, definitions in self.groups for definition in definitions]

    def depends_on(self, key: str, symbols: Iterable[sp.Symbol]) -> bool:
        """Whether a term holds any of these symbols, itself or through its steps."""
        used = set(self.terms[key].free_symbols) if key in self.terms else set()
        for symbol, value in reversed(self.definitions):
            if symbol in used:
                used |= value.free_symbols
        return not used.isdisjoint(symbols)


def final_terms(results: Results, whole: int, *, steps: bool = False, with_matrix: bool = True) -> Final:
    """Each term multiplied out if it has at most `whole` terms, and else in steps, as all are with `steps`.

    The matrix C is there if it is wanted, and short enough too.
    """
    system, robot, short = results.system, results.system.robot, {}
    for key in () if steps else "gMcC" if with_matrix else "gMc":  # from short to long
        if (matrix := getattr(results, key)) is None or not results.fits(matrix, whole, symmetric=key == "M"):
            break
        short[key] = matrix
    if "c" not in short:  # the others share most of its steps, so only very short ones are better multiplied out
        short = {key: matrix for key, matrix in short.items() if results.fits(matrix, whole // 3, symmetric=key == "M")}
    terms = {key: matrix.tidy() for key, matrix in short.items()}
    if "c" in terms and robot.t and system.c_rest:
        terms["c_rest"] = system.c_rest.tidy()
    further = _further_keys(system)
    if results.full or "M" in terms or not (robot.elements or robot.inputs or robot.constraints):
        for key in further:
            matrix = results.attempt(partial(getattr, system.forces, key))
            if matrix is not None and (results.full or sum(map(count_terms, matrix)) <= whole):
                terms[key] = matrix
    if "b" in further:  # no step gives it
        terms["b"] = system.forces.b
    if not (in_steps := tuple(key for key in (*"Mcg", *further) if key not in terms)):
        return Final(terms, [])

    from symdyn.codegen.algorithms.source import Source  # slow to import, and small arms have no use for them
    from symdyn.codegen.named_steps import steps_of

    named = steps_of(Source(robot), in_steps)
    groups = [(group.title, group.definitions) for group in named.groups]
    return Final(terms | named.results, groups, in_steps)


def in_coefficients(system: ClosedForm, known: str | Iterable[str] = ()) -> Final:
    """The terms in the least set of dynamic coefficients, with the regressor Y."""
    from symdyn.dynamics.regressor.dynamic_coefficients import coefficients  # slow to import

    robot = system.robot
    form = coefficients(robot, known)
    terms = {key: getattr(form, key) for key in ("M", "C", *(term.symbol for term in terms_of(robot)), "Y")}
    if robot.t and any(at_rest := form.c.xreplace(dict.fromkeys(robot.qd, sp.S.Zero))):
        terms["c_rest"] = at_rest
    terms |= {key: getattr(system.forces, key) for key in _further_keys(system) if key not in terms}
    return Final(terms, [("Dynamic coefficients", list(form.values.items()))])


def _further_keys(system: ClosedForm) -> list[str]:
    """The terms that a robot has besides M, c and g."""
    return [*matrices_of(system.robot)[3:], *(["b"] if any(system.forces.b) else [])]

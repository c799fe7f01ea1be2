"""Arithmetic on an answer's scalars and matrices, and the MATLAB and SymPy functions that an answer may call.

Each function is implemented here, within the limits on size. Nothing is run in MATLAB or Python.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.geometry import partial
from symdyn.model.robot import Robot
from symdyn.text.limits import MAX_VALUES
from symdyn.text.messages import quoted
from symdyn.text.scalars import checked

Value: TypeAlias = Any
"""A SymPy expression, or an ImmutableMatrix of more than one entry."""

BLANK = sp.Dummy("blank")
"""An entry that was left out."""


def shape(value: Value) -> tuple[int, int]:
    return value.shape if value.is_Matrix else (1, 1)


def shape_text(value: Value) -> str:
    return "{} x {}".format(*shape(value))


def scalar(value: Value) -> sp.Expr:
    if value.is_Matrix:
        raise ModelError(f"has a {shape_text(value)} matrix where a scalar must be")
    return value


def filled(rows: int, columns: int, entry: Callable[[int, int], sp.Expr]) -> Value:
    if not 0 < rows * columns <= MAX_VALUES or rows < 0:
        raise ModelError(f"has a matrix of no entries, or of more than {MAX_VALUES}")
    return entry(0, 0) if rows * columns == 1 else sp.ImmutableMatrix(rows, columns, lambda i, j: entry(int(i), int(j)))


def cell(value: Value, row: int, column: int) -> sp.Expr:
    """A scalar is the same in every place."""
    return value[row, column] if value.is_Matrix else value


def flattened(*values: Value) -> list[sp.Expr]:
    """All their entries, row by row."""
    return [entry for value in values for entry in (value if value.is_Matrix else [value])]


def transpose(value: Value) -> Value:
    return value.T if value.is_Matrix else value


def entrywise(function: Callable[..., sp.Expr], *values: Value) -> Value:
    shapes = {value.shape for value in values if value.is_Matrix} or {(1, 1)}
    if len(shapes) > 1:
        raise ModelError(f"combines matrices of different shapes: {' and '.join(map(shape_text, values[:4]))}")
    rows, columns = shapes.pop()
    return filled(rows, columns, lambda i, j: checked(function(*(cell(value, i, j) for value in values))))


def total(terms: Sequence[Value]) -> Value:
    if any(term.is_Matrix for term in terms):
        terms = [term for term in terms if term != 0]
        if not all(term.is_Matrix for term in terms):
            raise ModelError("adds a scalar to a matrix")
        if all(1 in term.shape for term in terms):  # [a, b] may be meant as a column
            terms = [term if (term.cols == 1) == (terms[0].cols == 1) else term.T for term in terms]
    return entrywise(sp.Add, *terms)


def times(factors: Sequence[Value]) -> Value:
    matrices = [factor for factor in factors if factor.is_Matrix]
    number = sp.Mul(*(factor for factor in factors if not factor.is_Matrix))
    return entrywise(sp.Mul, number, reduce(_product, matrices, sp.S.One))


def _product(left: Value, right: Value) -> Value:
    if not left.is_Matrix:
        return entrywise(sp.Mul, left, right)
    if left.cols != right.rows and right.shape == (1, left.cols):
        right = right.T
    if left.cols != right.rows or left.rows * left.cols * right.cols > MAX_VALUES:
        raise ModelError(f"multiplies a {shape_text(left)} matrix by a {shape_text(right)} one")
    return filled(left.rows, right.cols, lambda i, j: checked(sp.Add(*map(sp.Mul, left[i, :], right[:, j]))))


def blocks(rows: Sequence[Sequence[Value]]) -> Value:
    """One matrix from rows of scalars and matrices."""
    lines: list[list[sp.Expr]] = []
    for row in rows:
        height = shape(row[0])[0]
        if any(shape(value)[0] != height for value in row):
            raise ModelError("has blocks of different heights side by side")
        lines += [[cell(value, i, j) for value in row for j in range(shape(value)[1])] for i in range(height)]
        if len(lines) * len(lines[-1]) > MAX_VALUES:
            break
    if len({len(line) for line in lines}) > 1:
        hint = "Put commas between the entries, and ? for one that you leave out."
        raise ModelError(f"has rows of different lengths: {', '.join(str(len(line)) for line in lines[:8])}", hint=hint)
    return filled(len(lines), len(lines[0]), lambda i, j: lines[i][j])


def column_of(values: Iterable[Value]) -> Value:
    """Scalars or matrices, one below the other."""
    return blocks([[value] for value in values])


NO_TIME = sp.Dummy("t")
"""The t of diff(q1, t), in a model that has no time of its own."""

_MOST_DERIVATIVES = 2


def _counts(arguments: Sequence[Value]) -> list[int]:
    if not 0 < len(arguments) <= 2 or not all(not x.is_Matrix and x.is_Integer and x > 0 for x in arguments):
        raise ModelError("needs one or two whole numbers in brackets, counted from 1")
    return [int(number) for number in arguments]


def _size(arguments: Sequence[Value]) -> tuple[int, int]:
    """Rows and columns, from n, from m and n, or from [m, n]."""
    counts = _counts(flattened(*arguments))
    return counts[0], counts[-1]


def indexed(name: str, value: Value, arguments: list[Value]) -> Value:
    """q(2) and M(1, 2) are entries. M(q) is M."""
    if not any(argument.is_number for argument in arguments):
        return value
    (rows, columns), (first, *second) = shape(value), _counts(arguments)
    column, row = (second[0] - 1, first - 1) if second else divmod(first - 1, rows)
    if row >= rows or column >= columns:
        raise ModelError(f"asks for an entry that {quoted(name)}, which is {shape_text(value)}, does not have")
    return cell(value, row, column)


def derivative(robot: Robot, value: Value, *arguments: Value) -> Value:
    """diff(x), diff(x, t, t), diff(x, t, 2), Derivative(x, (t, 2)) and diff(L, q1)."""
    variables: list[sp.Expr] = []
    for item in flattened(*arguments):
        repeats = min(int(item), _MOST_DERIVATIVES + 1) if item.is_Integer else 1
        variables += [(variables.pop() if variables else NO_TIME) if item.is_Integer else item] * repeats
    if len(variables) > _MOST_DERIVATIVES or not all(variable.is_Symbol for variable in variables):
        raise ModelError("has a derivative that is not of first or second order, by time or by a name")
    for variable in variables or [NO_TIME]:
        in_time = variable == robot.t or variable.name == "t"
        if in_time and value.has(*robot.qdd):
            raise ModelError("has the time derivative of an acceleration")
        value = entrywise(robot.rate if in_time else lambda entry, by=variable: partial(entry, by), value)
    return value


def _reshape(value: Value, *size: Value) -> Value:
    """Column by column, as in what matlabFunction writes."""
    rows, columns = _size(size)
    if len(entries := flattened(transpose(value))) != rows * columns:
        raise ModelError(f"reshapes {len(entries)} entries to {rows} x {columns}")
    return filled(rows, columns, lambda i, j: entries[j * rows + i])


def _dot(left: Value, right: Value) -> Value:
    return times([blocks([flattened(left)]), column_of(flattened(right))])


def _cross(left: Value, right: Value) -> Value:
    if {shape(left), shape(right)} - {(3, 1), (1, 3)}:
        raise ModelError("has a cross product of what are not two 3-vectors")
    return entrywise(sp.Add, left.cross(right))


def _diagonal(*values: Value) -> Value:
    entries = [entry for value in values for entry in (value if value.is_Matrix and 1 in value.shape else [value])]
    return filled(len(entries), len(entries), lambda i, j: scalar(entries[i]) if i == j else sp.S.Zero)


_CONSTRUCTORS = ("Matrix", "ImmutableMatrix", "ImmutableDenseMatrix")
_UNCHANGED = (
    "simplify", "trigsimp", "expand", "collect", "combine", "factor", "sym", "S", "vpa", "conj", "real", "formula",
    "array", "doit",
)  # fmt: skip


def functions_for(robot: Robot) -> dict[str, Callable[..., Value]]:
    """What an answer may call, besides the functions of a model's expressions. SymPy's Matrix([a, b]) is a column."""

    def jacobian(value: Value, variables: Value) -> Value:
        functions, by = flattened(value), flattened(variables)
        return filled(len(functions), len(by), lambda i, j: derivative(robot, functions[i], by[j]))

    return {
        **dict.fromkeys(_UNCHANGED, lambda value, *options: value),
        **dict.fromkeys(("diff", "Derivative"), lambda value, *by: derivative(robot, value, *by)),
        **dict.fromkeys(_CONSTRUCTORS, lambda value: transpose(value) if shape(value)[0] == 1 else value),
        "jacobian": jacobian,
        "gradient": lambda value, by: transpose(jacobian(scalar(value), by)),
        "hessian": lambda value, by: jacobian(jacobian(scalar(value), by), by),
        "reshape": _reshape,
        "dot": _dot,
        "norm": lambda value: sp.sqrt(_dot(value, value)),
        "cross": _cross,
        "transpose": transpose,
        "Rational": lambda top, bottom: checked(scalar(top) / scalar(bottom)),
        "zeros": lambda *size: filled(*_size(size), lambda i, j: sp.S.Zero),
        "eye": lambda *size: filled(*_size(size), sp.KroneckerDelta),
        "diag": _diagonal,
    }

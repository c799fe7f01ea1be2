"""Arithmetic on an answer's scalars and matrices, and the MATLAB and SymPy functions that an answer may call.

Each function is implemented here, within the limits on size. Nothing is run in MATLAB or Python.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from itertools import cycle
from typing import Any, TypeAlias

import sympy as sp

from symdyn.errors import ModelError
from symdyn.marking.symbols import NO_TIME, ROUNDED, Known, Named, as_typed, leaves, written_out
from symdyn.model.geometry import partial
from symdyn.model.robot import Robot
from symdyn.text.limits import MAX_VALUES
from symdyn.text.parsing import raised, reciprocal
from symdyn.text.scalars import checked

Value: TypeAlias = Any
"""A SymPy expression, or an ImmutableMatrix of more than one entry."""

Index: TypeAlias = Value | slice
"""What stands in the brackets of an array: whole numbers counted from 1, or a range counted from 0."""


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


_MOST_DERIVATIVES = 2
_LARGEST_INVERSE = 8


def _counts(arguments: Sequence[Value]) -> list[int]:
    numbers = [as_typed(x) for x in flattened(*arguments)]
    if not numbers or not all(x.is_Integer and 0 < x <= MAX_VALUES for x in numbers):
        raise ModelError(f"needs whole numbers in brackets, from 1 to no more than {MAX_VALUES}")
    return list(map(int, numbers))


def _size(arguments: Sequence[Value]) -> tuple[int, int]:
    """Rows and columns, from n, from m and n, or from [m, n]."""
    counts = _counts(arguments)
    return counts[0], counts[-1]


def places(size: tuple[int, int], indices: Sequence[Index]) -> list[list[tuple[int, int]]]:
    """The places that (i, j) or (k) picks, row by row. A single index counts down the columns."""
    if not 0 < len(indices) <= 2:
        raise ModelError("needs one or two indices")
    lengths = size if indices[1:] else [size[0] * size[1]]
    picked = [
        range(length if x.stop is None or x.stop < 0 else x.stop)[x]
        if isinstance(x, slice)
        else [k - 1 for k in _counts([x])]
        for x, length in zip(indices, lengths)
    ]
    if not 0 < len(picked[0]) * len(picked[-1]) <= MAX_VALUES:
        raise ModelError(f"picks no entries, or more than {MAX_VALUES}")
    if indices[1:]:
        return [[(i, j) for j in picked[1]] for i in picked[0]]
    if size[0] == 1 < size[1] and indices[0] != slice(None):
        return [[(0, k) for k in picked[0]]]
    return [[(k, 0) if size[1] == 1 else divmod(k, size[0])[::-1]] for k in picked[0]]


def indexed(value: Value, *indices: Index) -> Value:
    """q(2), M(1, 2), M(:, 1) and x(3:4)."""
    (rows, columns), picked = shape(value), places(shape(value), indices)
    if any(i >= rows or j >= columns for row in picked for i, j in row):
        raise ModelError(f"asks for an entry that a {shape_text(value)} matrix does not have")
    return filled(len(picked), len(picked[0]), lambda i, j: cell(value, *picked[i][j]))


def determinant(value: Value) -> sp.Expr:
    """By cofactors, so that nothing is divided or simplified."""
    if not value.is_Matrix:
        return value
    if not value.rows == value.cols <= _LARGEST_INVERSE:
        raise ModelError(f"inverts a matrix that is not square, or has more than {_LARGEST_INVERSE} rows")

    @cache
    def minor(columns: tuple[int, ...]) -> sp.Expr:
        rest = (columns[:k] + columns[k + 1 :] for k in range(len(columns)))
        terms = (
            (-1) ** k * value[-len(columns), j] * minor(others) for k, (j, others) in enumerate(zip(columns, rest))
        )
        return Named.of(sp.Add(*terms)) if columns else sp.S.One

    return minor(tuple(range(value.cols)))


def inverse(value: Value) -> Value:
    whole = reciprocal(determinant(value))
    if not value.is_Matrix:
        return whole
    size = value.rows
    return filled(size, size, lambda i, j: (-1) ** (i + j) * determinant(value.minor_submatrix(j, i)) * whole)


def derivative(robot: Robot, value: Value, *arguments: Value) -> Value:
    """diff(x), diff(x, t, t), diff(x, t, 2), Derivative(x, (t, 2)) and diff(L, q1)."""
    variables: list[sp.Expr] = []
    symbols, value = leaves(value), written_out(value)
    for item in map(as_typed, flattened(*arguments)):
        repeats = min(int(item), _MOST_DERIVATIVES + 1) if item.is_Integer else 1
        variables += [(variables.pop() if variables else NO_TIME) if item.is_Integer else item] * repeats
    if len(variables) > _MOST_DERIVATIVES or not all(variable.is_Symbol for variable in variables):
        raise ModelError("has a derivative that is not of first or second order, by time or by a name")
    for variable in variables or [NO_TIME]:
        in_time = variable == robot.t or variable.name == "t"
        if in_time and value.has(*robot.qdd):
            raise ModelError("has the time derivative of an acceleration")
        value = entrywise(robot.rate if in_time else lambda entry, by=variable: partial(entry, by), value)
    true = any(isinstance(x, Known) for x in symbols) and symbols.isdisjoint(robot.parameters)
    return entrywise(Known.of, value) if true else value


def _reshape(value: Value, *size: Value) -> Value:
    """Column by column, as in what matlabFunction writes."""
    entries, counts = flattened(transpose(value)), flattened(*size)
    rest = sp.Integer(len(entries)) / abs(as_typed(sp.Mul(*counts)))
    rows, columns = _size([rest if x == -1 else x for x in (*counts, sp.S.One)[:2]])
    if len(entries) != rows * columns:
        raise ModelError(f"reshapes {len(entries)} entries to {rows} x {columns}")
    return filled(rows, columns, lambda i, j: entries[j * rows + i])


def _dot(left: Value, right: Value) -> Value:
    if min(shape(left)) > 1 or min(shape(right)) > 1:  # NumPy's is the product of matrices
        return times([left, right])
    return times([blocks([flattened(left)]), column_of(flattened(right))])


def _joined(axis: Value, *values: Value) -> Value:
    """Vectors end to end, and matrices along an axis."""
    if all(1 in shape(value) for value in values):
        return column_of(flattened(*values))
    return column_of(values) if axis == 0 else blocks([values])


def _cross(left: Value, right: Value) -> Value:
    if {shape(left), shape(right)} - {(3, 1), (1, 3)}:
        raise ModelError("has a cross product of what are not two 3-vectors")
    return entrywise(sp.Add, left.cross(right))


def _diagonal(*values: Value) -> Value:
    if len(values) == 1 and min(shape(values[0])) > 1:
        return column_of(values[0].diagonal())
    entries = [entry for value in values for entry in (value if value.is_Matrix and 1 in value.shape else [value])]
    return filled(len(entries), len(entries), lambda i, j: scalar(entries[i]) if i == j else sp.S.Zero)


_UNCHANGED = """simplify trigsimp expand collect combine factor cancel together nsimplify sym sympify S vpa evalf
doit conj real formula array asarray matrix float double copy squeeze astype tolist matlabFunction num2cell"""


def functions_for(robot: Robot) -> dict[str, Callable[..., Value]]:
    """What an answer may call, besides the functions of a model's expressions. SymPy's Matrix([a, b]) is a column."""

    def jacobian(value: Value, variables: Value) -> Value:
        functions, by = flattened(value), flattened(variables)
        return filled(len(functions), len(by), lambda i, j: derivative(robot, functions[i], by[j]))

    def substituted(value: Value, *pairs: Value) -> Value:
        """Parameters keep their names, whatever numbers are put in."""
        if len(pairs) == 1 and shape(pairs[0])[1] == 2:
            pairs = pairs[0][:, 0], pairs[0][:, 1]
        if len(pairs) != 2 or len(old := flattened(written_out(pairs[0]))) % len(new := flattened(pairs[1])):
            raise ModelError("needs what is replaced, and as much to replace it")
        changes = {x: y for x, y in zip(old, cycle(new)) if x not in robot.parameters or leaves(y) - {ROUNDED}}
        if any(x in robot.q and not leaves(y) - {ROUNDED} for x, y in changes.items()):
            raise ModelError("is for one pose only")
        return entrywise(lambda entry: written_out(entry).xreplace(changes), value)

    def variation(value: Value, by: Value) -> Value:
        """∂L/∂q − d/dt ∂L/∂q̇."""
        momenta = jacobian(value, derivative(robot, by))
        return transpose(total([jacobian(value, by), -derivative(robot, momenta)]))

    table: dict[str, Callable[..., Value]] = {
        _UNCHANGED: lambda value, *options: value,
        "Matrix ImmutableMatrix ImmutableDenseMatrix": lambda x: transpose(x) if shape(x)[0] == 1 else x,
        "diff Derivative": lambda value, *by: derivative(robot, value, *by),
        "jacobian": jacobian,
        "gradient": lambda value, by: transpose(jacobian(scalar(value), by)),
        "hessian": lambda value, by: jacobian(jacobian(scalar(value), by), by),
        "functionalDerivative": variation,
        "subs": substituted,
        "lambdify": lambda arguments, value, *options: value,
        "item": indexed,
        "inv pinv inverse": inverse,
        "solve LUsolve linsolve": lambda matrix, right: times([inverse(matrix), right]),
        "det": determinant,
        "dot matmul": _dot,
        "cross": _cross,
        "norm": lambda value: sp.sqrt(_dot(value, value)),
        "transpose": transpose,
        "reshape": _reshape,
        "diag": _diagonal,
        "sum": lambda value: sp.Add(*flattened(value)),
        "flatten ravel": lambda value: blocks([flattened(value)]),
        "joined": _joined,
        "len length": lambda value: sp.Integer(max(shape(value))),
        "zeros empty": lambda *size: filled(*_size(size), lambda i, j: sp.S.Zero),
        "zeros_like empty_like": lambda value: 0 * value,
        "eye identity": lambda *size: filled(*_size(size), sp.KroneckerDelta),
        "pow power": lambda base, exponent: entrywise(raised, base, as_typed(exponent)),
        "square": lambda value: entrywise(sp.Mul, value, value),
        "deg2rad radians": lambda value: value * sp.pi / 180,
        "Rational": lambda top, bottom: checked(scalar(top) / scalar(bottom)),
    }
    return {name: function for names, function in table.items() for name in names.split()}

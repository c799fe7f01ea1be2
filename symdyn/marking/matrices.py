"""Arithmetic on the values of an answer, which are scalars or matrices, within the limits on size."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import sympy as sp

from symdyn.errors import ModelError
from symdyn.text.limits import MAX_VALUES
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

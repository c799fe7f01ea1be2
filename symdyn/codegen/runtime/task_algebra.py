"""Dynamics in task space (Modern Robotics, section 8.6), in the matrices of any library."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf, nan
from typing import Any

import numpy as np

from symdyn.codegen.runtime.model import Model, Runner
from symdyn.codegen.runtime.singular import POSE_TOLERANCE
from symdyn.model.selection import ROW_NAMES, parse_rows


class Stacks:
    """What task space needs of a library with NumPy's interface, on stacks of matrices."""

    library: Any = np

    def bits(self, like: Any) -> int:
        return 8 * like.dtype.itemsize

    def identity(self, size: int, like: Any) -> Any:
        return self.library.eye(size, dtype=like.dtype)

    def transpose(self, A: Any) -> Any:
        return A.swapaxes(-1, -2)

    def rows(self, A: Any, rows: Any) -> Any:
        return A[..., rows, :]

    def largest(self, A: Any) -> Any:
        """The size of each matrix's largest entry, as a 1 x 1 matrix; nan if it holds one."""
        return self.library.amax(abs(A), (-2, -1))[..., None, None]

    def only_where(self, valid: Any, A: Any) -> Any:
        """A, and nan in its value and its derivatives where it is not valid."""
        return A * self.library.where(valid, self.library.ones_like(A), nan)

    def right_inverse(self, B: Any) -> Any:
        """It holds a nan, an infinity or huge numbers if the rows are not independent."""
        return greville(self, B)

    def inverse_root(self, M: Any, valid: Any) -> Any:
        """W with W W^T = M^-1, from the Cholesky factor of M scaled by its diagonal."""
        M = self.library.where(valid, M, self.identity(M.shape[-1], M))
        scale = M.diagonal(0, -2, -1)[..., None] ** -0.5
        factor = self.library.linalg.cholesky(scale * M * self.transpose(scale))
        return scale * self.transpose(self.library.linalg.inv(factor))


def greville(xp: Any, B: Any) -> Any:
    """B^T (B B^T)^-1 by Greville's recursion over the rows, which squares no condition number and raises nothing."""
    count = B.shape[-2]
    identity, X = xp.identity(count, B), 0.0 * xp.transpose(B)
    for i in range(count):
        row = xp.rows(B, slice(i, i + 1))
        along = row @ X
        rest = row - along @ B
        again = rest @ X  # what rounding has left along the rows before
        rest = rest - again @ B
        column = xp.transpose(rest)
        X = X + column / (rest @ column) @ (identity[i : i + 1, :] - along - again)
    return X


def task_quantities(xp: Any, rows: list[int], terms: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    """Lambda = X^T M X, C_x = X^T c - Lambda a, X^T times each other force and their sum eta; and if J is singular.

    Vectors are columns, and a is the tip's acceleration at qdd = 0. X is the inverse of J. For a redundant arm, which
    has the pivots D among its terms, it is M^-1 J^T (J M^-1 J^T)^-1.
    """
    M, J, size = terms["M"], xp.rows(terms["J"], rows), xp.largest(terms["J"])
    X = xp.right_inverse(J)
    valid = POSE_TOLERANCE[xp.bits(J)] * size * xp.largest(X) < 1
    singular = (valid == 0) * (size < inf)
    if "D" in terms:
        valid = valid * (xp.largest(terms["D"]) + xp.largest(M) < inf)
        W = xp.inverse_root(M, valid)
        X = W @ xp.right_inverse(J @ W)
    X = xp.only_where(valid, X)
    to_task = xp.transpose(X)
    inertia = to_task @ M @ X
    found = {f"{symbol.upper()}_x": to_task @ terms[symbol] for symbol in terms if symbol not in ("M", "J", "D", "a")}
    if found:
        found["C_x"] = found["C_x"] - inertia @ xp.rows(terms["a"], rows)
        found["eta"] = sum(found.values())
    return {**found, "Lambda": (inertia + xp.transpose(inertia)) / 2}, singular


class TaskParts(Runner):
    """A task-space function for a frame and a choice of rows, with the kernels that it is made from."""

    def __init__(self, model: Model, inputs: str, outputs: str, parts: Mapping[str, str], rows: Sequence[int]) -> None:
        joints = len(model.namespace["JOINTS"])
        if len(rows) > joints:
            raise np.linalg.LinAlgError(
                f"a task of {len(rows)} rows is singular at every pose of a robot with {joints} joint(s). "
                f"Choose at most {joints} of {', '.join(ROW_NAMES)} with rows=."
            )
        self.model, self.rows = model, list(rows)
        self.parts = {symbol: model[name] for symbol, name in parts.items() if symbol != "D" or len(rows) < joints}
        shapes = {name: shape for part in self.parts.values() for name, shape in part.inputs.items()}
        results = {name: (len(rows),) * (2 if name == "Lambda" else 1) for name in outputs.split()}
        super().__init__({name: shapes[name] for name in inputs.split()}, results)

    @classmethod
    def of(cls, model: Model, inputs: str, outputs: str, parts: Mapping[str, str], rows: Any) -> Any:
        key = (outputs, parts["J"], parse_rows(rows))
        return model.get(key) or model.setdefault(key, cls(model, inputs, outputs, parts, key[-1]))

    def singular_pose(self, q: Any) -> np.linalg.LinAlgError:
        return np.linalg.LinAlgError(
            f"the pose q = [{', '.join(f'{x:.6g}' for x in q)}] is singular: the tip cannot move in every direction of "
            f"the rows {', '.join(ROW_NAMES[row] for row in self.rows)}. Move away from it, or choose other rows."
        )

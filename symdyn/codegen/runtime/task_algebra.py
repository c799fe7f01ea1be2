"""Dynamics in task space, on stacks of matrices. `xp` is NumPy, or a library with its interface."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from symdyn.codegen.runtime.model import Kernel, Model
from symdyn.codegen.runtime.options import task_rows
from symdyn.codegen.runtime.task_layout import task_layout
from symdyn.model.selection import ROW_NAMES


class TaskParts(Kernel):
    """A task-space function for a frame and a choice of rows, with the kernels that it is made from."""

    def __init__(self, model: Model, name: str, frame: str, rows: tuple[int, ...]) -> None:
        parts, inputs, outputs = task_layout(name, frame, len(model.namespace["JOINTS"]), len(rows))
        super().__init__(inputs, outputs)
        self.model, self.rows = model, rows
        self.parts = {symbol: model[kernel] for symbol, kernel in parts.items()}

    @classmethod
    def of(cls, model: Model, name: str, frame: str, rows: Any) -> Any:
        key = (name, frame, task_rows(rows, len(model.namespace["JOINTS"])))
        return model.get(key) or model.setdefault(key, cls(model, *key))


def task_quantities(xp: Any, rows: tuple[int, ...], terms: Mapping[str, Any], valid: Any) -> dict[str, Any]:
    """Lambda = X^T M X, C_x = X^T (c - M X Jdot qd), G_x = X^T g, F_x = X^T f and their sum eta, by name.

    X is the inverse of J, or M^-1 J^T (J M^-1 J^T)^-1 for a redundant arm. There it is found from M = L L^T and
    L^-1 J^T = Q R as L^-T Q R^-T, which does not square the condition number. `valid` is 1 for each state, or nan
    for one that has no answer.
    """
    chosen = np.array(rows)
    M, J = terms["M"], terms["J"][..., chosen, :]
    if len(rows) == M.shape[-1]:
        X = xp.linalg.inv(J)
    else:
        L = xp.linalg.cholesky(M)
        Q, R = xp.linalg.qr(xp.linalg.solve(L, J.swapaxes(-1, -2)))
        X = xp.linalg.solve(L.swapaxes(-1, -2), Q) @ xp.linalg.inv(R).swapaxes(-1, -2)
    X = X * valid[..., None, None]
    inertia = X.swapaxes(-1, -2) @ M @ X
    found = {"Lambda": (inertia + inertia.swapaxes(-1, -2)) / 2}
    if "qd" in terms:
        C_x, G_x, F_x = ((terms[name][..., None, :] @ X)[..., 0, :] for name in "cgf")
        C_x = C_x - (inertia @ (terms["Jdot"][..., chosen, :] @ terms["qd"][..., None]))[..., 0]
        found.update(C_x=C_x, G_x=G_x, F_x=F_x, eta=C_x + G_x + F_x)
    return found


def singular_pose(rows: tuple[int, ...], q: Any) -> np.linalg.LinAlgError:
    return np.linalg.LinAlgError(
        f"the pose q = [{', '.join(f'{x:.6g}' for x in q)}] is singular: the tip cannot move in every direction of the "
        f"rows {', '.join(ROW_NAMES[row] for row in rows)}. Move away from it, or choose other rows."
    )

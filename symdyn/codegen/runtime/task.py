"""The task-space functions on NumPy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symdyn.codegen.runtime.kernels import ArrayKernel, PivotError
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.runtime.task_algebra import (
    TaskParts,
    singular_pose,
    task_quantities,
)
from symdyn.codegen.runtime.task_layout import SINGULAR_MASS, SINGULAR_POSE


class TaskKernel(TaskParts, ArrayKernel):
    block = 1024

    def setup(self, values: Values) -> Any:
        return [part.setup(values) for part in self.parts.values()]

    def fill(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        count, terms = len(results[0]), dict(zip(self.inputs, arrays))
        for (symbol, part), k in zip(self.parts.items(), constants):
            value = np.empty((count, *part.sizes))
            part.fill(k, [terms[name] for name in part.inputs], [value])
            terms[symbol] = value.reshape(count, *part.outputs[symbol])
        found = task_quantities(np, self.rows, terms, self._screen(terms["q"], terms["M"], terms["J"]))
        for result, name in zip(results, self.outputs):
            result[...] = found[name].reshape(result.shape)

    def _screen(self, q: np.ndarray, M: np.ndarray, J: np.ndarray) -> np.ndarray:
        """Refuse a singular state. One with inf or nan in it is made harmless here, and marked to give nan."""
        rows, joints = list(self.rows), q.shape[1]
        finite = np.isfinite(J.sum(axis=(1, 2)) + M.sum(axis=(1, 2)))
        if not finite.all():
            harmless = np.zeros((6, joints))
            harmless[rows] = np.eye(len(rows), joints)
            M[~finite], J[~finite] = np.eye(joints), harmless
        singular = np.linalg.svd(J[:, rows], compute_uv=False)[:, -1] <= SINGULAR_POSE * np.abs(J).max(axis=(1, 2))
        if singular.any():
            raise singular_pose(self.rows, q[singular.argmax()])
        if len(rows) < joints:
            inertias = np.linalg.eigvalsh(M)
            singular = inertias[:, 0] <= SINGULAR_MASS * inertias[:, -1]
            if singular.any():
                raise PivotError(int(np.abs(np.linalg.eigh(M[singular.argmax()])[1][:, 0]).argmax()))
        return np.where(finite, 1.0, np.nan)

"""The task-space functions on NumPy arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from symdyn.codegen.runtime.kernels import ArrayKernel
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.runtime.task_algebra import Stacks, TaskParts, task_quantities


class NumpyStacks(Stacks):
    def right_inverse(self, B: Any) -> Any:
        """LAPACK is quicker, where it raises nothing."""
        with suppress(np.linalg.LinAlgError):
            if B.shape[-1] == B.shape[-2]:
                return np.linalg.inv(B)
        return super().right_inverse(B)


class TaskKernel(TaskParts, ArrayKernel):
    block = 1024

    def setup(self, values: Values) -> Any:
        return [part.setup(values) for part in self.parts.values()]

    def one(self, constants: Any, *state: Any) -> Sequence[float]:
        given = dict(zip(self.inputs, state))
        terms = [[part.one(k, *map(given.get, part.inputs))] for part, k in zip(self.parts.values(), constants)]
        with np.errstate(all="ignore"):
            found = self._solve([given["q"]], [np.array(term, float) for term in terms])
        return [entry for name in self.outputs for entry in found[name].ravel().tolist()]

    def fill(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        given = dict(zip(self.inputs, arrays))
        terms = [np.empty((len(results[0]), *part.sizes)) for part in self.parts.values()]
        for part, k, term in zip(self.parts.values(), constants, terms):
            part.fill(k, [given[name] for name in part.inputs], [term])
        found = self._solve(given["q"], terms)
        for result, name in zip(results, self.outputs):
            result[...] = found[name].reshape(result.shape)

    def _solve(self, q: Any, terms: Sequence[np.ndarray]) -> Mapping[str, np.ndarray]:
        heights = [shape[0] for part in self.parts.values() for shape in part.outputs.values()]
        matrices = {symbol: x.reshape(len(q), height, -1) for symbol, x, height in zip(self.parts, terms, heights)}
        found, singular = task_quantities(NumpyStacks(), self.rows, matrices)
        if singular.any():
            raise self.singular_pose(q[singular.argmax()])
        return found

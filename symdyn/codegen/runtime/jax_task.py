"""The task-space functions on JAX arrays."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from symdyn.codegen.runtime.jax_kernels import NO_FAULT, JaxKernel
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.runtime.task_algebra import (
    TaskParts,
    singular_pose,
    task_quantities,
)
from symdyn.codegen.runtime.task_layout import SINGULAR_MASS, SINGULAR_POSE

POSE_FAULT = -2


class TaskKernel(TaskParts, JaxKernel):
    def evaluate(self, values: Values, state: Mapping[str, jax.Array]) -> tuple[list[jax.Array], Any]:
        terms = {**state, **{symbol: part.evaluate(values, state)[0][0] for symbol, part in self.parts.items()}}
        fault = self._fault(*jax.lax.stop_gradient((terms["M"], terms["J"])))
        found = task_quantities(jnp, self.rows, terms, jnp.where(fault == NO_FAULT, 1.0, jnp.nan))
        return [found[name] for name in self.outputs], fault

    def error(self, fault: int, q: Any) -> Exception:
        return singular_pose(self.rows, q) if fault == POSE_FAULT else super().error(fault, q)

    def _fault(self, M: jax.Array, J: jax.Array) -> jax.Array:
        coarser = float(jnp.finfo(M.dtype).eps) / 2.0**-52  # the thresholds are for double precision
        fault = jnp.asarray(NO_FAULT)
        if len(self.rows) < len(M):
            inertias, motions = jnp.linalg.eigh(M)
            singular = inertias[0] <= SINGULAR_MASS * coarser**0.8 * inertias[-1]
            fault = jnp.where(singular, jnp.abs(motions[:, 0]).argmax(), fault)
        least = jnp.linalg.svd(J[jnp.array(self.rows)], compute_uv=False)[-1]
        return jnp.where(least <= SINGULAR_POSE * coarser**0.5 * jnp.abs(J).max(), POSE_FAULT, fault)

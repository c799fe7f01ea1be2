"""Running kernels on JAX arrays, under jit, vmap and grad."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from symdyn.codegen.targets.python.runner import KernelCode, Values, delivered
from symdyn.codegen.targets.python.traced import TensorRunner

as_float = partial(jnp.asarray, dtype=float)


class JaxRunner(TensorRunner):
    xp, tensor, unstack = jnp, jax.Array, staticmethod(jnp.unstack)

    @cached_property
    def _compiled(self) -> Any:
        return jax.jit(partial(self.on_tensors, cast=as_float), static_argnums=2)

    def run(self, params: Any, arguments: Sequence[Any], out: Any) -> Any:
        values = self.dispatcher.resolve(params, self.number)
        lead, groups = self.tensors(arguments, values, as_float)
        groups = [[np.asarray(x, float) if isinstance(x, np.ndarray) else x for x in parts] for parts in groups]
        results, faults = self._compiled(dict(values), groups, lead)
        if faults is not None and not isinstance(faults, jax.core.Tracer):
            self.check(faults, lambda: jax.lax.stop_gradient(groups[0][0]))
        return delivered(results, out)

    def stage(self, name: str, functions: Mapping[str, Any]) -> KernelCode:
        """Forward dynamics is differentiated as M d(qdd) = d(tau) - d(inverse dynamics at fixed qdd).

        XLA compiles and runs that many times faster than the derivative of the elimination itself.
        """
        forward = super().stage(name, functions)
        if not forward.helpers:
            return forward
        inverse, mass = map(self.dispatcher.kernels.__getitem__, forward.helpers)

        def entries(kernel: KernelCode, values: Any, state: Any) -> Any:
            return [*map(as_float, kernel.code(kernel.setup(Values(values)), *map(state.get, kernel.inputs)))]

        @jax.custom_jvp
        def differentiable(qdd: Any, values: Any, state: Any) -> Any:
            return qdd

        @differentiable.defjvp
        def jvp(point: Any, change: Any) -> Any:
            qdd, n = differentiable(*point), len(point[0])
            _, needed = jax.jvp(lambda p, x: entries(inverse, p, x | {"qdd": qdd}), point[1:], change[1:])
            M = self.joined(entries(mass, *point[1:]), lead := qdd[0].shape, as_float).reshape(*lead, n, n)
            net = self.joined([*map(jnp.subtract, change[2]["tau"], needed)], lead, as_float)
            return qdd, [*jnp.unstack(jnp.linalg.solve(M, net[..., None])[..., 0], axis=-1)]

        def code(k: Any, *inputs: Any) -> Any:
            point = k[0], dict(zip(forward.inputs, inputs))
            lead = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(point)))
            qdd = entries(forward, *jax.lax.stop_gradient(point))
            return differentiable([jnp.broadcast_to(entry, lead) for entry in qdd], *point)

        return forward._replace(code=code, setup=lambda values: (dict(values),), constants=1)

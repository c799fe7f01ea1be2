"""Running kernels on JAX arrays, under jit, vmap and grad."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from symdyn.codegen.targets.python.jax_fusion import fused
from symdyn.codegen.targets.python.runner import KernelCode, Values, delivered
from symdyn.codegen.targets.python.traced import NO_FAULT, TensorRunner, first_fault

as_float = partial(jnp.asarray, dtype=float)

MOST_JOINTS = 8
"""With more, XLA cuts even a fused kernel into pieces that repeat work, and it runs slower than an unfused one."""


def fused_entries(kernel: KernelCode, values: Any, state: Any) -> list[Any]:
    """The entries of a kernel's output, and then its first fault."""
    operands, layout = jax.tree.flatten([kernel.setup(Values(values)), *map(state.get, kernel.inputs)])

    def function(*x: Any) -> list[Any]:
        pivots: list[Any] = []
        entries = kernel.using({"pivot": lambda *test: pivots.append(test)}).code(*jax.tree.unflatten(layout, x))
        return [*entries, first_fault(pivots, jnp.finfo(jnp.result_type(float)).bits)]

    if len(state["q"]) > MOST_JOINTS:
        return [*map(as_float, function(*operands))]
    return fused(function, sum(map(prod, kernel.outputs.values())) + 1, operands)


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

        def solve(net: list[Any], values: Any, state: Any) -> list[Any]:
            """M^-1 net: the derivative by tau alone or, where that would be too large to fuse, LAPACK's solution."""
            n, lead = len(net), net[0].shape
            if n <= MOST_JOINTS:
                tau = [jnp.zeros_like(entry) for entry in net]
                return jax.jvp(lambda x: fused_entries(forward, values, state | {"tau": x})[:-1], (tau,), (net,))[1]
            M = self.joined(mass.code(mass.setup(Values(values)), *map(state.get, mass.inputs)), lead, as_float)
            solution = jnp.linalg.solve(M.reshape(*lead, n, n), jnp.stack(net, -1)[..., None])
            return [*jnp.unstack(solution[..., 0], axis=-1)]

        @jax.custom_jvp
        def differentiable(qdd: Any, values: Any, state: Any) -> Any:
            return qdd

        @differentiable.defjvp
        def jvp(point: Any, change: Any) -> Any:
            qdd = differentiable(*point)
            _, needed = jax.jvp(lambda p, x: fused_entries(inverse, p, x | {"qdd": qdd}), point[1:], change[1:])
            return qdd, solve([*map(jnp.subtract, change[2]["tau"], needed)], *point[1:])

        def code(k: Any, *inputs: Any) -> Any:
            point = k[0], dict(zip(forward.inputs, inputs))
            lead = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(point)))
            *qdd, fault = fused_entries(forward, *jax.lax.stop_gradient(point))
            functions["pivot"](fault, as_float(fault == NO_FAULT), 1.0)
            return differentiable([jnp.broadcast_to(entry, lead) for entry in qdd], *point)

        return forward._replace(code=code, setup=lambda values: (dict(values),), constants=1)

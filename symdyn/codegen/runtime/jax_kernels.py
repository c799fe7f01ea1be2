"""Running a kernel on JAX arrays, under jit, vmap and grad."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from symdyn.codegen.runtime.model import Values
from symdyn.codegen.runtime.options import as_number, batch_shape, check_shape
from symdyn.codegen.runtime.pure import NO_FAULT, Arrays, PureKernel, ScalarKernel


class JaxArrays(Arrays):
    """A kernel is evaluated for one state, and vmap makes the batches."""

    library = jnp

    def __init__(self) -> None:
        self._compiled: dict[PureKernel, Any] = {}

    def call(self, kernel: PureKernel, params: Any, arguments: Sequence[Any]) -> Sequence[Any]:
        arrays = self.converted(kernel, arguments)
        lead = batch_shape(kernel.inputs, arrays)
        arrays = [jnp.broadcast_to(array, lead + shape) for array, shape in zip(arrays, kernel.inputs.values())]
        compiled = self._compiled.get(kernel) or self._compiled.setdefault(kernel, self._compile(kernel))
        results, faults = compiled(dict(kernel.model.resolve(params, self._number)), arrays)
        if not isinstance(faults, jax.core.Tracer):
            kernel.check(np.asarray(faults), lambda: np.asarray(jax.lax.stop_gradient(arrays[0])))
        return results

    def entries(self, array: Any, shape: tuple[int, ...]) -> Sequence[Any]:
        flat = array.ravel()
        return jnp.unstack(flat) if hasattr(jnp, "unstack") else list(flat)

    def assembled(self, entries: Sequence[Any], shape: tuple[int, ...], fault: Any) -> Any:
        array = jnp.array(entries, float).reshape(shape)
        return array if fault is None else self.only_where(fault == NO_FAULT, array)

    def _compile(self, kernel: PureKernel) -> Any:
        def batch(values: dict[str, Any], arrays: list[jax.Array]) -> Any:
            def one(*state: jax.Array) -> Any:
                results, fault = kernel.evaluate(self, Values(values), dict(zip(kernel.inputs, state)))
                return results, jnp.asarray(fault)

            mapped = one
            for _ in batch_shape(kernel.inputs, arrays):
                mapped = jax.vmap(mapped)
            return mapped(*arrays)

        return jax.jit(batch)

    def array(self, name: str, value: Any, shape: tuple[int, ...]) -> jax.Array:
        if isinstance(value, (int, float)) and value == 0:
            return jnp.zeros(shape)
        try:
            array = jnp.asarray(value)
        except Exception as error:  # each library has its own for symbols
            raise ValueError(f"{name} must be an array of real numbers: {error}") from None
        if jnp.iscomplexobj(array):
            raise ValueError(f"{name} must be an array of real numbers, not of {array.dtype}")
        array = array.reshape(1) if array.ndim == 0 and shape == (1,) else array
        check_shape(name, array.shape, shape)
        return array.astype(float)

    def _number(self, name: str, value: Any) -> Any:
        is_scalar = isinstance(value, jax.Array) and value.ndim == 0
        return value.astype(float) if is_scalar else np.float64(as_number(name, value))


class ForwardKernel(ScalarKernel):
    """Forward dynamics without constraints, differentiated as M d(qdd) = d(tau) - d(inverse dynamics at fixed qdd).

    XLA compiles and runs that many times faster than the derivative of the elimination itself.
    """

    def evaluate(self, xp: Arrays, values: Values, state: Mapping[str, Any]) -> tuple[list[Any], Any]:
        def term(name: str, p: dict[str, Any], x: dict[str, Any]) -> jax.Array:
            return self.model[name].evaluate(xp, Values(p), x)[0][0]

        @jax.custom_jvp
        def solve(p: dict[str, Any], x: dict[str, Any]) -> Any:
            (qdd,), fault = ScalarKernel.evaluate(self, xp, Values(p), x)
            return qdd, jnp.asarray(fault, float)  # older versions of JAX have no tangent for an integer

        @solve.defjvp
        def solve_jvp(point: Any, change: Any) -> Any:
            qdd, fault = solve(*point)
            _, needed = jax.jvp(lambda p, x: term("inverse_dynamics", p, {**x, "qdd": qdd}), point, change)
            slope = jnp.linalg.solve(term("mass_matrix", *point), change[1]["tau"] - needed)
            return (qdd, fault), (slope, jnp.zeros_like(fault))

        qdd, fault = solve(dict(values), {name: state[name] for name in self.inputs})
        return [qdd], fault.astype(int)

"""Running a kernel on JAX arrays. Nothing branches on a value, so jit, vmap and grad all apply."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import prod
from types import FunctionType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from symdyn.codegen.runtime.model import Kernel, Values
from symdyn.codegen.runtime.options import Shape, batch_shape, check_shape, link_row

NO_FAULT = -1


def as_array(name: str, value: Any, shape: Shape) -> jax.Array:
    """One state or a batch, as floats. A plain 0 stands for zeros, and a number for an array of one."""
    if isinstance(value, (int, float)) and value == 0:
        return jnp.zeros(shape)
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if jnp.iscomplexobj(array):
        raise ValueError(f"{name} must be an array of real numbers, not of {array.dtype}")
    array = array.reshape(1) if array.ndim == 0 and shape == (1,) else array
    check_shape(name, array.shape, shape)
    return array.astype(float)


def as_number(name: str, value: Any) -> Any:
    try:
        if np.ndim(value) == 0 and not isinstance(value, str):
            return value.astype(float) if isinstance(value, jax.Array) else float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"parameter {name!r} must be one number, not {value!r}")


def link_wrenches(wrenches: Mapping[str, Any], links: Sequence[str]) -> jax.Array:
    rows = [jnp.zeros(6)] * len(links)
    for link, wrench in wrenches.items():
        rows[link_row(link, links)] = as_array(f"wrenches[{link!r}]", wrench, (6,))
    return jnp.stack(jnp.broadcast_arrays(*rows), axis=-2)


class JaxKernel(Kernel):
    def evaluate(self, values: Values, state: Mapping[str, jax.Array]) -> tuple[list[jax.Array], Any]:
        """The outputs for one state, and the number of its fault: the joint to blame for a singular M."""
        raise NotImplementedError

    def error(self, fault: int, q: Any) -> Exception:
        return self.model.singular_mass(fault)

    def joined(self, term: Any, subtract_from: str | None) -> Kernel:
        return JaxSum(self, term, subtract_from)

    def run(self, params: Any, arguments: Sequence[Any]) -> Any:
        """The outputs for one state or a batch. A singular state is an error, or nan where JAX hides its value."""
        arrays = [
            link_wrenches(value, self.model.namespace["LINKS"])
            if name == "wrenches" and isinstance(value, Mapping)
            else as_array(name, value, shape)
            for value, (name, shape) in zip(arguments, self.inputs.items())
        ]
        lead = batch_shape(self.inputs, arrays)
        arrays = [jnp.broadcast_to(array, lead + shape) for array, shape in zip(arrays, self.inputs.values())]
        results, faults = self._compiled(dict(self.model.resolve(params, as_number)), arrays)
        if not isinstance(faults, jax.core.Tracer) and (np.asarray(faults) != NO_FAULT).any():
            index = np.unravel_index(np.argmax(np.asarray(faults) != NO_FAULT), lead)
            raise self.error(int(faults[index]), jax.lax.stop_gradient(arrays[0])[index])
        return results[0] if len(results) == 1 else tuple(results)

    @cached_property
    def _compiled(self) -> Any:
        def batch(values: dict[str, Any], arrays: list[jax.Array]) -> Any:
            def one(*state: jax.Array) -> Any:
                results, fault = self.evaluate(Values(values), dict(zip(self.inputs, state)))
                return results, jnp.asarray(fault)

            mapped = one
            for _ in batch_shape(self.inputs, arrays):
                mapped = jax.vmap(mapped)
            return mapped(*arrays)

        return jax.jit(batch)


class ScalarKernel(JaxKernel):
    """`code(k, *inputs)` gives the entries of the outputs from those of the inputs, where `k = setup(values)`."""

    def __init__(self, code: Any, inputs: Mapping[str, Shape], outputs: Mapping[str, Shape], setup: Any = None) -> None:
        super().__init__(inputs, outputs)
        self.code, self.setup = code, setup

    def evaluate(self, values: Values, state: Mapping[str, jax.Array]) -> tuple[list[jax.Array], Any]:
        pivots: list[Any] = []
        code = FunctionType(self.code.__code__, {**self.code.__globals__, "pivot": lambda *x: pivots.append(x)})
        inputs = [jnp.unstack(state[name].ravel()) for name in self.inputs]
        entries = jnp.array(code(self.setup(values) if self.setup else (), *inputs), float)
        fault: Any = NO_FAULT
        for joint, value, threshold in reversed(pivots):
            fault = jnp.where((jnp.abs(value) <= jnp.abs(threshold)) & jnp.isfinite(threshold), joint, fault)
        if pivots:
            entries = entries * jnp.where(fault == NO_FAULT, 1.0, jnp.nan)
        parts = jnp.split(entries, np.cumsum([prod(shape) for shape in self.outputs.values()])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self.outputs.values())], fault


class ForwardKernel(ScalarKernel):
    """Forward dynamics, differentiated as M d(qdd) = d(tau) - d(inverse dynamics at fixed qdd).

    XLA compiles and runs that many times faster than the derivative of the elimination itself.
    """

    def evaluate(self, values: Values, state: Mapping[str, jax.Array]) -> tuple[list[jax.Array], Any]:
        def term(name: str, p: dict[str, Any], **state: jax.Array) -> jax.Array:
            return self.model[name].evaluate(Values(p), state)[0][0]

        @jax.custom_jvp
        def solve(p: dict[str, Any], q: jax.Array, qd: jax.Array, tau: jax.Array) -> Any:
            (qdd,), fault = ScalarKernel.evaluate(self, Values(p), {"q": q, "qd": qd, "tau": tau})
            return qdd, jnp.asarray(fault)

        @solve.defjvp
        def solve_jvp(point: Any, change: Any) -> Any:
            qdd, fault = solve(*point)
            _, needed = jax.jvp(
                lambda p, q, qd: term("inverse_dynamics", p, q=q, qd=qd, qdd=qdd), point[:3], change[:3]
            )
            M = term("mass_matrix", point[0], q=point[1])
            return (qdd, fault), (jnp.linalg.solve(M, change[3] - needed), np.zeros((), jax.dtypes.float0))

        qdd, fault = solve(dict(values), state["q"], state["qd"], state["tau"])
        return [qdd], fault


def pivot(joint: int, value: Any, threshold: Any) -> None:
    """Marks a divisor in the solve with M. `ScalarKernel` collects them."""


class JaxSum(JaxKernel):
    """See `Kernel.plus`."""

    def __init__(self, main: JaxKernel, term: JaxKernel, subtract_from: str | None) -> None:
        super().__init__({**main.inputs, **term.inputs}, main.outputs)
        self.main, self.term, self.subtract_from, self.model = main, term, subtract_from, main.model

    def evaluate(self, values: Values, state: Mapping[str, jax.Array]) -> tuple[list[jax.Array], Any]:
        (term,), _ = self.term.evaluate(values, state)
        if self.subtract_from:
            return self.main.evaluate(values, {**state, self.subtract_from: state[self.subtract_from] - term})
        (result,), fault = self.main.evaluate(values, state)
        return [result + term], fault

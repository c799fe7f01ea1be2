"""Elementwise code as one loop over the batch, in JAX, with derivatives that are single loops too.

On the CPU, XLA gives each result a loop of its own and repeats in it the work that they share. The body of a reduction
with several results is left whole. So the code runs as the body of a sum of its arguments and zero.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

MOST_RESULTS, MOST_OPERANDS = 32, 200
"""XLA's time to compile a reduction grows steeply with its results. Past these, the code is left to XLA as it is."""


def fused(function: Any, count: int, operands: Sequence[Any]) -> list[Any]:
    """The `count` results of an elementwise function of arrays, which broadcast."""
    arrays = jnp.broadcast_arrays(*(jnp.asarray(x, float) for x in operands))

    def whole(*x: Any) -> list[Any]:
        return [jnp.broadcast_to(jnp.asarray(y, x[0].dtype), x[0].shape) for y in function(*x)]

    return fusion.bind(*arrays, function=whole, count=count)


def in_turn(*operands: Any, function: Any, count: int) -> list[Any]:
    return function(*operands)


def in_one_loop(*operands: Any, function: Any, count: int) -> Sequence[Any]:
    if count > MOST_RESULTS or len(operands) > MOST_OPERANDS:
        return function(*operands)

    def body(first: Any, second: Any) -> tuple[Any, ...]:
        sums = [a + b for a, b in zip(first[: len(operands)], second)]
        return *sums, *jax.jit(function)(*sums)  # as a call, it compiles twenty times faster

    zero = jnp.zeros_like(operands[0])
    pairs = tuple(jnp.stack([x, zero]) for x in (*operands, *[zero] * count))
    return jax.lax.reduce(pairs, (jnp.zeros((), zero.dtype),) * len(pairs), body, (0,))[len(operands) :]


def of_some(function: Any, operands: Sequence[Any], places: Sequence[int], *values: Any) -> Any:
    """The function, with these values at those places among its operands."""
    return function(*(dict(enumerate(operands)) | dict(zip(places, values))).values())


def fused_jvp(point: Any, changes: Any, function: Any, count: int) -> tuple[Any, Any]:
    places, n = [i for i, x in enumerate(changes) if type(x) is not ad.Zero], len(point)

    def slopes(*x: Any) -> Any:
        return jax.jvp(partial(of_some, function, x[:n], places), tuple(x[i] for i in places), x[n:])[1]

    return fused(function, count, point), fused(slopes, count, [*point, *(changes[i] for i in places)])


def fused_transpose(weights: Any, *operands: Any, function: Any, count: int) -> list[Any]:
    """The function is linear in the operands that are undefined."""
    places, n = [i for i, x in enumerate(operands) if ad.is_undefined_primal(x)], len(operands)

    def pulled(*x: Any) -> Any:
        return jax.vjp(partial(of_some, function, x[:n], places), *(x[i] for i in places))[1]([*x[n:]])

    known = [0.0 if i in places else x for i, x in enumerate(operands)]
    results = dict(zip(places, fused(pulled, len(places), [*known, *map(ad.instantiate_zeros, weights)])))
    return [*map(results.get, range(n))]


def fused_batch(operands: Any, axes: Any, function: Any, count: int) -> tuple[Any, Any]:
    moved = [x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in zip(operands, axes)]
    return fused(function, count, moved), [0] * count


fusion = Primitive("symdyn_fusion")
fusion.multiple_results = True
fusion.def_impl(in_turn)
fusion.def_abstract_eval(lambda first, *_, function, count: [first] * count)
mlir.register_lowering(fusion, mlir.lower_fun(in_turn))
mlir.register_lowering(fusion, mlir.lower_fun(in_one_loop), platform="cpu")
ad.primitive_jvps[fusion], ad.primitive_transposes[fusion] = fused_jvp, fused_transpose
batching.primitive_batchers[fusion] = fused_batch

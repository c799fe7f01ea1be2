"""The integration methods. Each fixed-step method is a Butcher tableau, which the Python and C loops both read."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

from symdyn.errors import ModelError
from symdyn.reference.arguments import real_array
from symdyn.text.messages import one_of

Entries = Sequence[Any]
"""A vector whose entries are floats, or arrays along the runs."""

Rates = Callable[[float, Entries], Entries]
Step = Callable[[Rates, float, Entries, Entries, float], Entries]


class Tableau(NamedTuple):
    """An explicit Runge-Kutta method. The nodes c are the sums of the rows."""

    rows: tuple[tuple[float, ...], ...]  # those of a, from the second stage on, and then the weights b
    stable: float  # the largest λ h for which ẋ = −λ x decays
    nystrom: float = 0.0  # the weight of h² q̈, from the first stage, in the new q


TABLEAUS = {
    "euler": Tableau(((1,),), 2.0),
    "euler2": Tableau(((1,),), 2.0, nystrom=1 / 2),
    "rk4": Tableau(((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)), 2.785),
}
METHODS = (*TABLEAUS, "RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")


class Integrator(NamedTuple):
    """A method with its step or tolerances, and the back end that it runs on."""

    method: str
    dt: float
    backend: str
    rtol: float
    atol: float

    @classmethod
    def checked(cls, method: Any, dt: Any, backend: Any, rtol: Any, atol: Any) -> "Integrator":
        method = one_of("method", {name.lower(): name for name in METHODS}.get(str(method).lower(), method), METHODS)
        backend = one_of("back end", backend, ("numpy", "c"))
        return cls(method, positive("dt", dt), backend, positive("rtol", rtol), positive("atol", atol))

    @property
    def fixed(self) -> bool:
        return self.method in TABLEAUS

    @property
    def step(self) -> float:
        """The fixed step, or 0 for an adaptive method."""
        return self.dt if self.fixed else 0.0


def positive(name: str, value: Any) -> float:
    array = real_array(name, value)
    if array.shape != () or not 0 < array < math.inf:
        raise ModelError(f"{name} must be a positive, finite number, not {value}")
    return float(array)


@cache
def stepper(method: str, n: int, width: int = 0) -> Step:
    """step(rates, t, y, k, h) for n coordinates, generated without loops for speed.

    k = rates(t, y) begins with ẏ, and has `width` entries if there are more.

    >>> stepper("euler2", 1)(None, 0.0, [1.0, 2.0], [2.0, 8.0], 0.5)
    [3.0, 6.0]
    """
    rows, _, nystrom = TABLEAUS[method]

    def names(stem: str, size: int) -> str:
        return ", ".join(f"{stem}_{i}" if i < 2 * n else "_" for i in range(size))

    lines = ["def step(rates, t, y, k, h):", f"{names('y', 2 * n)} = y"]
    for stage, row in enumerate(rows):
        stages = {weight: [j for j, x in enumerate(row) if x == weight] for weight in row if weight}
        lines += [f"{names(f'k{stage}', width or 2 * n)} = k", *(f"h{js[0]} = h * {w!r}" for w, js in stages.items())]
        ends = [f"y_{i}" for i in range(2 * n)]
        for js in stages.values():
            ends = [f"{end} + h{js[0]} * ({' + '.join(f'k{j}_{i}' for j in js)})" for i, end in enumerate(ends)]
        if stage < len(rows) - 1:
            lines.append(f"k = rates(t + h * {sum(row)!r}, [{', '.join(ends)}])")
    if nystrom:
        ends[:n] = [f"{end} + h * h * {nystrom!r} * k0_{n + i}" for i, end in enumerate(ends[:n])]
    scope: dict[str, Any] = {}
    exec("\n    ".join([*lines, f"return [{', '.join(ends)}]"]), scope)
    return scope["step"]

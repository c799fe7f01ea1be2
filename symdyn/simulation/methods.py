"""The integration methods. Each of ours is a Butcher tableau, which the Python and C loops both read."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

from symdyn.errors import ModelError
from symdyn.reference.arguments import real_array
from symdyn.text.messages import one_of

Entries = Sequence[Any]
"""A vector whose entries are floats, or arrays along the runs."""

Rates = Callable[[Any, Any], Any]
"""A kernel as a function of t and y."""


class Tableau(NamedTuple):
    """An explicit Runge-Kutta method. The nodes c are the sums of the rows.

    One that controls its error has a last stage at the new state, and two more sets of weights over all stages.
    """

    rows: tuple[tuple[float, ...], ...]  # those of a, from the second stage on, and then the weights b
    stable: float  # the largest λ h for which ẋ = −λ x decays
    nystrom: float = 0.0  # the weight of h² q̈, from the first stage, in the new q
    error: tuple[float, ...] = ()  # b less the weights of an embedded method of lower order
    bulge: tuple[float, ...] = ()  # of the term in θ² (1 − θ)² that is added to Hermite's cubic between the ends


AUTO = Tableau(  # Dormand and Prince's pair of orders 5 and 4
    (
        (1 / 5,),
        (3 / 40, 9 / 40),
        (44 / 45, -56 / 15, 32 / 9),
        (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
        (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
        (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    ),
    3.3,
    error=(71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
    bulge=(
        -12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
        701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
    ),
)  # fmt: skip
TABLEAUS = {
    "auto": AUTO,
    "euler": Tableau(((1,),), 2.0),
    "euler2": Tableau(((1,),), 2.0, nystrom=1 / 2),
    "rk4": Tableau(((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)), 2.785),
}
METHODS = (*TABLEAUS, "RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")

_STEP_SHARE = 0.1  # of the tolerances, for one step of `auto`, since the errors of many steps add up
_FINEST = 1e-15  # a relative error that rounding allows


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
    def auto(self) -> bool:
        return self.method == "auto"

    @property
    def fixed(self) -> bool:
        return self.method in TABLEAUS and not self.auto

    @property
    def step(self) -> float:
        """The fixed step, by which a kernel judges how near to gimbal lock a run can go. Others can go much nearer."""
        return self.dt if self.fixed else 1e-6 * self.auto

    @property
    def tolerances(self) -> tuple[float, float]:
        """For one step of `auto`: the factor on the sum of an entry's sizes at its two ends, and the absolute error."""
        return max(_STEP_SHARE * self.rtol, _FINEST) / 2, _STEP_SHARE * self.atol


def positive(name: str, value: Any) -> float:
    array = real_array(name, value)
    if array.shape != () or not 0 < array < math.inf:
        raise ModelError(f"{name} must be a positive, finite number, not {value}")
    return float(array)


@cache
def stepper(method: str, n: int, width: int = 0) -> Any:
    """step(rates, t, y, k, h) for n coordinates, generated without loops for speed.

    k = rates(t, y) begins with ẏ, and has `width` entries if there are more. It gives the new y. That of `auto` also
    takes the time at the end and the tolerances, and also gives the sum of the squared errors over the tolerances, and
    the rates of every stage.

    >>> stepper("euler2", 1)(None, 0.0, [1.0, 2.0], [2.0, 8.0], 0.5)
    [3.0, 6.0]
    """
    rows, _, nystrom, error, _ = TABLEAUS[method]
    entries, lines = range(2 * n), [f"{_names('y', n)} = y"]
    for stage, row in enumerate(rows):
        lines += [f"{_names(f'k{stage}', n, width)} = k{stage or ''}", *_scaled(row)]
        ends = [f"y_{i} + ({_weighted(row, i)})" for i in entries]
        if stage < len(rows) - 1:
            lines.append(f"k{stage + 1} = rates(t + h * {sum(row)!r}, [{', '.join(ends)}])")
    if nystrom:
        ends[:n] = [f"{end} + h * h * {nystrom!r} * k0_{n + i}" for i, end in enumerate(ends[:n])]
    if not error:
        return _function("rates, t, y, k, h", *lines, f"return [{', '.join(ends)}]")
    last = f"k{len(rows)}"
    lines += [f"{_names('z', n)} = z = [{', '.join(ends)}]", f"{_names(last, n, width)} = {last} = rates(end, z)"]
    lines += _scaled(error)
    lines += [f"e{i} = ({_weighted(error, i)}) / (atol + rtol * (abs(y_{i}) + abs(z_{i})))" for i in entries]
    total = "".join(f"error = error + (e{i} * e{i} + e{n + i} * e{n + i}); " for i in range(n))
    stages = ", ".join(f"k{stage or ''}" for stage in range(len(error)))
    return _function("rates, t, y, k, h, end, rtol, atol", *lines, f"error = 0.0; {total}return z, error, ({stages})")


@cache
def interpolator(n: int, width: int) -> Any:
    """curve(y, z, stages, h) for a step of `auto` from y to z. It gives the state as a function of the step's share."""
    entries, last = range(2 * n), len(AUTO.rows)
    stages = ", ".join(f"({_names(f'k{stage}', n, width)})" for stage in range(last + 1))
    lines = [f"{_names('y', n)} = y", f"{_names('z', n)} = z", f"{stages} = stages", *_scaled(AUTO.bulge)]
    for i in entries:
        lines.append(f"a{i} = z_{i} - y_{i}; b{i} = h * k0_{i} - a{i}; c{i} = a{i} - h * k{last}_{i} - b{i}")
        lines.append(f"d{i} = {_weighted(AUTO.bulge, i)}")
    state = ", ".join(f"y_{i} + s * (a{i} + r * (b{i} + s * (c{i} + r * d{i})))" for i in entries)
    return _function("y, z, stages, h", *lines, f"def at(s): r = 1 - s; return [{state}]", "return at")


def _names(stem: str, n: int, width: int = 0) -> str:
    return ", ".join(f"{stem}_{i}" if i < 2 * n else "_" for i in range(width or 2 * n))


def _groups(row: Sequence[float]) -> Iterable[list[int]]:
    """The stages that share each weight."""
    return {weight: [j for j, x in enumerate(row) if x == weight] for weight in row if weight}.values()


def _scaled(row: Sequence[float]) -> list[str]:
    return [f"h{stages[0]} = h * {row[stages[0]]!r}" for stages in _groups(row)]


def _weighted(row: Sequence[float], entry: int) -> str:
    return " + ".join(f"h{stages[0]} * ({' + '.join(f'k{j}_{entry}' for j in stages)})" for stages in _groups(row))


def _function(arguments: str, *lines: str) -> Any:
    scope: dict[str, Any] = {}
    exec("\n    ".join([f"def function({arguments}):", *lines]), scope)
    return scope["function"]

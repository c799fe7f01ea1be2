"""Checks against the numeric Newton-Euler reference, at random states."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symdyn.dynamics.equations import Equations
from symdyn.errors import ModelError
from symdyn.model.robot import Robot
from symdyn.model.values import sample_values
from symdyn.reference.rnea import Reference, reference
from symdyn.verification.findings import TOLERANCE, Check

STATES = 4
_FUNCTIONS: dict[Any, Callable[..., float]] = {
    sp.Add: lambda *terms: math.fsum(terms), sp.Mul: lambda *factors: math.prod(factors), sp.Pow: math.pow,
    sp.sin: math.sin, sp.cos: math.cos, sp.asin: math.asin, sp.acos: math.acos, sp.atan: math.atan,
    sp.exp: math.exp, sp.log: math.log, sp.Abs: abs, sp.sign: np.sign,
}  # fmt: skip
_ARGUMENTS = {
    "mass_matrix": "q", "coriolis": "q qd", "coriolis_matrix": "q qd", "gravity": "q", "friction": "qd",
    "inverse_dynamics": "q qd qdd f_tip", "base_wrench": "q qd qdd f_tip", "joint_wrenches": "q qd qdd f_tip",
    "forward_kinematics": "q", "jacobian": "q", "jacobian_dot": "q qd",
    "kinetic_energy": "q qd", "potential_energy": "q",
}  # fmt: skip


@dataclass(frozen=True)
class Sample:
    """Values of the parameters, the reference for them, and a batch of states."""

    values: dict[str, float]
    reference: Reference
    states: dict[str, np.ndarray]

    @property
    def floor(self) -> float:
        """Below this, a result is rounding of what should be zero, as c is for a single joint."""
        return 1e-3 * float(abs(self.reference.mass_matrix(self.states["q"])).max())


def samples(robot: Robot, seed: int) -> list[Sample]:
    """One with the parameters' defaults, and one with random values, since round ones can hide a fault."""
    rng, found = np.random.default_rng(seed), []
    for source in [robot, replace(robot, defaults=())] if robot.defaults and robot.parameters else [robot]:
        try:
            values = sample_values(source, rng)
        except ModelError:
            if source is robot:
                raise
            continue
        states = {name: rng.uniform(-2, 2, (STATES, robot.n)) for name in ("q", "qd", "qdd")}
        found.append(Sample(values, reference(robot, values), states | {"f_tip": rng.uniform(-2, 2, (STATES, 6))}))
    return found


def _difference(found: Any, expected: np.ndarray, floor: float) -> float:
    if np.shape(found) != expected.shape or not np.isfinite(found).all():
        return math.inf
    return float(abs(found - expected).max() / max(abs(expected).max(), floor, 1e-300))


def _judge(claim: str, differences: list[tuple[str, float]]) -> Check:
    wrong = list(dict.fromkeys(name for name, difference in differences if not difference <= TOLERANCE))
    detail = f"largest relative difference {max(difference for _, difference in differences):.0e}"
    return Check(claim, False, not wrong, f"they differ in {', '.join(wrong)}; {detail}" if wrong else detail)


def _value(expression: sp.Expr, known: dict[sp.Expr, float]) -> float:
    if expression not in known:
        arguments = [_value(argument, known) for argument in expression.args]
        known[expression] = _FUNCTIONS[expression.func](*arguments) if arguments else float(expression)
    return known[expression]


def expressions_against_reference(eq: Equations, cases: list[Sample]) -> Check:
    differences = []
    for case in cases:
        q, qd, model = case.states["q"][0], case.states["qd"][0], case.reference
        known = {symbol: case.values[symbol.name] for symbol in eq.robot.parameters}
        known |= dict(zip((*eq.q, *eq.qd), (*q, *qd)))
        expected = {
            "M": model.mass_matrix(q),
            "c": model.coriolis(q, qd),
            "g": model.gravity(q),
            "f": model.friction(qd),
        }
        for name, numbers in expected.items():
            found = np.reshape([_value(entry, known) for entry in getattr(eq, name).flat()], numbers.shape)
            differences.append((name, _difference(found, numbers, case.floor)))
    return _judge("The simplified M, c and g agree with the numeric Newton-Euler reference", differences)


def module_against_reference(source: str, cases: list[Sample]) -> Check:
    """Run the text of a generated NumPy module, on one state and on a batch."""
    module: dict[str, Any] = {"__name__": "generated"}
    exec(compile(source, "<generated module>", "exec"), module)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        differences = [pair for case in cases for pair in _module_differences(module, case)]
    return _judge("The generated NumPy module agrees with the numeric Newton-Euler reference", differences)


def _module_differences(module: Mapping[str, Any], case: Sample) -> Iterator[tuple[str, float]]:
    params = {name: value for name, value in case.values.items() if name in module["PARAMETERS"]}
    floor, (q, qd, qdd, f_tip) = case.floor, case.states.values()
    for name, wanted in _ARGUMENTS.items():
        arguments = [case.states[argument] for argument in wanted.split()]
        expected = getattr(case.reference, name)(*arguments)
        singly = [module[name](*state, params=params) for state in zip(*arguments)]
        least = 1e-3 if name.startswith("jacobian") else floor
        yield (
            name,
            max(_difference(found, expected, least) for found in (module[name](*arguments, params=params), singly)),
        )

    # θ̈ is judged by the torques that it would take, which does not depend on how well M is conditioned.
    tau = case.reference.inverse_dynamics(q, qd, qdd, f_tip)
    try:
        solve = module["forward_dynamics"]
        results = solve(q, qd, tau, f_tip, params=params), [solve(*x, params=params) for x in zip(q, qd, tau, f_tip)]
    except np.linalg.LinAlgError:
        singular = np.linalg.cond(case.reference.mass_matrix(q)).max() > 1e10
        yield "forward_dynamics", 0.0 if singular else math.inf
    else:
        for found in results:
            yield "forward_dynamics", _difference(case.reference.inverse_dynamics(q, qd, found, f_tip), tau, floor)

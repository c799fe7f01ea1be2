"""Checks against the numeric Newton-Euler reference, at random states and values of the parameters."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from symdyn.dynamics.equations import Equations
from symdyn.errors import ModelError, SingularMassError
from symdyn.model.robot import Robot
from symdyn.model.terms import TERMS, matrices_of
from symdyn.model.values import resolve, sample_values
from symdyn.reference.rnea import Reference, reference
from symdyn.reference.tree import Array, apply, transpose
from symdyn.verification.findings import TOLERANCE, Check

STATES = 4
_DRAWN = 32  # for a mechanism, whose expressions may be real at only some states
_NEWTON_STEPS, _CLOSED, _REDUNDANT = 30, 1e-14, 1e-10

States = dict[str, Any]
"""A batch each of q, qd, qdd, f_tip, u and t. A wrench may be None."""
_ARGUMENTS = {
    "mass_matrix": "q", "coriolis": "q qd", "coriolis_matrix": "q qd", "gravity": "q", "elastic": "q",
    "friction": "qd q", "input_matrix": "q", "constraint_matrix": "q", "constraint_error": "q",
    "constraint_rates": "q qd", "inverse_dynamics": "q qd qdd f_tip", "base_wrench": "q qd qdd f_tip",
    "joint_wrenches": "q qd qdd f_tip", "forward_kinematics": "q", "jacobian": "q", "jacobian_dot": "q qd",
    "kinetic_energy": "q qd", "potential_energy": "q",
}  # fmt: skip
"""The functions of the reference that results and generated code are compared with."""
_SOLVERS = {"forward_dynamics": "q qd tau f_tip", "constraint_forces": "q qd tau f_tip", "state_derivative": "t x u"}
_KINEMATIC = ("jacobian", "input", "constraint")  # these have no mass in them


@dataclass(frozen=True)
class Sample:
    """Values of the parameters, the reference for them, random states, and states that meet the constraints."""

    values: dict[str, float]
    reference: Reference
    states: States
    constrained: States

    @cached_property
    def floor(self) -> float:
        """Smaller results count as rounding errors of zero, as c is for a single joint."""
        return 1e-3 * float(abs(self.reference.mass_matrix(self.states["q"], t=self.states["t"])).max())


def samples(robot: Robot, seed: int) -> list[Sample]:
    """One with the parameters' defaults, and one with random values, since round numbers can hide an error."""
    rng, found = np.random.default_rng(seed), []
    for source in [robot, replace(robot, defaults=())] if robot.defaults and robot.parameters else [robot]:
        try:
            free = {name: x for name, x in sample_values(source, rng).items() if name not in robot.definitions}
            values = {symbol.name: value for symbol, value in resolve(robot, free).items()}
        except ModelError:
            if source is robot:
                raise
            continue
        model = reference(robot, values)
        with np.errstate(all="ignore"):
            states = _where_real(model, _random_states(robot, rng))
            if len(states["t"]):
                constrained = _on_constraints(model, states) if robot.constraints else states
                found.append(Sample(values, model, _select(states, slice(STATES)), _select(constrained, slice(STATES))))
    return found


def _select(states: States, chosen: Array | slice) -> States:
    return {name: batch[chosen] for name, batch in states.items()}


def _random_states(robot: Robot, rng: np.random.Generator) -> States:
    """The last of them have small and positive q, where roots and arc sines are likeliest to be real."""
    count = STATES if robot.tree is robot else _DRAWN
    sizes = {"q": robot.n, "qd": robot.n, "qdd": robot.n, "f_tip": 6, "u": len(robot.inputs) or robot.n}
    states = {name: rng.uniform(-2, 2, (count, size)) for name, size in sizes.items()}
    small = states["q"][_DRAWN // 2 :]
    small[:] = abs(small) * np.geomspace(1, 1e-3, len(small))[:, None]
    return states | {"t": rng.uniform(0, 2, count)}


def _where_real(model: Reference, states: States) -> States:
    if model.robot.tree is model.robot:
        return states
    q, qd, t = states["q"], states["qd"], states["t"]
    results = model.inverse_dynamics(q, qd, 0, t=t), model.constraint_rates(q, qd, t=t), model.input_matrix(q, t=t)
    return _select(states, np.isfinite(np.hstack([result.reshape(len(t), -1) for result in results])).all(axis=1))


def _on_constraints(model: Reference, states: States) -> States:
    """The states moved onto the constraints by Newton's method, without those near a singularity.

    If none converges, as when random lengths close no loop, they are left unchanged.
    """
    q, t = states["q"], states["t"]
    for _ in range(_NEWTON_STEPS):
        h, A = (np.nan_to_num(x, nan=1.0) for x in (model.constraint_error(q, t=t), model.constraint_matrix(q, t=t)))
        step = apply(np.linalg.pinv(A[:, : h.shape[1]], _REDUNDANT), h)
        q = q - step / np.maximum(1, abs(step).max(axis=1, keepdims=True))
        closed = abs(h).max(axis=1, initial=0) <= _CLOSED * abs(A).max(axis=(1, 2))
        if closed.sum() >= 2 * STATES:
            break
    q = np.where(closed[:, None], q, states["q"])
    A = model.constraint_matrix(q, t=t)
    qd = states["qd"] - apply(np.linalg.pinv(A, _REDUNDANT), model.constraint_rates(q, states["qd"], t=t))
    sizes = np.linalg.svd(A, compute_uv=False)
    margin = np.where(sizes > _REDUNDANT * sizes[:, :1], sizes / sizes[:, :1], 1).min(axis=1)
    margin *= closed | ~closed.any()
    return _select(states | {"q": q, "qd": qd}, np.argsort(-margin)[: (margin >= margin.max() / 10).sum()])


Evaluate = Callable[[str, States], list[Any]]
"""A function of a module, by its name, on a batch of states: the results of each way to call it."""


def _difference(found: Any, expected: Array, floor: float) -> float:
    if np.shape(found) != expected.shape or not np.isfinite(found).all():
        return math.inf
    return float(abs(found - expected).max() / max(abs(expected).max(), floor, 1e-300))


def _compared(name: str, found: Any, case: Sample, states: States) -> tuple[str, float]:
    given = (states[key] for key in _ARGUMENTS[name].split() if key in states)
    expected = getattr(case.reference, name)(*given, t=states["t"])
    floor = 1e-3 if name.startswith(_KINEMATIC) else case.floor
    return name, max(_difference(each, expected, floor) for each in found)


def _verdict(claim: str, differences: list[tuple[str, float]]) -> Check:
    wrong = list(dict.fromkeys(name for name, difference in differences if not difference <= TOLERANCE))
    detail = f"largest relative difference {max(difference for _, difference in differences):.0e}"
    return Check(claim, False, not wrong, f"they differ in {', '.join(wrong)}; {detail}" if wrong else detail)


def _functions(robot: Robot) -> dict[str, str]:
    """The matrices of a robot's equations, each with the name of its function. h is compared apart from them."""
    names = {"M": "mass_matrix", "B": "input_matrix", "A": "constraint_matrix"} | {x.symbol: x.function for x in TERMS}
    return {symbol: names[symbol] for symbol in matrices_of(robot) if symbol != "h"}


def _reference_name(robot: Robot) -> str:
    return "numeric Newton-Euler reference" if robot.bodies else "numeric reference"


def expressions_against_reference(eq: Equations, cases: list[Sample]) -> Check:
    functions = _functions(eq.robot)
    results = {symbol: (name, getattr(eq, symbol)) for symbol, name in functions.items()}
    if eq.robot.constraints:
        results["b"] = "constraint_rates", eq.A * sp.Matrix(eq.qd) + eq.b
    if eq.h.rows:
        results["h"] = "constraint_error", eq.h
    differences = []
    for case in cases:
        state = {key: batch[0] for key, batch in case.states.items()}
        value = case.reference.motion(state["q"], state["qd"], t=state["t"]).value
        for symbol, (name, matrix) in results.items():
            found = np.reshape(list(map(value, matrix.flat())), matrix.shape if symbol.isupper() else -1)
            differences.append((symbol, _compared(name, [found], case, state)[1]))
    *first, last = functions
    claim = f"The simplified {', '.join(first)} and {last} agree with the {_reference_name(eq.robot)}"
    return _verdict(claim, differences)


def module_against_reference(source: str, cases: list[Sample], *, plain: bool = False) -> Check:
    """Run the text of a generated NumPy module: on one state and, unless it is `plain`, on a batch."""
    module: dict[str, Any] = {"__name__": "generated"}
    exec(compile(source, "<generated module>", "exec"), module)
    robot, differences = cases[0].reference.robot, list[tuple[str, float]]()
    names = dict.fromkeys([*_functions(robot).values(), "inverse_dynamics", *(_ARGUMENTS.keys() & module.keys())])
    loaded = bool(robot.bodies) and not plain
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for case in cases:
            evaluate = partial(_evaluate, module, case, plain)
            states = {key: batch for key, batch in case.states.items() if key != "f_tip" or loaded}
            differences += (_compared(name, evaluate(name, states), case, states) for name in sorted(names))
            differences += _motion_differences(evaluate, case, loaded=loaded)
    kind = "plain" if plain else "generated"
    return _verdict(f"The {kind} NumPy module agrees with the {_reference_name(robot)}", differences)


def _evaluate(module: dict[str, Any], case: Sample, plain: bool, name: str, states: States) -> list[Any]:
    """A plain module holds its parameters as globals, and takes neither a wrench nor a batch."""
    robot, options = case.reference.robot, {}
    if plain:
        from symdyn.codegen.targets.plain import parameter_names

        module.update({spelt: case.values[key] for key, spelt in parameter_names(robot).items()})
    else:
        options["params"] = {key: value for key, value in case.values.items() if key in module["PARAMETERS"]}
    keys = [key for key in (_ARGUMENTS | _SOLVERS)[name].split() if states.get(key) is not None]
    if name == "friction" and "q" not in inspect.signature(module[name]).parameters:
        keys.remove("q")
    timed = ["t"] if robot.t and "t" not in keys else []

    def call(k: int | slice) -> Any:
        return module[name](*(states[x][k] for x in keys), **{x: states[x][k] for x in timed}, **options)

    singly = list(map(call, range(len(states["t"]))))
    return [singly] if plain else [call(slice(None)), singly]


def _motion_differences(evaluate: Evaluate, case: Sample, *, loaded: bool) -> Iterator[tuple[str, float]]:
    """q̈ and λ are judged by the torques that they would take, which does not depend on how well M is conditioned."""
    model, states = case.reference, case.constrained
    q, qd, t, f_tip = states["q"], states["qd"], states["t"], states["f_tip"] if loaded else None
    tau, A = model.inverse_dynamics(q, qd, states["qdd"], f_tip, t=t), model.constraint_matrix(q, t=t)
    try:
        expected = model.forward_dynamics(q, qd, tau, f_tip, t=t)
    except SingularMassError:
        return
    given = states | {"tau": tau, "f_tip": f_tip, "x": np.hstack([q, qd])}
    try:
        accelerations = evaluate("forward_dynamics", given)
        forces = evaluate("constraint_forces", given) if A.size else [A[:, :, 0]] * len(accelerations)
        driven = {"tau": apply(model.input_matrix(q, t=t), states["u"]), "f_tip": None}
        responses, derivatives = evaluate("forward_dynamics", given | driven), evaluate("state_derivative", given)
    except np.linalg.LinAlgError:
        yield "forward_dynamics", 0.0 if np.linalg.cond(model.mass_matrix(q, t=t)).max() > 1e10 else math.inf
        return
    for qdd, multipliers in zip(map(np.array, accelerations), map(np.array, forces)):
        held = apply(transpose(A), multipliers)
        needed = model.inverse_dynamics(q, qd, qdd, f_tip, t=t) + held
        yield "forward_dynamics", _difference(needed, tau, max(case.floor, abs(held).max()))
        if A.size:
            yield "forward_dynamics", _difference(apply(A, qdd), apply(A, expected), abs(A).max() * abs(expected).max())
    for found, qdd in zip(derivatives, responses):
        yield "state_derivative", _difference(found, np.hstack([qd, qdd]), 0)

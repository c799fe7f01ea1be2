"""What follows from the equations along a motion: the torques that a given one needs, and what every free one keeps."""

from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.radicals import factored
from symdyn.algebra.ring import mask, split
from symdyn.algebra.tidy import TidyRing, tidy
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.forward import in_one_ring
from symdyn.errors import ModelError, TooLargeError
from symdyn.model.geometry import partial
from symdyn.model.robot import Robot
from symdyn.text.messages import listed
from symdyn.text.nodes import from_python

_MULTIPLIED_OUT = 600  # operations
_LENIENCY = 1.2  # a term for each sine and cosine reads better than a form that is a little shorter


def read_motion(robot: Robot, motion: Any) -> tuple[sp.Symbol, list[sp.Expr]]:
    """The symbol of time, and q in it. Without a `motion`, q holds unknown functions."""
    constants = {symbol.name: symbol for symbol in robot.parameters}
    if not robot.t and "t" in (*constants, *map(str, robot.q)):
        raise ModelError("in this model t is not the time", hint="Give the time a name with the key 'time'.")
    t = robot.t or sp.Symbol("t")
    if motion is None:
        return t, [sp.Function(x.name)(t) for x in robot.q]
    motion = motion.strip(" []").split(",") if isinstance(motion, str) else motion
    nodes = from_python([motion] if isinstance(motion, sp.Expr | int | float) else motion, "motion").sequence(robot.n)
    pose = [x.value if isinstance(x.value, sp.Expr) else x.expression() for x in nodes]
    used = {symbol for entry in pose for symbol in entry.free_symbols}
    if own := sorted({symbol.name for symbol in used} & {x.name for x in (*robot.q, *robot.qd, *robot.qdd)}):
        raise ModelError(f"a motion is given in time, and cannot hold {listed(own)}", hint="Name a constant otherwise.")
    t = robot.t or next((symbol for symbol in sp.ordered(used) if symbol.name == "t"), t)
    names = {"t": t} | constants | {t.name: t}
    rules = {symbol: names.get(symbol.name, symbol) for symbol in used}
    rules |= {x: sp.Rational(repr(float(x))) for entry in pose for x in entry.atoms(sp.Float)}
    return t, [entry.xreplace(rules) for entry in pose]


def torques_along(robot: Robot, tau: sp.MatrixBase, motion: Any) -> sp.MatrixBase:
    """τ with q(t) and its derivatives put in."""
    t, pose = read_motion(robot, motion)
    rates = [_short(robot, partial(x, t), t) for x in pose]
    state = [*pose, *rates, *(_short(robot, partial(x, t), t) for x in rates)]
    torques = tau.xreplace(dict(zip((*robot.q, *robot.qd, *robot.qdd), state)))
    if torques.has(sp.nan, sp.zoo):
        raise ModelError("the equations divide by zero along this motion")
    return torques if motion is None else torques.applyfunc(lambda entry: _short(robot, entry, t))


def _short(robot: Robot, expression: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The expression collected by its sines and cosines, whose angles stay whole, unless that is much longer."""
    waves = sp.sin | sp.cos
    expression = expression.replace(
        lambda x: isinstance(x, waves), lambda x: x.func(min(x.args[0], sp.expand_mul(x.args[0]), key=sp.count_ops))
    )
    if sp.count_ops(expression) > _MULTIPLIED_OUT:
        return expression
    found = list(sp.ordered(expression.atoms(sp.sin, sp.cos)))
    names = {wave.args[0]: sp.Dummy() for wave in found}
    hidden = expression.xreplace({wave: wave.func(names[wave.args[0]]) for wave in found})
    moving = [name for angle, name in names.items() if angle.has(t)]
    try:
        ring = TidyRing([hidden], variables=[t], masses=[part for x in robot.parts for part in x.mass.free_symbols])
        others = mask(place for place, meaning in enumerate(ring.meanings) if not meaning.has(*moving))
        groups = split(ring.short_terms(ring.convert(hidden)), ~others)
    except TooLargeError:
        return expression
    collected = sp.Add(*(ring.expression({wave: 1}) * _in_factors(ring.expression(x)) for wave, x in groups.items()))
    collected = collected.xreplace({name: angle for angle, name in names.items()})
    return collected if sp.count_ops(collected) <= _LENIENCY * sp.count_ops(expression) else expression


def _in_factors(coefficient: sp.Expr) -> sp.Expr:
    return min(factored(coefficient), coefficient, key=sp.count_ops)


def is_steady(robot: Robot, h: sp.MatrixBase, A: sp.MatrixBase, b: sp.MatrixBase) -> bool:
    """Whether the poses and the rates that the constraints allow stay the same, though a spun loop's rows turn."""
    if not (robot.t and sp.Tuple(*h, *A, *b).has(robot.t)):
        return True
    parts = in_one_ring(robot, sp.Matrix([0, *h]), A, sp.Matrix([0, *b[h.rows :]]))
    return all((part.T @ part).derivative(robot.t).is_zero() for part in parts)


def conserved_quantities(form: ClosedForm, P: sp.Expr) -> dict[str, sp.Expr]:
    """The energy and the momenta of the cyclic coordinates, as far as each is conserved."""
    robot, forces = form.robot, form.forces
    K, U, f = in_one_ring(robot, form.K.tidy(), sp.Matrix([P]), forces.f)
    momenta, qd, found = K.jacobian(robot.qd), Matrix.of(K.ring, sp.Matrix(robot.qd)), {}
    timeless = not robot.t or ((K - U).derivative(robot.t).is_zero() and is_steady(robot, forces.h, forces.A, forces.b))
    if timeless and not robot.inputs and not any(forces.b[forces.h.rows :]) and (qd.T @ f).is_zero():
        found["energy"] = (momenta @ qd - K).entry(0) + P
    for k, x in enumerate(robot.q):
        acting = [*forces.A[:, k], *(forces.B[k, :] if robot.inputs else ())]
        if (K - U).derivative(x).is_zero() and f.take([k]).is_zero() and not any(map(tidy, acting)):
            found[f"p_{x.name}"] = momenta.entry(0, k)
    return found

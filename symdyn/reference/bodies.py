"""A robot's numbers as floats."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symdyn.errors import ModelError
from symdyn.expressions.scalars import approximate
from symdyn.model.robot import Body
from symdyn.reference.se3 import Array, skew
from symdyn.text.wording import quoted

Values = Mapping[sp.Symbol, float]


def number(expression: sp.Expr, values: Values) -> float:
    """The value of one of a model's expressions."""
    used = {symbol.name: values[symbol] for symbol in expression.free_symbols}
    try:
        return approximate(expression, used)
    except ModelError as error:
        given = ", ".join(f"{name} = {value:g}" for name, value in sorted(used.items()))
        raise ModelError(f"with {given}, {quoted(expression)} {error.cause}") from None


def numbers(matrix: sp.ImmutableMatrix, values: Values) -> Array:
    """The value of a matrix; a column becomes a vector."""
    flat = np.array([number(entry, values) for entry in matrix.flat()])
    return flat if matrix.cols == 1 else flat.reshape(matrix.shape)


@dataclass(frozen=True)
class Link:
    """One body, described in its own frame. Its joint moves by `scale` × θ[coordinate]."""

    parent: int
    coordinate: int
    home: Array
    A: Array
    G: Array
    scale: float
    rotor_inertia: float
    viscous: float
    coulomb: float
    static: float
    stribeck_speed: float

    @classmethod
    def of(cls, body: Body, values: Values) -> "Link":
        joint, friction = body.joint, body.joint.friction
        G = np.zeros((6, 6))
        for part in body.parts:
            m, c = number(part.mass, values), skew(numbers(part.com, values))
            G += np.block([[numbers(part.inertia, values) - m * c @ c, m * c], [-m * c, m * np.eye(3)]])
        return cls(
            parent=body.parent,
            coordinate=joint.coordinate,
            home=numbers(body.home.matrix(), values),
            A=numbers(joint.screw, values),
            G=G,
            scale=number(joint.scale, values),
            rotor_inertia=number(joint.rotor.ratio**2 * joint.rotor.inertia, values),
            viscous=number(friction.viscous, values),
            coulomb=number(friction.coulomb, values),
            static=number(friction.coulomb if friction.static is None else friction.static, values),
            stribeck_speed=0.0 if friction.stribeck_speed is None else number(friction.stribeck_speed, values),
        )

    def friction(self, rate: Array) -> Array:
        """What the coordinate feels of b v + (f_c + (f_s − f_c) exp(−(v / v_s)²)) sign v, at v = scale × rate."""
        v = self.scale * rate
        dip = np.exp(-((v / self.stribeck_speed) ** 2)) if self.stribeck_speed else 0.0
        return self.scale * (self.viscous * v + (self.coulomb + (self.static - self.coulomb) * dip) * np.sign(v))

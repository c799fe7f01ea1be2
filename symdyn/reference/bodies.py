"""A robot's numbers as floats."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.robot import Body
from symdyn.reference.se3 import Array, skew
from symdyn.text.messages import quoted
from symdyn.text.scalars import approximate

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
class NumericBody:
    """One body, described in its own frame.

    Its rotor turns at `gearing` × θ̇[coordinate], and feels the parent's ω along `rotor_axis`, which is in the parent's
    frame, and zero unless the rotor is coupled.
    """

    parent: int
    coordinate: int
    home: Array
    A: Array
    G: Array
    rotor_inertia: float
    gearing: float
    rotor_axis: Array

    @classmethod
    def of(cls, body: Body, values: Values) -> "NumericBody":
        joint, home = body.joint, numbers(body.home.matrix(), values)
        G = np.zeros((6, 6))
        for part in body.parts:
            m, c = number(part.mass, values), skew(numbers(part.com, values))
            G += np.block([[numbers(part.inertia, values) - m * c @ c, m * c], [-m * c, m * np.eye(3)]])
        return cls(
            parent=body.parent,
            coordinate=joint.coordinate,
            home=home,
            A=numbers(joint.screw, values),
            G=G,
            rotor_inertia=number(joint.rotor.inertia, values),
            gearing=number(joint.rotor.ratio * joint.scale, values),
            rotor_axis=home[:3, :3] @ numbers(joint.axis, values) if joint.rotor.coupled else np.zeros(3),
        )

    def rotor_speed(self, parent_twist: Array, rate: Array) -> Array:
        """ω_parent · axis + ratio ẋ. Given their time derivatives, it gives its own."""
        return parent_twist[..., :3] @ self.rotor_axis + self.gearing * rate

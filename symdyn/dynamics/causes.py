"""τ by its causes (*Modern Robotics*, section 8.1)."""

from typing import NamedTuple

import sympy as sp


class Terms(NamedTuple):
    """Each is n × 1, and they add up to τ."""

    inertial: sp.ImmutableMatrix
    centripetal: sp.ImmutableMatrix
    coriolis: sp.ImmutableMatrix
    gravity: sp.ImmutableMatrix
    friction: sp.ImmutableMatrix


class MechanismTerms(NamedTuple):
    """The same for a model that has a potential or time. `prescribed` is what time leaves of c at rest."""

    inertial: sp.ImmutableMatrix
    centripetal: sp.ImmutableMatrix
    coriolis: sp.ImmutableMatrix
    gravity: sp.ImmutableMatrix
    friction: sp.ImmutableMatrix
    elastic: sp.ImmutableMatrix
    prescribed: sp.ImmutableMatrix

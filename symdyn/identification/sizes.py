"""The typical size of each standard parameter, by which a fit measures how far it has moved from the model."""

import numpy as np

from symdyn.algebra.rank import approximate
from symdyn.dynamics.regressor.standard import MASS, MOMENT, ROTOR, STIFFNESS, Slot
from symdyn.identification.unknowns import Unknowns
from symdyn.reference.se3 import Array


def typical_sizes(unknowns: Unknowns, torques: Array) -> dict[Slot, float]:
    """How far each standard parameter may well be from the model's value, given the RMS `torques`."""
    robot, values = unknowns.robot, unknowns.slots
    masses = {slot.owner: value for slot, value in values.items() if slot.kind == MASS}
    moments = {owner: abs(sum(values[Slot(owner, kind)] for kind in (0, 3, 5))) / 2 for owner in masses}
    offsets = [entry for body in robot.bodies[1:] for entry in body.home.position]
    mass = float(np.mean(list(masses.values()))) or 1.0
    reaches = [*map(abs, approximate(offsets, unknowns.values)), np.sqrt(max(moments.values()) / mass)]
    length = max(reaches) or 0.3

    def size(slot: Slot) -> float:
        own_mass = max(masses.get(slot.owner, 0), 0.3 * mass)
        moment = max(moments.get(slot.owner, 0), own_mass * (0.25 * length) ** 2)
        if slot.kind <= MASS:
            return (
                moment if slot.kind < MOMENT else own_mass if slot.kind == MASS else float(np.sqrt(own_mass * moment))
            )
        felt = [k for k, q in enumerate(robot.q) if slot.kind >= STIFFNESS or robot.travel(slot.owner).has(q)]
        torque = max(np.nanmax([0, *torques[felt]]), 0.03 * np.nanmax(torques)) or 1.0
        if slot.kind == ROTOR:
            rotor = robot.bodies[slot.owner].joint.rotor
            ratio = approximate([rotor.ratio], unknowns.values)[0] if rotor.coupled else 1.0
            return max(abs(values[slot]), max(moment, 0.1 * torque) / max(ratio**2, 1.0))
        return max(abs(values[slot]), torque * (3.0 if slot.kind >= STIFFNESS else 0.5))

    return {slot: size(slot) for slot in values}

"""The regressor Y and the base parameters π, with τ = Y π.

A column of Y is the torque that moves one unit of a base parameter: the wrench on each link that it stands for,
times that link's twist for each joint, and the forces of its friction and springs.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module

from symdyn.codegen.algorithms.forces import other_terms
from symdyn.codegen.algorithms.rnea import forward_pass, inertial_wrench
from symdyn.codegen.algorithms.spatial import Inertia, Mat, Spatial, Vec, flat, plus
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.graph.differentiation import jvp, substituted
from symdyn.codegen.graph.nodes import Scalar
from symdyn.errors import ModelError
from symdyn.model.robot import BASE, Robot

_identification = partial(import_module, "symdyn.dynamics.regressor.base_parameters")
"""It is slow to import, and seldom needed."""


def labels(robot: Robot) -> dict[str, str]:
    """The name of each column of Y, with its base parameter as text."""
    return {entry.name: str(entry.shown(12)) for entry in _identification().base_parameters(robot)}


def column_count(robot: Robot) -> int:
    count = len(_identification().base_parameters(robot))
    if not count:
        raise ModelError("there is no regressor, since no parameter has an effect on the torques")
    return count


def base_parameters(state: State) -> list[Scalar]:
    forms = _identification().base_values(state.robot)
    return [sum((state.convert(a) * state.convert(b) for a, b in form), state.graph.zero) for form in forms]


def regressor(state: State, *given: list[Scalar]) -> list[Scalar]:
    """Y(q, qd, qdd), or Y(q, qd, qd_r, qdd_r)."""
    columns, qdd = _identification().column_shares(state.robot), given[-1]
    tree, masses = state.draft.tree, []  # each with its column, and the link that has it
    for place, (shares, _) in enumerate(columns):
        for body, inertia, joint in shares:
            xx, xy, xz, yy, yz, zz, *moment, mass = map(state.convert, inertia)
            own = Inertia(mass, Vec(*moment), Mat(((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))))
            masses.append((place, body, own.transformed(tree.links[body].own)))
            if joint.rotor.inertia != 0:
                rotor = map(state.convert, (joint.rotor.ratio, joint.rotor.inertia))
                tree = tree.with_rotor(body, *rotor, coupled=joint.rotor.coupled)
                masses.append((place, len(tree.links) - 1, tree.inertias[-1]))
    (weight,) = state.draft.unknowns(1) if len(given) == 2 else [state.graph.one]
    motions = forward_pass(replace(tree, gravity=tree.gravity * weight), *state.joint_motion(qdd))
    loads = flat(inertial_wrench(inertia, motions[link]) for _, link, inertia in masses)
    further = [state.lagrange(replace(state.robot, elements=each).kinetic, qdd) for _, each in columns]
    count, n = len(loads), state.robot.n
    loads += flat(further)
    if len(given) == 2:
        loads = _at_reference(state, loads, weight, *given)

    twists, efforts = _twists(tree, state.theta), [[state.graph.zero] * tree.n for _ in columns]
    for (place, link, _), wrench in zip(masses, Spatial.each(loads[:count])):
        for k, twist in twists[link].items():
            efforts[place][k] += twist @ wrench
    found = (plus(state.project(own), other_terms(state, elements=each)) for own, (_, each) in zip(efforts, columns))
    return flat(zip(*(plus(own, loads[count + k * n :][:n]) for k, own in enumerate(found))))


def _at_reference(
    state: State, loads: list[Scalar], weight: Scalar, qd_r: list[Scalar], qdd_r: list[Scalar]
) -> list[Scalar]:
    """The loads of M q̈_r + C q̇_r + g, from those of M q̈_r + c + γ g, where γ is `weight`.

    That is their rate of change when q̈_r, q̇ and γ change at the rates q̈_r, ½ q̇_r and 1, since C = ½ ∂c/∂q̇. Time adds
    the part of c that is left at rest, and the other half of the part that is linear in q̇.
    """
    halves = {rate: reference / 2 for rate, reference in zip(state.qd, qd_r)}
    found = jvp(loads, {weight: state.graph.one, **{a: a for a in qdd_r}, **halves})
    if state.robot.natural:
        return found
    at_rest = dict.fromkeys([weight, *state.qd, *qdd_r], state.graph.zero)
    return plus(found, substituted(plus(loads, jvp(loads, halves)), at_rest))


def _twists(tree: LinkTree, q: Sequence[Scalar]) -> dict[int, dict[int, Spatial]]:
    """For each link, the columns of its Jacobian by coordinate, in its own frame."""
    twists: dict[int, dict[int, Spatial]] = {BASE: {}}
    for index, (link, transform) in enumerate(zip(tree.links, tree.transforms(q))):
        own = twists[index] = {k: transform.inverse.twist(twist) for k, twist in twists[link.parent].items()}
        own[link.coordinate] = own.get(link.coordinate, Spatial.zero(tree.graph)) + link.screw * link.scale
    return twists

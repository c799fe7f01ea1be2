"""The regressor Y and the base parameters π, with τ = Y π.

A column of Y is the torque that moves one unit of a base parameter: the wrench on each link that it stands for,
times that link's twist for each joint.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from symdyn.codegen.algorithms.forces import friction_torques
from symdyn.codegen.algorithms.inertia import Inertia
from symdyn.codegen.algorithms.moves import inverse, twist_up
from symdyn.codegen.algorithms.newton_euler import inertial_wrench, outward
from symdyn.codegen.algorithms.source import Draft, Source
from symdyn.codegen.algorithms.tree import Tree
from symdyn.codegen.algorithms.vectors import Mat, Spatial, Vec
from symdyn.codegen.graph.differentiation import rates_of
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.program import Array, Choice, Function, Kernel
from symdyn.errors import ModelError
from symdyn.identification.base_parameters import BaseParameters, base_parameters
from symdyn.identification.shares import Share, shares_of
from symdyn.model.robot import BASE, Robot

_TABLE = {
    "regressor": (
        ("q", "qd", "qdd"),
        "The regressor Y, for which Y @ base_parameters() is tau. BASE_PARAMETERS names its columns.",
    ),
    "slotine_li_regressor": (
        ("q", "qd", "qd_r", "qdd_r"),
        "The Y for which Y @ base_parameters() is M qdd_r + C(q, qd) qd_r + g + f(qd), with the Christoffel matrix C.",
    ),
    "base_parameters": ((), "The values of the base parameters, in the order of BASE_PARAMETERS."),
}


def labels(robot: Robot) -> dict[str, str]:
    """The name of each column of Y, with its base parameter as text."""
    return {entry.name: str(entry.shown(12)) for entry in _base(robot)}


def _base(robot: Robot) -> BaseParameters:
    base = base_parameters(robot)
    if not base:
        raise ModelError("there is no regressor, since no parameter has an effect on the torques")
    return base


def _twists(tree: Tree, q: Sequence[Scalar]) -> dict[int, dict[int, Spatial]]:
    """For each link, the columns of its Jacobian by coordinate, in its own frame."""
    twists: dict[int, dict[int, Spatial]] = {BASE: {}}
    for index, (link, moves) in enumerate(zip(tree.links, tree.moves(q))):
        own = twists[index] = {k: twist_up(inverse(moves), twist) for k, twist in twists[link.parent].items()}
        own[link.coordinate] = own.get(link.coordinate, Spatial.zero(tree.graph)) + link.screw * link.scale
    return twists


def _inertia(draft: Draft, share: Share) -> Inertia:
    xx, xy, xz, yy, yz, zz, *moment, mass = map(draft.convert, share.inertia)
    inertia = Inertia(mass, Vec(*moment), Mat(((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))))
    return inertia.up(draft.tree.links[share.body].own)


def _regressor(draft: Draft, q: list[Scalar], qd: list[Scalar], *rest: list[Scalar]) -> list[Scalar]:
    """Y(q, qd, qdd), or Y(q, qd, qd_r, qdd_r).

    With gravity scaled by γ, τ = M q̈ + c + γ g. Its rate of change when q̈, q̇ and γ change at the rates q̈_r, ½ q̇_r
    and 1 is M q̈_r + C q̇_r + g, since C = ½ ∂c/∂q̇. The same holds for the wrench on each link.
    """
    robot, tree, qdd = draft.source.robot, draft.tree, rest[-1]
    found = _base(robot)._found
    columns = [shares_of(column.weights, found.links) for column in found.columns]
    shares = [(place, share) for place, column in enumerate(columns) for share in column]
    weight = draft.graph.input(4 * robot.n) if len(rest) == 2 else draft.graph.one
    motions = outward(replace(tree, gravity=tree.gravity * weight), q, qd, qdd)
    loads = [entry for _, share in shares for entry in inertial_wrench(_inertia(draft, share), motions[share.body])]
    if len(rest) == 2:
        rates = {weight: draft.graph.one, **{a: a for a in qdd}, **{v: v_r / 2 for v, v_r in zip(qd, rest[0])}}
        loads = rates_of(loads, rates)

    twists, rows = _twists(tree, q), [[draft.graph.zero] * len(columns) for _ in q]
    for start, (place, share) in zip(range(0, len(loads), 6), shares):
        wrench = Spatial(Vec(*loads[start : start + 3]), Vec(*loads[start + 3 : start + 6]))
        for k, twist in twists[share.body].items():
            rows[k][place] += twist @ wrench
        joint, k = share.joint, share.joint.coordinate
        alone = replace(robot, bodies=(replace(robot.bodies[share.body], joint=joint),))
        friction = friction_torques(alone, draft.convert, qd)[k]
        rows[k][place] += friction + draft.convert(joint.scale**2 * joint.rotor.inertia) * qdd[k]
    return [entry for row in rows for entry in row]


def _values(draft: Draft) -> list[Scalar]:
    base = _base(draft.source.robot)

    def value(product: sp.Expr, coefficient: sp.Expr) -> Scalar:
        return draft.convert(coefficient) * draft.convert(base.standard.get(product, product))

    return [sum((value(*term) for term in column.form.items()), draft.graph.zero) for column in base._found.columns]


def _function(name: str, source: Source) -> Function:
    (inputs, doc), n, count = _TABLE[name], source.robot.n, len(_base(source.robot))
    output = Array("Y", (n, count)) if inputs else Array("pi", (count,))
    arguments = tuple(Array(word, (n,)) for word in inputs)
    return Function(name, doc, arguments, (output,), Choice.only(name), group="regressor")


def _kernel(name: str, source: Source) -> Kernel:
    function, draft = _function(name, source), Draft(source)
    inputs = [draft.input(array.name) for array in function.inputs]
    return draft.finish(name, function.outputs, _regressor(draft, *inputs) if inputs else _values(draft))


FUNCTIONS = {name: partial(_function, name) for name in _TABLE}
KERNELS = {name: partial(_kernel, name) for name in _TABLE}

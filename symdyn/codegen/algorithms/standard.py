"""The kernels of the functions that every module has, by the names that the catalogue gives them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from symdyn.codegen.algorithms import closed_form, composite, forward, kinematics, newton_euler
from symdyn.codegen.algorithms.energy import kinetic_energy, potential_energy
from symdyn.codegen.algorithms.factorisation import Factors
from symdyn.codegen.algorithms.forces import contact_wrenches, friction_torques
from symdyn.codegen.algorithms.moves import inverse, wrench_up
from symdyn.codegen.algorithms.source import Draft, Source
from symdyn.codegen.algorithms.tree import Tree
from symdyn.codegen.algorithms.vectors import Spatial, Vec, flat
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.program import Array, Kernel
from symdyn.model.robot import AXES, BASE, FRAMES

Recipe = Callable[..., Iterable[Scalar]]
"""The results of a kernel, from its Draft and one list of nodes for each of its inputs."""

BUSIEST = ("inverse_dynamics", "forward_dynamics", "mass_matrix")
"""The kernels that control loops and simulations call, on which the optimiser spends most."""

MANY = 16
"""With more links than this, its rounds would double the time to save one operation in a hundred."""


def build(source: Source, name: str, inputs: Sequence[Array], output: Array) -> Kernel:
    """The kernel of this name, for which the catalogue gives the inputs and the output."""
    draft = Draft(source)
    arguments = [draft.input(array.name, *array.shape) for array in inputs]
    if name == "forward_dynamics":
        results, divisors = _forward_dynamics(draft, *arguments)
    else:
        results, divisors = list(_RECIPES[name](draft, *arguments)), []
    if name in closed_form.QUANTITIES:
        results = closed_form.cheaper(draft, closed_form.QUANTITIES[name], arguments, results)
    rounds = 0 if len(source.robot.bodies) > MANY else 3 if name in BUSIEST else 1
    return draft.finish(name, [output], results, divisors, rounds=rounds)


def _forward_dynamics(draft: Draft, q: list[Scalar], qd: list[Scalar], tau: list[Scalar]) -> forward.Solution:
    """A small robot's M and c + g may be cheaper in closed form."""
    tree, n = draft.tree, len(q)
    solution = forward.forward_dynamics(tree, q, qd, tau)
    if not closed_form.is_quick(draft, solution.qdd):
        return solution
    terms = flat(composite.mass_matrix(tree, q))
    terms += newton_euler.inverse_dynamics(tree, q, qd, [draft.graph.zero] * n)
    terms = closed_form.cheaper(draft, lambda system: (system.M, system.c + system.g), [q, qd], terms)
    factors = Factors(tree, q, [terms[row * n : (row + 1) * n] for row in range(n)])
    return forward.Solution(factors.solve([given - used for given, used in zip(tau, terms[n * n :])]), factors.divisors)


def _coriolis(draft: Draft, q: list[Scalar], qd: list[Scalar]) -> list[Scalar]:
    weightless = replace(draft.tree, gravity=Vec.zero(draft.graph))
    return newton_euler.inverse_dynamics(weightless, q, qd, [draft.graph.zero] * len(q))


def _transmitted(tree: Tree, q: list[Scalar], qd: list[Scalar], qdd: list[Scalar]) -> dict[int, Spatial]:
    motions = newton_euler.outward(tree, q, qd, qdd)
    loads = list(map(newton_euler.inertial_wrench, tree.inertias, motions))
    return newton_euler.inward(tree, tree.moves(q), loads)


def _base_wrench(draft: Draft, *state: list[Scalar]) -> Iterable[Scalar]:
    tree = draft.tree.variants[0]
    held = tree.ground(Spatial(Vec.zero(draft.graph), -tree.gravity))
    return _transmitted(tree, *state)[BASE] + held


def _in_own_frames(tree: Tree, wrenches: dict[int, Spatial]) -> list[Scalar]:
    return flat(wrench_up(inverse(link.own), wrenches[index]) for index, link in enumerate(tree.links))


def _torques(tree: Tree, wrenches: dict[int, Spatial]) -> list[Scalar]:
    return tree.per_coordinate([link.screw @ wrenches[index] for index, link in enumerate(tree.links)])


_EFFECTS: dict[str, Callable[[Tree, dict[int, Spatial]], Iterable[Scalar]]] = {
    "torques": _torques,
    "base_wrench": lambda _, wrenches: wrenches[BASE],
    "joint_wrenches": _in_own_frames,
}


def _contact(
    effect: str, place: str, axes: str, draft: Draft, q: list[Scalar], wrenches: list[Scalar]
) -> Iterable[Scalar]:
    robot, tree = draft.source.robot, draft.tree
    mounts = [draft.mount(frame) for frame in ((robot.tip,) if place == "tip" else robot.frames)]
    return _EFFECTS[effect](tree, contact_wrenches(tree, q, mounts, wrenches, in_base_axes=axes == "base"))


def _at_tip(
    algorithm: Callable[..., list[Scalar]], options: tuple[str, ...], draft: Draft, *state: Scalar
) -> list[Scalar]:
    return algorithm(draft.tree, *state, draft.mount(draft.source.robot.tip), *options)


_RECIPES: dict[str, Recipe] = {
    "mass_matrix": lambda draft, q: flat(composite.mass_matrix(draft.tree, q)),
    "coriolis": _coriolis,
    "gravity": lambda draft, q: composite.gravity_torques(draft.tree, q),
    "coriolis_matrix": lambda draft, q, qd: flat(composite.coriolis_matrix(draft.tree, q, qd)),
    "friction": lambda draft, qd: friction_torques(draft.source.robot, draft.convert, qd),
    "inverse_dynamics": lambda draft, *state: newton_euler.inverse_dynamics(draft.tree, *state),
    "forward_kinematics": partial(_at_tip, kinematics.pose, ()),
    **{f"jacobian_{frame}": partial(_at_tip, kinematics.jacobian, (frame,)) for frame in FRAMES},
    **{f"jacobian_dot_{frame}": partial(_at_tip, kinematics.jacobian_dot, (frame,)) for frame in FRAMES},
    "kinetic_energy": lambda draft, q, qd: [kinetic_energy(draft.tree, q, qd)],
    "potential_energy": lambda draft, q: [potential_energy(draft.tree, q)],
    "base_wrench": _base_wrench,
    "joint_wrenches": lambda draft, *state: _in_own_frames(draft.tree, _transmitted(draft.tree, *state)),
    **{
        f"{effect}_from_{place}_axes_{axes}": partial(_contact, effect, place, axes)
        for effect in _EFFECTS
        for place in ("tip", "links")
        for axes in AXES
    },
}

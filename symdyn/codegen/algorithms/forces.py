"""Applied forces: springs, friction and inputs from the model's laws, and the wrenches on links and through joints."""

from collections.abc import Callable, Iterable, Sequence

from symdyn.codegen.algorithms.rnea import backward_pass, forward_pass, inertial_wrench
from symdyn.codegen.algorithms.spatial import Spatial, Transform, Translation, Vec, flat, plus
from symdyn.codegen.algorithms.state import Draft, Source, State
from symdyn.codegen.algorithms.tree import LinkTree, Mount, placements
from symdyn.codegen.graph.differentiation import vjp
from symdyn.codegen.graph.nodes import Scalar, needed, negation
from symdyn.model.forces import ForceElement
from symdyn.model.robot import BASE, Robot
from symdyn.model.terms import CORIOLIS, ELASTIC, FRICTION, GRAVITY, Term, terms_of

Elements = Iterable[ForceElement] | None
"""Force elements, or None for the robot's own."""


def stored_energy(state: State, elements: Elements = None) -> Scalar:
    """U."""
    laws = (element.potential(state) for element in (state.robot.forces if elements is None else elements))
    return sum(map(state.convert, laws), state.graph.zero)


def elastic(state: State, elements: Elements = None) -> list[Scalar]:
    """k = ∂U/∂q."""
    return vjp([stored_energy(state, elements)], [state.graph.one], state.q)


def friction(state: State, elements: Elements = None) -> list[Scalar]:
    """f = Σ force × ∂speed/∂q̇."""
    laws = [
        law for element in (state.robot.forces if elements is None else elements) for law in element.resistances(state)
    ]
    speeds, forces = [state.convert(speed) for speed, _ in laws], [state.convert(force) for _, force in laws]
    return vjp(speeds, forces, state.qd)


def friction_needs_q(robot: Robot) -> bool:
    """Whether f depends on q, as it does through a damper between two points."""
    if robot.tree is robot:
        return False
    state = State(Draft(Source(robot)), {})
    return not set(state.q).isdisjoint(needed(friction(state)))


_ALGORITHMS = {ELASTIC: elastic, FRICTION: friction}


def other_terms(state: State, *without: Term, elements: Elements = None) -> list[Scalar]:
    """The sum of the robot's terms of τ, except these and except c and g, which RNEA finds together with M q̈."""
    total = state.zeros
    for term in terms_of(state.robot):
        if term not in (CORIOLIS, GRAVITY, *without):
            total = plus(total, _ALGORITHMS[term](state, elements))
    return total


def input_matrix(state: State) -> list[Scalar]:
    """B, row by row. A column is the derivative by q̇ of the power of one unit of its input."""
    return flat(zip(*(vjp([power], [state.graph.one], state.qd) for power in _powers(state))))


def input_torques(state: State, u: Sequence[Scalar]) -> list[Scalar]:
    """B u. Without `inputs`, B is the identity."""
    return vjp(_powers(state), u, state.qd) if state.robot.inputs else list(u)


def _powers(state: State) -> list[Scalar]:
    return [state.convert(entry.power(state)) for entry in state.robot.inputs]


JointWrenches = dict[int, Spatial]
"""For each link and the base, the total wrench on it and its descendants, in its own frame."""


def base_wrench(state: State, qdd: Sequence[Scalar]) -> Iterable[Scalar]:
    tree = state.draft.tree.variants[0]
    return _transmitted(state, tree, qdd)[BASE] + tree.ground(Spatial(Vec.zero(state.graph), -tree.gravity))


def joint_wrenches(state: State, qdd: Sequence[Scalar]) -> list[Scalar]:
    return _in_own_frames(state, _transmitted(state, state.draft.tree, qdd))


def _transmitted(state: State, tree: LinkTree, qdd: Sequence[Scalar]) -> JointWrenches:
    loads = list(map(inertial_wrench, tree.inertias, forward_pass(tree, *state.joint_motion(qdd))))
    return backward_pass(tree, tree.transforms(state.theta), loads)


def _in_own_frames(state: State, totals: JointWrenches) -> list[Scalar]:
    links = state.draft.tree.links[: len(state.robot.bodies)]
    return flat(link.own.inverse.wrench(totals[index]) for index, link in enumerate(links))


def _torques(state: State, totals: JointWrenches) -> list[Scalar]:
    tree = state.draft.tree
    return state.project(tree.per_coordinate([link.screw @ totals[index] for index, link in enumerate(tree.links)]))


_EFFECTS: dict[str, Callable[[State, JointWrenches], Iterable[Scalar]]] = {
    "torques": _torques,
    "base_wrench": lambda _, totals: totals[BASE],
    "joint_wrenches": _in_own_frames,
}


def contact(effect: str, place: str, axes: str, state: State, entries: Sequence[Scalar]) -> Iterable[Scalar]:
    """What the wrench of the `place` "tip", or those of the "links", add to the torques or to other wrenches."""
    mounts = map(state.draft.mount, (state.robot.tip,) if place == "tip" else state.robot.frames)
    loads = zip(mounts, Spatial.each(entries))
    return _EFFECTS[effect](state, _contact_wrenches(state.draft.tree, state.theta, loads, in_base_axes=axes == "base"))


def contact_torques(state: State, entries: Sequence[Scalar], axes: Scalar) -> list[Scalar]:
    """Σ Jᵀ F for the tip's wrench and then the links'. `axes` is 0 for their own axes, and 1 for the base's."""
    loads, own = [], negation(axes)
    for frame, wrench in zip((state.robot.tip, *state.robot.frames), Spatial.each(entries)):
        rotation = state.placement(frame).axes
        rotated = Spatial(rotation(wrench.angular), rotation(wrench.linear))
        loads.append((state.draft.mount(frame), wrench * own + rotated * axes))
    return _torques(state, _contact_wrenches(state.draft.tree, state.theta, loads, in_base_axes=False))


def _contact_wrenches(
    tree: LinkTree, q: Sequence[Scalar], wrenches: Iterable[tuple[Mount, Spatial]], *, in_base_axes: bool
) -> JointWrenches:
    """Each wrench is about its mount's origin. One on the base loads no link."""
    transforms = tree.transforms(q)
    placed = placements(tree, transforms)

    def from_link(link: int, onward: Transform) -> Transform:
        """A transform from a link's frame. Where all axes are the base's, only its translation is left."""
        return Transform(Translation(placed[link].displacement(onward))) if in_base_axes else onward

    loads = [Spatial.zero(tree.graph)] * len(transforms)
    for mount, wrench in wrenches:
        if mount.link != BASE:
            loads[mount.link] += from_link(mount.link, mount.transform).wrench(wrench)
    totals = backward_pass(tree, [from_link(link.parent, own) for link, own in zip(tree.links, transforms)], loads)
    if not in_base_axes:
        return totals
    return {i: Spatial(placed[i].axes(total.angular), placed[i].axes(total.linear)) for i, total in totals.items()}

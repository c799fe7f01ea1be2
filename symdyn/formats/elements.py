"""A model's springs, its further potential and its inputs."""

from dataclasses import dataclass

import sympy as sp

from symdyn.formats.variables import Variables
from symdyn.model.forces import Actuator, AppliedWrench, ForceElement, Input, PointSpring, Potential, Spring
from symdyn.model.geometry import Point
from symdyn.model.pose import ZERO3
from symdyn.model.robot import AXES, BASE, Frame
from symdyn.text.messages import choose_from, quoted
from symdyn.text.nodes import Node
from symdyn.text.units import Measure

_SPRING_HINTS = dict.fromkeys(("k", "spring"), "Did you mean 'stiffness'?")
_SPRING_HINTS |= dict.fromkeys(("b", "c", "d", "viscous"), "Did you mean 'damping'?")
_SPRING_HINTS |= dict.fromkeys(("rest_length", "free_length", "l0", "rest"), "Did you mean 'length'?")
_WRENCH_KEYS = ("link", "force", "moment", "xyz", "axes")
_INPUT_HINTS = {"torque": "Did you mean 'moment'?", "joint": "Write 'along', with the joint's variable."}


@dataclass(frozen=True)
class Scope:
    """What a model's springs, inputs and constraints refer to: its variables, and each link's frame by its name."""

    variables: Variables
    frames: dict[str, Frame]

    def frame(self, node: Node) -> Frame:
        if (name := node.text()) not in self.frames:
            raise node.error(f"there is no link {quoted(name)}", choose_from(name, self.frames))
        return self.frames[name]

    def point(self, entries: dict[str, Node]) -> Point:
        """The point `xyz` of a `link`, in the body that carries that link."""
        frame = self.frame(entries["link"])
        return Point(frame.body, frame.pose.apply(self.variables.reading.point(entries.get("xyz"))))

    def ends(self, node: Node, entries: dict[str, Node], noun: str) -> list[dict[str, Node]]:
        """The keys of the points `from` and `to`."""
        ends = []
        for key in ("from", "to"):
            if key not in entries:
                raise node.error(f"this {noun} has no '{key}'", "A point is written {link: NAME, xyz: [x, y, z]}.")
            end = entries[key]
            ends.append({"link": end} if isinstance(end.value, str) else end.mapping(("link", "xyz")))
            if "link" not in ends[-1]:
                raise end.error(f"'{key}' does not say which 'link'", "For a fixed point, name the base.")
        if ends[0]["link"].text() == ends[1]["link"].text():
            raise node.error(f"both ends of this {noun} are on {quoted(ends[0]['link'].value)}", "Join two links.")
        return ends


def entries_of(node: Node | None) -> list[Node]:
    """The entries of a list, or the one that is given without its brackets."""
    return [] if node is None else node.value if isinstance(node.value, list) else [node]


def read_elements(top: dict[str, Node], scope: Scope, damped: bool) -> tuple[ForceElement, ...]:
    """The springs, without their dampers unless `damped`, and then the potential. What locks hold still is left out."""
    springs = [_spring(node, scope, damped) for node in entries_of(top.get("springs"))]
    terms = [node for node in entries_of(top.get("potential")) if str(node.value) != "0"]
    energy = sp.Add(*(scope.variables.read(node, Measure.OTHER, of_q=True) for node in terms))
    potential = None if energy.free_symbols.isdisjoint(scope.variables.q) else Potential(energy)
    return tuple(element for element in (*springs, potential) if element is not None)


def _spring(node: Node, scope: Scope, damped: bool) -> ForceElement | None:
    variables = scope.variables
    entries = node.mapping(("stiffness", "damping", "stretch", "from", "to", "length"), _SPRING_HINTS)
    if "stiffness" not in entries and "damping" not in entries:
        raise node.error("this spring has no 'stiffness' and no 'damping'", "Give one or both.")
    stiffness, damping = (_coefficient(entries.get(key), variables) for key in ("stiffness", "damping"))
    damping = damping if damped else sp.S.Zero
    idle = stiffness == 0 and damping == 0
    if "stretch" in entries:
        for key in (key for key in ("from", "to", "length") if key in entries):
            hint = "'length' goes with 'from' and 'to'. Subtract a rest position in the stretch, as in x - x0."
            raise entries[key].error(f"a spring with a 'stretch' has no '{key}'", hint)
        stretch = variables.read(entries["stretch"], of_q=True)
        return None if idle or stretch.free_symbols.isdisjoint(variables.q) else Spring(stretch, stiffness, damping)
    if "from" not in entries and "to" not in entries:
        raise node.error("this spring does not say where it acts", "Give its 'stretch', or the points 'from' and 'to'.")
    start, end = map(scope.point, scope.ends(node, entries, "spring"))
    length = variables.reading.length(entries.get("length"))
    if variables.reading.value(length) < 0:
        raise entries["length"].error("the free 'length' of this spring is negative")
    if start.body == end.body:
        variables.reading.remarks.append("left out a spring whose ends are fixed to each other")
    return None if idle or start.body == end.body else PointSpring(start, end, length, stiffness, damping)


def _coefficient(node: Node | None, variables: Variables) -> sp.Expr:
    value = sp.S.Zero if node is None else variables.read(node, Measure.OTHER)
    if node is not None and variables.reading.value(value) < 0:
        raise node.error(f"{node.label} is negative: {variables.reading.value(value):g}", "It must be zero or more.")
    return value


def read_inputs(listing: Node | None, scope: Scope) -> tuple[Input, ...]:
    """One for each name, in the order in which the names first appear."""
    reading = scope.variables.reading
    actions: dict[sp.Symbol, list[Actuator | AppliedWrench]] = {}
    for node in entries_of(listing):
        entries = node.mapping(("name", "gain", "along", *_WRENCH_KEYS), _INPUT_HINTS)
        if "name" not in entries:
            raise node.error("this input has no 'name'", "Write it as in {name: u, along: theta1}.")
        symbol = reading.symbol(entries["name"], "an input")
        reading.inputs.setdefault(symbol.name, entries["name"])
        actions.setdefault(symbol, []).append(_action(node, entries, scope))
    for symbol, found in actions.items():
        if all(isinstance(action, AppliedWrench) and action.point.body == BASE for action in found):
            reading.inputs[symbol.name].warn(f"the input {quoted(symbol)} acts on what is fixed, so it does nothing")
    return tuple(Input(symbol, tuple(found)) for symbol, found in actions.items())


def _action(node: Node, entries: dict[str, Node], scope: Scope) -> Actuator | AppliedWrench:
    variables, label = scope.variables, f"the input {quoted(entries['name'].value)}"
    gain = variables.read(entries["gain"], Measure.OTHER) if "gain" in entries else sp.S.One
    if "along" in entries:
        for key in (key for key in _WRENCH_KEYS if key in entries):
            hint = "For an input that acts in both ways, write two entries with one name."
            raise entries[key].error(f"{label} has both 'along' and '{key}'", hint)
        return Actuator(variables.read(entries["along"], of_q=True), gain)
    if "link" not in entries or not entries.keys() & {"force", "moment"}:
        raise node.error(f"{label} does not say how it acts", "Give 'along', or a 'link' with a 'force' or a 'moment'.")
    in_base_axes = "axes" in entries and entries["axes"].word(AXES) == "base"
    force, moment = (
        sp.ImmutableMatrix([variables.read(entry, Measure.OTHER) for entry in entries[key].vector(3)])
        if key in entries
        else ZERO3
        for key in ("force", "moment")
    )
    if not in_base_axes:
        force, moment = (scope.frame(entries["link"]).pose.rotation * vector for vector in (force, moment))
    return AppliedWrench(scope.point(entries), force, moment, in_base_axes, gain)

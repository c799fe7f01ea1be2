"""The derivation by the recursive Newton-Euler algorithm (RNEA), and the terms read off its torques.

So that no step is long, each is written in the named components of earlier ones.
"""

from collections.abc import Callable, Iterable
from typing import Any, Generic

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.links import Link, Linkage
from symdyn.dynamics.newton_euler import Namer, Recursion, newton_euler
from symdyn.model.ordering import Rank
from symdyn.model.robot import BASE
from symdyn.report import notation
from symdyn.report.displays import Block, Named, bracketed, equated
from symdyn.report.notation import A_I, FRAME_I, TRANSPOSED, VDOT_0, adjoint, bracket, components, frame, script
from symdyn.report.prose import sentence, series
from symdyn.report.results import LONG, Entry, T
from symdyn.report.roles import is_frame
from symdyn.report.sections import equations, frames
from symdyn.report.sections.frames import PHI
from symdyn.report.writer import Writer

_TERMS_A_ROW = 13  # in a vector that is multiplied out


def abbreviated(matrix: sp.MatrixBase, names: sp.MatrixBase) -> sp.Matrix:
    """The `names`, but for those entries of the matrix that are as short as a name."""
    entries = [x if x.is_Number or x.is_Symbol or (-x).is_Symbol else name for x, name in zip(matrix, names)]
    return sp.Matrix(*matrix.shape, entries)


def symbols(w: Writer, shape: tuple[int, int], entry: Entry, rank: Rank = Rank.RATE) -> sp.Matrix:
    """A matrix of symbols that are printed under these names."""
    return sp.Matrix(*shape, lambda i, j: w.symbol(entry(int(i), int(j)), rank))


class Steps(Generic[T]):
    """Runs `recursion` twice through its hook. `exact` is the result in the model's symbols, and `named` in components.

    `entries` gives the names for a kind of vector on a link, or None for a matrix that the document has shown already.
    `shown` has each vector by kind and link: in components, or with `expand` multiplied out where it is short.
    """

    def __init__(
        self,
        w: Writer,
        recursion: Callable[[Linkage, Namer], T],
        entries: Callable[[Any, int], Entry | None],
        *,
        expand: bool = True,
    ) -> None:
        self._w, self._entries, self._trusted = w, entries, expand and w.expanded
        self._names: dict[tuple[Any, int], sp.Matrix] = {}
        self.shown: dict[tuple[Any, int], sp.Matrix] = {}
        self.exact = recursion(w.stepping, self._record)
        self._short = set(self.shown)
        extra = dict.fromkeys(x for names in self._names.values() for entry in names for x in entry.atoms(sp.Symbol))
        self.named = recursion(Linkage(w.stepping.robot, list(extra)), self._name)

    def are_short(self, link: int | None = None, *kinds: Any) -> bool:
        """Whether these vectors of a link, or all of every link, are shown multiplied out."""
        return self._short >= ({(kind, link) for kind in kinds} or self.shown.keys())

    def vector(self, kind: Any, link: int, name: str) -> Named:
        return Named(name, self.shown[kind, link], self._entries(kind, link))

    def _record(self, kind: Any, link: Link, value: Matrix) -> Matrix:
        w, key = self._w, (kind, link.index)
        self._trusted &= value.size() <= 2 * LONG
        if link.body.parent < len(w.links):
            if entry := self._entries(*key):
                rank = Rank.RATE if entry(0, 0).startswith(r"\omega") else Rank.ACCELERATION
                self._names[key] = symbols(w, value.shape, entry, rank)
                if self._trusted and value.size() <= _TERMS_A_ROW * value.shape[0]:
                    self.shown[key] = value.tidy()
            else:
                self._names[key] = w.shortened(value)
        return value if self._trusted else value * value.ring.zero  # from here on only the names are collected

    def _name(self, kind: Any, link: Link, value: Matrix) -> Matrix:
        """A link that the document leaves out is known only by the names of its components."""
        key = kind, link.index
        if key not in self._names:
            return value * value.ring.zero
        if link.index >= len(self._w.links) or not self._entries(*key):
            return Matrix.of(value.ring, self._names[key])
        if key not in self.shown:
            self.shown[key] = value.tidy()
        return Matrix.of(value.ring, abbreviated(self.shown[key], self._names[key]))


AS_ACCELERATION = "Gravity acts on the links just as an opposite acceleration of the base would"
_COMPONENTS = {"V": notation.TWIST, "Vdot": notation.ACCELERATION, "F": notation.WRENCH}


def write_newton_euler(w: Writer) -> None:
    frames.write_preliminaries(w)
    transforms = set_aside(w, map(frames.transform, w.links))
    steps = Steps(w, lambda linkage, name: newton_euler(linkage, name=name, rotors=False), _entries)
    _outward(w, steps, transforms)
    _inward(w, steps)
    read_off(w)


def set_aside(w: Writer, poses: Iterable[Iterable[Named]]) -> list[list[Block]]:
    """Each link's pose, set ahead of its place, since the steps use the abbreviations of its entries."""
    displays = []
    for matrices in poses:
        with w.aside() as blocks:
            w.columns(*matrices)
        displays.append(blocks)
    return displays


def _entries(kind: str, link: int) -> Entry | None:
    return None if kind == "Ad" else components(_COMPONENTS[kind], link)


def twist_steps(w: Writer) -> Steps[Recursion]:
    """Each link's twist "V" alone, in the components of its parent's."""

    def twists(linkage: Linkage, name: Namer) -> Recursion:
        zero = Matrix.zeros(linkage.ring, 6)
        return newton_euler(linkage, name=lambda kind, *step: name(kind, *step) if kind in ("Ad", "V") else zero)

    return Steps(w, twists, _entries, expand=False)


def explain_bracket(w: Writer, lead: str) -> None:
    w.say(lead, r"For a twist $(\omega, v)$ its matrix is")
    w.formulas(equated(bracket(r"(\omega,v)"), bracketed([[r"[\omega]", "0"], ["[v]", r"[\omega]"]])))


def base_acceleration(w: Writer) -> Named:
    return Named(VDOT_0, sp.Matrix([0, 0, 0, *-w.robot.gravity]))


def _outward(w: Writer, steps: Steps[Recursion], transforms: list[list[Block]]) -> None:
    w.section("outward", "Outward: twists and accelerations")
    L, before, rate = w.letters, w.letters.before, w.letters.joint("i", 1)
    frames.explain_transforms(w)
    V, Vdot, A, Ad = script("V", "i"), script("V", "i", dots=1), A_I, adjoint("i", before)
    w.say(
        rf"The twist ${V} = (\omega_i, v_i)$ of link $i$, in {FRAME_I}, is that of its parent, carried over, plus",
        "what its own joint adds. Its time derivative is the acceleration:",
    )
    w.equations([
        (V, rf"{Ad}\,{script('V', before)} + {A}\,{rate}"),
        (Vdot, rf"{Ad}\,{script('V', before, dots=1)} + {bracket(V)}\,{A}\,{rate} + {A}\,{L.joint('i', 2)}"),
    ])  # fmt: skip
    explain_bracket(
        w,
        "The acceleration has three terms. The first is the acceleration carried over, and the third is the joint's "
        "own. The second, a product of velocities, arises because the adjoint changes as the joint moves. It is a Lie "
        "bracket of twists.",
    )
    w.say(
        f"The base is at rest, so ${script('V', BASE)} = 0$.",
        rf"{AS_ACCELERATION}, so we start from ${VDOT_0} = (0, -\mathbf{{g}})$:",
    )
    w.show(base_acceleration(w))
    if not all(steps.are_short(link.index, "Vdot") for link in w.links):
        w.say(
            r"To keep the formulas short, a step may refer to the components $\omega_{ix}, \omega_{iy}, \dots, v_{iz}$",
            "of a twist that has been found, and to those of an acceleration with a dot.",
        )
    for link, blocks in zip(w.links, transforms):
        w.link_heading(link.index)
        w.say(f"The pose of {frame(link.body.parent)} in {frame(link.index)} and its adjoint are")
        w.add(*blocks)
        _link_outward(w, link, steps)


def _link_outward(w: Writer, link: Link, steps: Steps[Recursion]) -> None:
    i, parent = link.index, link.body.parent
    rate, push = (w.joint_motion(link.coordinate, dots)[0] for dots in (1, 2))
    V, Vdot, A, Ad = script("V", i), script("V", i, dots=1), script("A", i), adjoint(i, parent)
    w.say(rf"The twist of {w.noun(parent)} is carried into {frame(i)}, and joint {i + 1} adds ${A}\,{rate}$:")
    w.show(steps.vector("V", i, V))
    if not w.expanded:
        w.say("The three terms of the acceleration add up to")
    else:
        motion = (steps.exact if steps.are_short(i, "Vdot") else steps.named).motions[i]
        names = (rf"{Ad}\,{script('V', parent, dots=1)}", rf"{bracket(V)}\,{A}\,{rate}", rf"{A}\,{push}")
        w.say("The acceleration carried over, the product of velocities, and the joint's own acceleration are")
        w.show(*map(Named, names, (motion.carried, motion.bias, motion.driven)))
        w.say("Their sum is the acceleration:")
    w.show(steps.vector("Vdot", i, Vdot))


def _inward(w: Writer, steps: Steps[Recursion]) -> None:
    w.section("inward", "Inward: wrenches and torques")
    F, V, G = script("F", "i"), script("V", "i"), script("G", "i")
    passed = (
        rf"{adjoint('i+1', 'i')}{TRANSPOSED} {script('F', 'i+1')}"
        if w.letters.chain
        else rf"\sum_{{{w.letters.parent}(k)=i}} {adjoint('k', 'i')}{TRANSPOSED} {script('F', 'k')}"
    )
    w.say(
        f"Joint $i$ applies the wrench ${F} = (n_i, f_i)$, a moment and a force in {FRAME_I}, to link $i$. It must",
        "supply what the link passes on to those that it carries, and what the link's",
        "own motion takes by the Newton–Euler equation of a rigid body. The joint's drive supplies only the part along",
        "the screw axis, and the structure bears the rest:",
    )
    w.formulas(
        rf"{F} = {passed} + {G} {script('V', 'i', dots=1)} - {bracket(V)}{TRANSPOSED} {G} {V}",
        *([f"{w.letters.tau}_i = {F}{TRANSPOSED} {A_I}"] if _is_direct(w) else []),
    )
    if not steps.are_short():
        w.say(
            r"A step may refer to the components $n_{ix}, \dots, f_{iz}$ of a wrench that has been found, and to the",
            r"components $\omega_{ix}, \dots, \dot{v}_{iz}$ of the twists and accelerations.",
        )
    for link in reversed(w.links):
        i = link.index
        w.link_heading(i)
        w.say(balance(w, i))
        wrench, mass = steps.shown["F", i], link.G.entry(3, 3)
        factored = mass.is_Symbol and all(x == 0 or mass in sp.Mul.make_args(x) for x in wrench)
        if factored and w.expanded and max(map(w.printer.width, wrench)) < w.room - 10:
            w.show(Named(script("F", i), wrench / mass, factor=w.printer.text(mass)))
        else:
            w.show(steps.vector("F", i, script("F", i)))
        torques = (steps.exact if (exact := steps.are_short(i, "F")) else steps.named).torques
        show_torque(w, link, rf"{script('F', i)}{TRANSPOSED} {script('A', i)}", torques.take([i]), exact=exact)


def balance(w: Writer, index: int) -> str:
    """The sentence that leads to what a joint must supply."""
    children = [w.noun(k) for k, body in enumerate(w.robot.bodies) if body.parent == index]
    if not children:
        return f"Nothing lies beyond link {index + 1} and no outside wrench acts on it, so only its own motion counts:"
    if is_frame(w.robot, index):
        return f"{sentence(w.noun(index))} has no mass, so it only passes on what {series(children)} must receive:"
    return f"To what link {index + 1} needs for itself we add what it passes on to {series(children)}:"


def _is_direct(w: Writer) -> bool:
    """Whether τ_i is what the recursion gives for joint i, and no more."""
    robot = w.robot
    added = robot.coordinate_map or robot.forces or robot.constraints or frames.geared(w)
    return len(robot.bodies) == robot.n and not added


def show_torque(w: Writer, link: Link, along: str, torque: Matrix, *, exact: bool) -> None:
    """One that is `exact` is in the model's symbols, and not in named components."""
    w.say(f"The part along the axis is the joint's {'force' if link.body.joint.kind == 'prismatic' else 'torque'}:")
    name = f"{w.letters.tau}_{{{link.index + 1}}} = {along}" if _is_direct(w) else along
    w.equations([(name, _collected(w, torque) if exact else torque.entry(0))])


def _collected(w: Writer, torque: Matrix) -> sp.Expr:
    """A torque as its terms in each acceleration, in the rates, and in gravity, so that M, c and g can be read off."""
    system, rest, terms = w.stepping, torque, []
    for symbol, acceleration in zip(system.robot.qdd, system.qdd.flat):
        slope = torque.derivative(symbol)
        terms.append(slope.entry(0) * symbol)
        rest -= slope * acceleration
    still = system.at_rest(rest)
    return sp.Add(*terms, (rest - still).entry(0), still.entry(0))


def read_off(w: Writer) -> None:
    L, robot = w.letters, w.robot
    frames.write_rotors(w)
    equations.write_steps(w)
    w.section("results", "Reading off the terms")
    at_joints = f"{L.tau}_{{{L.joint()}}}"
    w.say(
        "Joints that move in step share a variable, whose torque is the sum of theirs."
        if len(robot.bodies) > robot.tree.n
        else "",
        rf"The joints' torques make the vector ${at_joints}$, and the coordinates feel ${PHI}{TRANSPOSED} {at_joints}$."
        if robot.coordinate_map
        else "",
        "Substituting each step into the next gives the torques in the joint variables alone. They are linear in the",
        f"accelerations, and the coefficient of ${L.variable('j', 2)}$ in ${L.tau}_i$ is ${L.mass}_{{ij}}$.",
        frames.rotors_sentence(w),
    )
    gravity = f"The terms in gravity, which hold no rate and no acceleration, bear the weight of the {w.subject}"
    equations.show_rigid_terms(w, "These entries make the mass matrix", equations.PRODUCTS, gravity)

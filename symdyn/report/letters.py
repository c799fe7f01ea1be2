"""The symbols of a derivation, and the equations of motion as one book states them."""

import re

from symdyn.model.robot import BASE, Robot
from symdyn.model.terms import TERMS, matrices_of, terms_of
from symdyn.report.names import latex_name, subscript
from symdyn.report.notation import Notation, joint_letter, vector_name
from symdyn.report.results import Entry, Final
from symdyn.report.styles import Ascii, Latex

_ARGUMENTS = {term.symbol: term.arguments for term in TERMS} | {"C": ("q", "qd"), "Y": ("q", "qd", "qdd")}


Index = int | str
"""A link or joint counted from 0, which is printed from 1, or a letter that is printed as it is."""

TRANSPOSED = Latex.transposed
TWIST, ACCELERATION, WRENCH = (r"\omega", "v"), (r"\dot{\omega}", r"\dot{v}"), ("n", "f")
"""The letters of the components of a spatial vector."""


def number(index: Index) -> str:
    return index if isinstance(index, str) else str(index + 1)


def script(letter: str, *indices: Index, dots: int = 0) -> str:
    r"""A calligraphic letter, as for twists and wrenches.

    >>> print(script("V", 1, dots=1))
    \dot{\mathcal{V}}_2
    """
    return plain(latex_name(letter, dots, font="mathcal"), *indices)


def plain(letter: str, *indices: Index) -> str:
    return letter + subscript(",".join(map(number, indices)))


def partial(top: str, bottom: str) -> str:
    return rf"\frac{{\partial {top}}}{{\partial {bottom}}}"


def frame(index: Index) -> str:
    return rf"$\lbrace {number(index)}\rbrace$"


FRAME_I, FRAME_0 = frame("i"), frame(BASE)
A_I, VDOT_0 = script("A", "i"), script("V", BASE, dots=1)


def adjoint(to: Index, source: Index) -> str:
    return rf"[\mathrm{{Ad}}_{{{plain('T', to, source)}}}]"


def bracket(twist: str) -> str:
    return rf"[\mathrm{{ad}}_{{{twist}}}]"


def components(letters: tuple[str, ...], index: Index) -> Entry:
    r"""Names for the entries of a vector that is made of 3-vectors with these letters.

    >>> print(components((r"\omega", "v"), 1)(4, 0))
    v_{2y}
    """
    return lambda row, _: f"{letters[row // 3]}_{{{number(index)}{'xyz'[row % 3]}}}"


class Letters:
    """`q`, `qd` and `qdd` are the vectors. Terms go by their keys in `Final`, whatever letter the book gives them.

    `M`, `c`, `C`, `g` and `f` come with their arguments. `c` is the velocity-product term as the book writes it, and
    `g` the gravity term on the book's side. `before` is the parent of link i, which `parent` gives in a tree.
    """

    def __init__(self, robot: Robot, final: Final, notation: Notation, style: Ascii) -> None:
        self.robot, self.final, self.notation, self.style = robot, final, notation, style
        vector, self.mass = vector_name(robot, notation), notation.mass
        self.q, self.qd, self.qdd = (style.name(vector, dots) for dots in range(3))
        self.tau = style.name("tau")
        self.M, self.C, self.g, self.f = map(self.term, "MCgf")
        self.c = self.term("c") if notation.velocity else self.C + style.product + self.qd
        if not notation.velocity and ("c_rest" in final.terms or ("c" in final.in_steps and robot.t)):
            self.c += f" + {self.term('c_rest')}"
        self.chain = all(body.parent == i - 1 for i, body in enumerate(robot.bodies))
        self.parent = r"\mathrm{par}" if robot.constraints else r"\lambda"  # there, λ are the multipliers
        self.before = "i-1" if self.chain else f"{self.parent}(i)"
        self._letter = vector.replace("Theta", "theta")
        self._joint = joint_letter(robot, notation) if robot.coordinate_map else self._letter

    def term(self, key: str) -> str:
        """A term with its arguments, such as M(q). Time, and the pose in friction, are there where they matter."""
        names = list(_ARGUMENTS.get(key, ("q",)))
        if "q" not in names and self.final.depends_on(key, self.robot.q):
            names.insert(0, "q")
        arguments = [getattr(self, name) for name in names]
        if self.robot.t and self.final.depends_on(key, [self.robot.t]):
            arguments.append(self.style.name(self.robot.t.name))
        return f"{self.style.name(self.notation.letter(key))}({self.style.comma.join(arguments)})"

    def shown(self) -> list[str]:
        """The final terms in the order in which they are shown, with c or C as the book prefers."""
        velocity = "c" if self.notation.velocity or "C" not in self.final.terms else "C"
        keys = ("M", velocity, "c_rest", *matrices_of(self.robot)[2:], "b", "Y")
        return [key for key in keys if key in self.final.terms]

    def named(self, key: str) -> str:
        """A term as the book writes it: c may be C q̇."""
        return self.c if key == "c" else self.term(key)

    def bias(self, *, without: str = "") -> str:
        """All that the torques must supply besides M q̈ and the constraints, each term with its sign in front."""
        minus = {"g": self.style.minus} if self.notation.gravity_on_right else {}
        keys = [term.symbol for term in terms_of(self.robot) if term.symbol not in without]
        return "".join(f" {minus.get(k, '+')} {self.named(k)}" for k in keys)

    def reactions(self) -> str:
        """The constraints' share, with its sign in front."""
        if not self.robot.constraints:
            return ""
        return f" + {self.term('A')}{self.style.transposed}{self.style.product}{self.style.name('lambda')}"

    def sides(self, more: str = "") -> tuple[str, str]:
        """The side of M q̈, with `more` at its end, and the side of τ."""
        on_right = self.notation.gravity_on_right
        left = self.term("M") + self.style.product + self.qdd + self.bias(without="g" if on_right else "")
        return left + more + self.reactions(), f"{self.term('g')} + {self.tau}" if on_right else self.tau

    def inputs(self) -> str:
        """τ = B u."""
        return f"{self.tau} = {self.term('B')}{self.style.product}u"

    def rate_constraints(self) -> str:
        """A q̇ + b = 0."""
        offset = f" + {self.term('b')}" if "b" in self.final.terms else ""
        return f"{self.term('A')}{self.style.product}{self.qd}{offset} = 0"

    def variable(self, index: str, dots: int = 0) -> str:
        """One coordinate in a general formula."""
        return plain(latex_name(self._letter, dots), index)

    def joint(self, index: Index = "", dots: int = 0) -> str:
        """The value of one joint, or the vector of them. Without a change of coordinates, these are the coordinates."""
        if index == "" and not self.robot.coordinate_map:
            return (self.q, self.qd, self.qdd)[dots]
        return plain(latex_name(self._joint, dots), index)

    def index(self, *indices: Index) -> str:
        many = self.robot.n > 9 or any(isinstance(index, int) and index > 8 for index in indices)
        return subscript(("," if many and isinstance(indices[0], int) else "").join(map(number, indices)))

    def entries(self, letter: str, *, square: bool = False) -> Entry:
        """Names for the entries of a vector or a matrix."""
        return lambda i, j: letter + self.index(i, j) if square else self.entry(letter, i)

    def entry(self, letter: str, index: Index) -> str:
        if not re.fullmatch(r"[a-zA-Z]+_[a-z]+", letter):
            return letter + self.index(index)
        head, _, tail = letter.partition("_")
        return f"{latex_name(head)}_{{{latex_name(tail)},{number(index)}}}"

    def quadratic(self) -> str:
        """½ q̇ᵀ M q̇."""
        return rf"\tfrac12 {self.qd}{TRANSPOSED} {self.M}\,{self.qd}"

    def christoffel(self, equation: Index, first: Index, second: Index) -> str:
        """The symbol that multiplies two rates in one equation, with the book's letter and its order of indices."""
        indices = dict(zip(self.notation.christoffel, (equation, first, second)))
        return ("c" if self.notation.jacobians else r"\Gamma") + self.index(*(indices[letter] for letter in "ijk"))

    def equation(self, more: str = "") -> str:
        """The equations of motion, as the book arranges them."""
        left, right = self.sides(more)
        return f"{right} = {left}" if self.notation.velocity else f"{left} = {right}"

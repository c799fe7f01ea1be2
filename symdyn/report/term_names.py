"""The equations of motion as a book states them, on a page or in a terminal: each term's name, and the two sides."""

from symdyn.model.robot import Robot
from symdyn.model.terms import TERMS, terms_of
from symdyn.report.final import Final
from symdyn.report.notation import Notation
from symdyn.report.typeset.spelling import vector_name
from symdyn.report.typeset.styles import Ascii

_ARGUMENTS = {term.symbol: term.arguments for term in TERMS} | {"C": ("q", "qd"), "Y": ("q", "qd", "qdd")}


class TermNames:
    """`q`, `qd` and `qdd` are the vectors. Terms go by their keys in `Final`, whatever letter the book gives them."""

    def __init__(self, robot: Robot, final: Final, notation: Notation, style: Ascii) -> None:
        self.robot, self.final, self.notation, self.style = robot, final, notation, style
        self.vector = vector_name(robot, notation)
        self.q, self.qd, self.qdd = (style.name(self.vector, dots) for dots in range(3))
        self.tau, self.multipliers = style.name("tau"), style.name("lambda")

    def term(self, key: str) -> str:
        """A term with its arguments, such as M(q). Time, and the pose in friction, are there where they matter."""
        names = list(_ARGUMENTS.get(key, ("q",)))
        if "q" not in names and self.final.depends_on(key, self.robot.q):
            names.insert(0, "q")
        arguments = [getattr(self, name) for name in names]
        if self.robot.t and self.final.depends_on(key, [self.robot.t]):
            arguments.append(self.style.name(self.robot.t.name))
        return f"{self.style.name(self.notation.letter(key))}({self.style.comma.join(arguments)})"

    def velocity_terms(self) -> str:
        """c, as the book writes it."""
        if self.notation.velocity:
            return self.term("c")
        product = self.term("C") + self.style.product + self.qd
        has_rest = "c_rest" in self.final.terms or ("c" in self.final.in_steps and self.robot.t)
        return f"{product} + {self.term('c_rest')}" if has_rest else product

    def bias(self, *, without: str = "") -> str:
        """All that the torques must supply besides M q̈ and the constraints, each term with its sign in front."""
        minus = {"g": self.style.minus} if self.notation.gravity_on_right else {}
        keys = [term.symbol for term in terms_of(self.robot) if term.symbol not in without]
        return "".join(f" {minus.get(k, '+')} {self.velocity_terms() if k == 'c' else self.term(k)}" for k in keys)

    def reactions(self) -> str:
        """The constraints' share, with its sign in front."""
        if not self.robot.constraints:
            return ""
        return f" + {self.term('A')}{self.style.transposed}{self.style.product}{self.multipliers}"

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

"""The symbols of a document, as LaTeX, in one book's notation."""

from collections.abc import Callable

from symdyn.model.robot import BASE, Robot
from symdyn.model.terms import terms_of
from symdyn.report.notation import Notation
from symdyn.report.typeset.names import latex_name, subscript
from symdyn.report.typeset.spelling import vector_name

Index = int | str
"""A link or joint counted from 0, which is printed from 1, or a letter that is printed as it is."""

TRANSPOSED = r"^{\top}"


def number(index: Index) -> str:
    return index if isinstance(index, str) else str(index + 1)


def script(letter: str, *indices: Index, dots: int = 0) -> str:
    r"""A calligraphic letter, as for twists and wrenches.

    >>> print(script("V", 1, dots=1))
    \dot{\mathcal{V}}_2
    """
    text = rf"\mathcal{{{letter}}}"
    return (rf"\dot{{{text}}}" if dots else text) + subscript(",".join(map(number, indices)))


def plain(letter: str, *indices: Index) -> str:
    return letter + subscript(",".join(map(number, indices)))


def partial(top: str, bottom: str) -> str:
    return rf"\frac{{\partial {top}}}{{\partial {bottom}}}"


def frame(index: Index) -> str:
    return rf"$\lbrace {number(index)}\rbrace$"


def adjoint(to: Index, source: Index) -> str:
    return rf"[\mathrm{{Ad}}_{{{plain('T', to, source)}}}]"


def bracket(twist: str) -> str:
    return rf"[\mathrm{{ad}}_{{{twist}}}]"


def components(letters: tuple[str, ...], index: Index) -> Callable[[int, int], str]:
    r"""Names for the entries of a vector that is made of 3-vectors with these letters.

    >>> print(components((r"\omega", "v"), 1)(4, 0))
    v_{2y}
    """
    return lambda row, _: f"{letters[row // 3]}_{{{number(index)}{'xyz'[row % 3]}}}"


class Letters:
    """`q`, `qd` and `qdd` are the vectors. `M`, `c`, `C`, `g` and `f` come with their arguments.

    `c` is the velocity-product term as the book writes it, and `g` the gravity term on the book's side.
    `before` is the parent of link i.
    """

    def __init__(self, robot: Robot, notation: Notation) -> None:
        self.notation, self._many = notation, robot.n > 9
        self._vector = vector_name(robot, notation)
        self.q, self.qd, self.qdd = (latex_name(self._vector, dots) for dots in range(3))
        state = f"({self.q},{self.qd})"
        self.M, self.C = f"{notation.mass}({self.q})", f"C{state}"
        self.c = notation.velocity + state if notation.velocity else rf"{self.C}\,{self.qd}"
        self.g, self.f = f"{latex_name(notation.gravity)}({self.q})", f"{notation.friction}({self.qd})"
        self.terms = [getattr(self, term.symbol) for term in terms_of(robot)]
        self.chain = [body.parent for body in robot.bodies] == [BASE, *range(len(robot.bodies) - 1)]
        self.before = "i-1" if self.chain else r"\lambda(i)"

    def variable(self, index: str, dots: int = 0) -> str:
        """One joint variable in a general formula."""
        return latex_name("theta" if self._vector == "Theta" else self._vector, dots) + subscript(index)

    def index(self, *indices: Index) -> str:
        return subscript(("," if self._many and isinstance(indices[0], int) else "").join(map(number, indices)))

    def entries(self, letter: str, *, square: bool = False) -> Callable[[int, int], str]:
        """Names for the entries of a vector or a matrix."""
        if square:
            return lambda i, j: letter + self.index(i, j)
        return lambda i, _: self.entry(letter, i)

    def entry(self, letter: str, index: Index) -> str:
        return rf"\tau_{{g,{number(index)}}}" if letter == "tau_g" else letter + self.index(index)

    def gravity(self, index: Index) -> str:
        """An entry of the gravity term, with the sign that it has beside M θ̈."""
        return self.notation.gravity_sign + self.entry(self.notation.gravity, index)

    def bias(self) -> str:
        """All that the torques must supply besides M θ̈."""
        signed = (
            f"- {text}" if text == self.g and self.notation.gravity_on_right else f"+ {text}" for text in self.terms
        )
        return " ".join(signed).removeprefix("+ ")

    def equation(self, more: str = "") -> str:
        """The equations of motion, as the book arranges them."""
        terms = [text for text in self.terms if text != self.g or not self.notation.gravity_on_right]
        left = " + ".join([rf"{self.M}\,{self.qdd}", *terms]) + more
        if self.notation.gravity_on_right:
            return rf"{left} = {self.g} + \tau"
        return rf"\tau = {left}" if self.notation.velocity else rf"{left} = \tau"

"""The symbols of a document, as LaTeX, in one book's notation."""

import re
from collections.abc import Callable

from symdyn.model.robot import BASE, Robot
from symdyn.report.final import Final
from symdyn.report.notation import Notation
from symdyn.report.term_names import TermNames
from symdyn.report.typeset.names import latex_name, subscript
from symdyn.report.typeset.spelling import joint_letter, on_paper
from symdyn.report.typeset.styles import Latex

Index = int | str
"""A link or joint counted from 0, which is printed from 1, or a letter that is printed as it is."""

TRANSPOSED = Latex.transposed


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


class Letters(TermNames):
    """`M`, `c`, `C`, `g` and `f` come with their arguments. `c` is the velocity-product term as the book writes it,
    and `g` the gravity term on the book's side. `before` is the parent of link i, which `parent` gives in a tree.
    """

    def __init__(self, robot: Robot, final: Final, notation: Notation) -> None:
        super().__init__(robot, final, on_paper(robot, notation), Latex())
        self.M, self.C, self.g, self.f = map(self.term, "MCgf")
        self.c = self.velocity_terms()
        self.chain = [body.parent for body in robot.bodies] == [BASE, *range(len(robot.bodies) - 1)]
        self.parent = r"\mathrm{par}" if robot.constraints else r"\lambda"  # there, λ are the multipliers
        self.before = "i-1" if self.chain else f"{self.parent}(i)"
        self._letter = "theta" if self.vector == "Theta" else self.vector
        self._joint = joint_letter(robot, self.notation) if robot.coordinate_map else self._letter

    def variable(self, index: str, dots: int = 0) -> str:
        """One coordinate in a general formula."""
        return latex_name(self._letter, dots) + subscript(index)

    def joint(self, index: Index = "", dots: int = 0) -> str:
        """The value of one joint, or the vector of them. Without a change of coordinates, these are the coordinates."""
        if index == "" and not self.robot.coordinate_map:
            return (self.q, self.qd, self.qdd)[dots]
        return latex_name(self._joint, dots) + subscript(number(index))

    def index(self, *indices: Index) -> str:
        many = self.robot.n > 9 or any(isinstance(index, int) and index > 8 for index in indices)
        return subscript(("," if many and isinstance(indices[0], int) else "").join(map(number, indices)))

    def entries(self, letter: str, *, square: bool = False) -> Callable[[int, int], str]:
        """Names for the entries of a vector or a matrix."""
        if square:
            return lambda i, j: letter + self.index(i, j)
        return lambda i, _: self.entry(letter, i)

    def entry(self, letter: str, index: Index) -> str:
        if not re.fullmatch(r"[a-zA-Z]+_[a-z]+", letter):
            return letter + self.index(index)
        head, _, tail = letter.partition("_")
        return f"{latex_name(head)}_{{{latex_name(tail)},{number(index)}}}"

    def equation(self, more: str = "") -> str:
        """The equations of motion, as the book arranges them."""
        left, right = self.sides(more)
        return f"{right} = {left}" if self.notation.velocity else f"{left} = {right}"

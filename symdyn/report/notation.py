"""Each textbook's letters and equations of motion, and one robot's symbols, written so that no two look alike."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import sympy as sp

from symdyn.model.robot import BASE, Robot
from symdyn.model.terms import TERMS, matrices_of, terms_of
from symdyn.report.options import choice
from symdyn.report.results import Entry, Final
from symdyn.report.styles import (
    Ascii,
    Latex,
    ascii_name,
    latex_name,
    latex_width,
    literal_name,
    subscript,
    unicode_name,
    verbatim_name,
)
from symdyn.text.characters import in_ascii


@dataclass(frozen=True)
class Notation:
    """`variable` names a joint variable and `vector` all of them. Letters are spelt as symbols' names are.

    `velocity` is None where the book writes the velocity-product term as C q̇. With `gravity_on_right` the
    gravity term is τ_g = −g, and stands beside τ. `inputs` is the letter of the input matrix.

    A book with `jacobians` builds M from J_v and J_ω, and calls the Christoffel symbols c. `christoffel` are the
    indices, of which the first is the equation's. A book with `three_vectors` does Newton-Euler without twists.
    """

    book: str
    variable: str
    vector: str
    mass: str
    velocity: str | None
    gravity: str
    friction: str = "f"
    gravity_on_right: bool = False
    inputs: str = "B"
    jacobians: bool = False
    christoffel: tuple[str, str, str] = ("i", "j", "k")
    three_vectors: bool = False

    def letter(self, key: str) -> str:
        """The book's letter for the term that symdyn calls `key`."""
        c = self.velocity or "c"
        own = {"M": self.mass, "c": c, "c_rest": f"{c}_rest", "g": self.gravity, "f": self.friction, "B": self.inputs}
        return own.get(key, key)

    @property
    def gravity_sign(self) -> str:
        """What turns the book's gravity term into g."""
        return "-" if self.gravity_on_right else ""


NOTATIONS = {
    "lynch-park": Notation("Lynch and Park", "theta", "theta", "M", "c", "g"),
    "spong": Notation(
        "Spong, Hutchinson and Vidyasagar", "q", "q", "D", None, "g", jacobians=True, christoffel=("k", "i", "j")
    ),
    "craig": Notation("Craig", "theta", "Theta", "M", "V", "G", friction="F", three_vectors=True),
    "siciliano": Notation(
        "Siciliano, Sciavicco, Villani and Oriolo", "q", "q", "B", None, "g", inputs="S", jacobians=True
    ),
    "tedrake": Notation("Tedrake", "q", "q", "M", None, "tau_g", gravity_on_right=True),
}


def find_notation(name: str | Notation) -> Notation:
    """A notation by its book.

    >>> find_notation("Spong").mass
    'D'
    """
    return name if isinstance(name, Notation) else NOTATIONS[choice("notation", name, NOTATIONS)]


Spell = Callable[[str, int], str]
_WIDEST_NAME = 9.0  # ems


def variable_names(robot: Robot, notation: Notation) -> list[str]:
    """The joint variables. The default ones, theta1, theta2 and so on, take the book's letter."""
    names = [symbol.name for symbol in robot.q]
    renamed = [f"{notation.variable}{index + 1}" for index in range(robot.n)]
    default = names == [f"theta{index + 1}" for index in range(robot.n)]
    return renamed if default and not set(renamed) & {symbol.name for symbol in robot.parameters} else names


def vector_name(robot: Robot, notation: Notation) -> str:
    """The name of the vector of coordinates: the book's θ if they are θ₁, θ₂ and so on, and else q if that is free."""
    names = list(map(in_ascii, variable_names(robot, notation)))
    if names in (["theta"], ["q"]):
        return names[0]
    taken = {in_ascii(symbol.name) for symbol in robot.parameters} | set(names)
    if names == [f"theta{index + 1}" for index in range(robot.n)] and notation.vector not in taken:
        return notation.vector
    # In q = (x, q₁), q₁ would be the second entry as well as the first.
    taken |= {"q" for index, name in enumerate(names) if re.fullmatch(rf"q(?!{index + 1})\d", name)}
    return next((name for name in ("q", "xi", "chi") if name not in taken), "zeta")


def free_letter(robot: Robot, notation: Notation, *letters: str) -> str:
    """The first of these that is not the letter of one of the model's names, or else the last."""
    names = [*variable_names(robot, notation), *(symbol.name for symbol in (*robot.parameters, *robot.u))]
    taken = {latex_name(in_ascii(name)).partition("_")[0] for name in names}
    return next((x for x in letters if latex_name(x) not in taken), letters[-1])


def force_letter(robot: Robot, notation: Notation) -> str:
    """That of the generalised forces: τ, unless the model has a τ of its own, such as an input."""
    return free_letter(robot, notation, "tau", "Q", "Xi", "tau")


def on_paper(robot: Robot, notation: Notation) -> Notation:
    """The notation of a document, in which a slide that has a default name is not called θ, as if it were an angle."""
    slides = any(
        body.joint.kind == "prismatic" and robot.travel(i).has(*robot.q) for i, body in enumerate(robot.bodies)
    )
    return replace(notation, variable="q") if slides else notation


def terminal_spelling(robot: Robot, notation: Notation, *, unicode: bool) -> dict[sp.Symbol, str]:
    def as_typed(name: str, dots: int) -> str:
        return "d" * dots + (name if unicode and name.isprintable() else name.encode("unicode_escape").decode())

    return _spell(robot, notation, unicode_name if unicode else ascii_name, as_typed)


def latex_spelling(
    robot: Robot, notation: Notation, reserved: Iterable[str] = (), *, browser: bool = False
) -> dict[sp.Symbol, str]:
    """Each symbol as LaTeX, for pdflatex or for a `browser`. Optional sections use the `reserved` letters.

    A parameter that looks like a quantity of the derivation (M, c1) is set in sans serif, and a name too wide for
    a formula is replaced by κ with a number.
    """
    letters = {*map(notation.letter, matrices_of(robot)), notation.friction, "C", "J", *reserved} - {notation.gravity}
    letters -= {"u"} if robot.inputs else set()  # there u is the inputs
    letters.update(("Z", r"\\lambda") if robot.constraints else ())
    entry = f"_[1-{min(max(robot.n, len(robot.bodies)), 9)}]"  # no entry is called g₀
    frames = rf"|[TRp]{entry}|M_0|[RM]_\{{\d+,\d+\}}|[nf]_[xyz]" if robot.bodies else ""
    taken = re.compile(rf"({'|'.join(sorted(letters))})({entry}|_\{{[1-9][\d,]+\}})?|{notation.gravity}{entry}{frames}")
    own = r"|\\tau(_\{?\d+\}?)?" if force_letter(robot, notation) == "tau" else ""

    def spell(name: str, dots: int) -> str:
        text = latex_name(name, dots)
        if re.fullmatch(r"\\(sigma|kappa|pi)_\{?[1-9]\d*\}?|([vnfFN]|\\omega)_\{\d+[xyz]\}" + own, text):
            return verbatim_name(name, dots)
        if browser and r"\text" in text:
            return literal_name(name, dots)
        return latex_name(name, dots, font="mathsf") if taken.fullmatch(latex_name(name)) else text

    spelt = _spell(robot, on_paper(robot, notation), spell, literal_name if browser else verbatim_name)
    wide = [symbol for symbol in (*robot.q, *robot.parameters) if latex_width(spelt[symbol]) > _WIDEST_NAME]
    rates = dict(zip(robot.q, zip(robot.qd, robot.qdd)))
    for number, symbol in enumerate(wide, 1):
        for dots, each in enumerate((symbol, *rates.get(symbol, ()))):
            spelt[each] = latex_name(f"kappa{number}", dots)
    return spelt


def _spell(robot: Robot, notation: Notation, spell: Spell, as_typed: Spell) -> dict[sp.Symbol, str]:
    names = {symbol: (symbol.name, 0) for symbol in (*robot.parameters, *robot.u, robot.t) if symbol}
    for dots, symbols in enumerate((robot.q, robot.qd, robot.qdd)):
        names |= {symbol: (name, dots) for symbol, name in zip(symbols, variable_names(robot, notation))}
    spelt = {symbol: spell(*name) for symbol, name in names.items()}
    # Of those that look alike, one keeps the look: a variable, else a name that is shown as typed, else a plain one.
    claims = sorted(names, key=lambda s: (s in robot.parameters, spelt[s] != s.name, "_" in s.name, s.name))
    keeper = {spelt[symbol]: symbol for symbol in reversed(claims)}
    return {symbol: text if keeper[text] == symbol else as_typed(*names[symbol]) for symbol, text in spelt.items()}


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
        self.force = force_letter(robot, notation)
        self.tau = style.name(self.force)
        self.M, self.C, self.g, self.f = map(self.term, "MCgf")
        self.c = self.term("c") if notation.velocity else self.C + style.product + self.qd
        if not notation.velocity and ("c_rest" in final.terms or ("c" in final.in_steps and not robot.natural)):
            self.c += f" + {self.term('c_rest')}"
        self.chain = all(body.parent == i - 1 for i, body in enumerate(robot.bodies))
        self.parent = r"\mathrm{par}" if robot.constraints else r"\lambda"  # there, λ are the multipliers
        self.before = "i-1" if self.chain else f"{self.parent}(i)"
        self._letter = vector.replace("Theta", "theta")
        self._joint = self.free("theta", "phi", "psi", "eta", "vartheta") if robot.coordinate_map else self._letter

    def free(self, *letters: str) -> str:
        return free_letter(self.robot, self.notation, *letters)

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
        """The side of M q̈, with `more` at its end, and the side of τ, which is B u if there are inputs."""
        on_right, applied = self.notation.gravity_on_right, self.applied() if self.robot.inputs else self.tau
        left = self.term("M") + self.style.product + self.qdd + self.bias(without="g" if on_right else "")
        return left + more + self.reactions(), f"{self.term('g')} + {applied}" if on_right else applied

    def applied(self) -> str:
        """B u."""
        return f"{self.term('B')}{self.style.product}u"

    def inputs(self) -> str:
        """τ = B u."""
        return f"{self.tau} = {self.applied()}"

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
        """The equations of motion, as the book arranges them. With inputs they end in B u."""
        left, right = self.sides(more)
        return f"{right} = {left}" if self.notation.velocity and not self.robot.inputs else f"{left} = {right}"

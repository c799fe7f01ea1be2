"""The letters that each textbook uses, and how one robot's symbols are written so that no two look alike."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import sympy as sp

from symdyn.model.robot import Robot
from symdyn.model.terms import matrices_of
from symdyn.report.names import ascii_name, latex_name, literal_name, unicode_name, verbatim_name
from symdyn.report.options import choice
from symdyn.report.styles import latex_width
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


def joint_letter(robot: Robot, notation: Notation) -> str:
    """The letter of the joints' own values, where they are not the coordinates: θ, unless a name begins with it."""
    names = [*variable_names(robot, notation), *(symbol.name for symbol in (*robot.parameters, *robot.u))]
    letters = ("theta", "phi", "psi", "eta")
    return next((x for x in letters if not any(in_ascii(name).startswith(x) for name in names)), "vartheta")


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
    letters.update(("Z", r"\\lambda") if robot.constraints else ())
    taken = re.compile(
        rf"({'|'.join(sorted(letters))})(_\d|_\{{[\d,]+\}})?|{notation.gravity}_\d|[TRp]_\d|[RM]_\{{\d+,\d+\}}"
        r"|[nf]_[xyz]"
    )

    def spell(name: str, dots: int) -> str:
        text = latex_name(name, dots)
        if re.fullmatch(r"\\(tau|sigma|kappa|pi)_\{?\d+\}?|\\tau|[vnfFN]_\{\d+[xyz]\}|\\omega_\{\d+[xyz]\}", text):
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

"""The letters that each textbook uses in the equations of motion."""

import re
from dataclasses import dataclass

from symdyn.errors import ModelError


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
_ALIASES = {"lynch": "lynch-park", "lynch-and-park": "lynch-park", "modern-robotics": "lynch-park"}


def find_notation(name: str) -> Notation:
    """A notation by its book.

    >>> find_notation("Spong").mass
    'D'
    """
    key = re.sub(r"[\s_&-]+", "-", str(name).strip().lower())
    if _ALIASES.get(key, key) not in NOTATIONS:
        raise ModelError(f"unknown notation {name!r}", hint=f"Choose from {', '.join(NOTATIONS)}.")
    return NOTATIONS[_ALIASES.get(key, key)]

"""What the page has before Python has loaded: the robots, the format's keys and snippets, and the first output."""

from typing import Any

from page import reading, results
from page.messages import reworded
from symdyn.formats.bundled import bundled_robots, summary
from symdyn.formats.schema import MODEL
from symdyn.model.keys import Key
from symdyn.report.notation import NOTATIONS

BLANK = {
    "name": "my_robot", "title": "", "model": "", "answer": "", "motion": "",
    "bodies": "general", "gravity": "", "convention": "", "ignore": "", "floating": False, "symbolic": False,
}  # fmt: skip
"""What belongs to one model. Saved work and links use these names and those of `STYLE`, so none may change."""

STYLE = {
    "notation": "lynch-park", "method": "closed-form", "question": "equilibria", "shorthand": False,
    "coefficients": False,
}  # fmt: skip
WIDTHS = (15, 19, 21, 23, 30, 40)
"""In ems. The first equations are there for a phone too."""

SNIPPETS = [
    ("A point mass on a hinge", "links", "{$place, mass: m$n, com: [r$n, 0, 0]}"),
    ("A uniform rod", "links", "{$place, mass: m$n, com: [l$n/2, 0, 0], inertia: {zz: m$n*l$n^2/12}}"),
    ("A slide", "links", "{$slide, variable: x$n, mass: m$n}"),
    ("A link with friction", "links", "{mass: m$n, com: [r$n, 0, 0], friction: {viscous: b$n, coulomb: fc$n}}"),
    ("A spring and a damper in a joint", "springs", "{stretch: $q, stiffness: ks, damping: bs}"),
    ("A spring between two points", "springs", "{from: {link: base, xyz: [0, hs, 0]}, to: $link, stiffness: kp}"),
    ("An input, so that the other joints are passive", "inputs", "{name: u, along: $q}"),
    ("A known force, such as drag", "forces", "{along: $q, value: -cd*d$q*abs(d$q)}"),
]
"""Each with the list that it is an entry of. The words after a $ are those of `reading.read`."""

STARTERS = {
    "A pendulum": "gravity: [0, -g, 0]\nparameters: {m: 1, L: 0.5}\nlinks:\n  - {mass: m, com: [0, -L, 0]}\n",
    "A DH table": "i  theta  d   a   alpha(deg)\n1  q1     d1  0   90\n2  q2     0   a2  0\n",
    "A model from its energies": (
        "coordinates: [x, phi]\nparameters: {m: 1, L: 1, k: 40, g: 9.81}\n"
        "kinetic: m*(dx^2 + (L + x)^2*dphi^2)/2\npotential: k*x^2/2 - m*g*(L + x)*cos(phi)\n"
    ),
}


def keys(key: Key) -> dict[str, Any]:
    """The keys within one, each with its line of help and its own keys."""
    return {
        name: {"help": inner.help.removeprefix(f"{name}: "), "keys": keys(inner)} for name, inner in key.keys.items()
    }


def first() -> dict[str, Any]:
    """Every job is run once, so that the build knows what is imported."""
    robots = {
        name: {"model": path.read_text("utf-8"), "about": reworded(summary(path))}
        for name, path in bundled_robots().items()
    }
    work = BLANK | STYLE | {"name": "planar_2r", "model": robots["planar_2r"]["model"]}
    results.derivation(work | {"coefficients": True})
    results.analysis(work | {"model": robots["pendulum"]["model"]})
    results.analysis(work | {"question": "along", "motion": "t, 0"})
    results.mark(work | {"answer": "M22 = 0"})
    for kind in ("numpy", "matlab", "c"):
        results.download(work | {"kind": kind})
    return {
        "robots": robots,
        "notations": {name: notation.book for name, notation in NOTATIONS.items()},
        "keys": keys(MODEL),
        "snippets": SNIPPETS,
        "starters": STARTERS,
        "blank": BLANK,
        "work": work,
        "read": reading.read(work),
        "equations": [(width, results.equations(work | {"width": width})) for width in WIDTHS],
    }

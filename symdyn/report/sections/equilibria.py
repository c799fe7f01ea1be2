"""The rests of a small model, with the stiffness, and the stability, frequencies and modes of each."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import sympy as sp

from symdyn.algebra.radicals import factored
from symdyn.analysis.equilibria import Rest, Rests, find_rests
from symdyn.errors import NotApplicableError, TooLargeError
from symdyn.model.ordering import Rank, is_negative
from symdyn.model.pose import snapped
from symdyn.report.displays import Named
from symdyn.report.notation import TRANSPOSED, partial
from symdyn.report.prose import how_many, sentence, series
from symdyn.report.results import SHORT
from symdyn.report.sections.model import typed_value
from symdyn.report.sections.motions import require_short
from symdyn.report.styles import latex_name
from symdyn.report.writer import Writer

_MOST_IN_SYMBOLS = 3  # coordinates that the constraints leave free
_LONGEST = 20  # operations in one coordinate, frequency or amplitude
_MOST_RESTS = 16
_AT_REST = r"_{\ast}"
_WITH_VALUES = "With the values of the parameters,"
_NOISE = 1e-9  # relative; a smaller imaginary part is rounding


def has_values(w: Writer) -> bool:
    return all(symbol.name in w.robot.values for symbol in w.robot.parameters)


def at_values(w: Writer, result: Any) -> Any:
    """With the parameters' values put in, as far as they have any."""
    return sp.S(result).xreplace({x: w.robot.values.get(x.name, x) for x in w.robot.parameters})


def rests_of(w: Writer) -> tuple[Rests, bool]:
    """The rests, and whether they are in symbols: as they are if all are short so, or if values are missing."""
    require_short(w, "the rests")
    robot, exact = w.robot, None
    small = w.has_at_most(SHORT) and robot.n - w.eq.A.rows <= _MOST_IN_SYMBOLS and not w.printer.decimal
    if small or not has_values(w):
        with suppress(TooLargeError):
            exact = find_rests(robot, symbolic=True)
    closed = exact is not None and exact.complete and all(x.frequencies is not None and _is_short(x.q) for x in exact)
    if exact is not None and (closed or not has_values(w)):
        return exact, True
    if not has_values(w):
        raise NotApplicableError("the rests are too long to find in symbols, and not every parameter has a value")
    try:
        return find_rests(robot), False
    except TooLargeError as error:
        raise NotApplicableError(error.cause) from None


def _is_short(values: Iterable[sp.Expr]) -> bool:
    return all(sp.count_ops(x) <= _LONGEST for x in values)


def write_equilibria(w: Writer) -> None:
    robot, L = w.robot, w.letters
    require_short(w, "the stiffness", like_gravity=True)
    S = "K" if w.notation.inputs == "S" else "S"
    weights = w.notation.gravity_sign + L.style.name(w.notation.gravity) + " + k" * robot.has_potential
    slope = partial(f"({weights})" if robot.has_potential or w.notation.gravity_on_right else weights, L.q)
    w.say(
        f"The stiffness matrix is the slope of the forces that have a potential, ${S} = {slope}$.",
        "It is the Hessian of the potential energy, and so is symmetric:",
    )
    w.result("Stiffness matrix", w.either(S, "stiffness"), w.eq.stiffness, f"{S}({L.q})", symmetric=True, square=True)
    rests, symbolic = rests_of(w)
    further = _write_balance(w)
    families = sum(bool(rest.free) for rest in rests)
    kinds = [(len(rests) - families, "rest", "rests"), (families, "family of rests", "families of rests")]
    found = series(how_many(*kind) for kind in kinds if kind[0]) if rests else "no rests"
    count = f"{'is' if found.startswith('one') else 'are'} {found}"
    angles = any(w.eq.tau.has(x) and w.eq.tau.xreplace({x: x + 2 * sp.pi}) == w.eq.tau for x in robot.q)
    turns = ", if a whole turn counts as no change" if angles and rests else ""
    caveat = f" {sentence(rests.note)}." if rests.note else ""
    w.note(f"{'There' if symbolic or not robot.parameters else f'{_WITH_VALUES} there'} {count}{turns}.{caveat}")
    if not rests:
        return
    mass, stiff, eta, omega = L.mass + _AT_REST, S + _AT_REST, *(latex_name(x) for x in _letters(w))
    M_, S_ = (f"Z{TRANSPOSED} {x} Z" if robot.constraints else x for x in (mass, stiff))
    values = [
        f"${w.printer.text(x)} = {typed_value(w, robot.values[x.name])}$" for x in robot.parameters if has_values(w)
    ]
    w.say(
        rf"Near a rest ${L.q}{_AT_REST}$, a small displacement ${'Z ' * bool(robot.constraints)}{eta}$ obeys",
        rf"${M_}\,\ddot{{{eta}}} + {S_}\,{eta} = 0$, where ${mass}$ is the mass matrix there and ${stiff}$",
        "the slope of the sums in the balance." if further else "the stiffness.",
        "The columns of $Z$ span the motions that the constraints allow." if robot.constraints else "",
        rf"An oscillation ${eta} = \hat{{{eta}}} \cos {omega} t$ therefore needs $\det({S_} - {omega}^2 {M_}) = 0$.",
        rf"The rest is stable if every ${omega}^2$ is positive, and a motion with a negative one grows.",
        "Any gyroscopic terms are counted in the frequencies too." if not robot.natural and robot.n > 1 else "",
        "Damping is counted in the stability, but not in the frequencies." if robot.has_resistance else "",
        "Each mode is given in all the coordinates, with 1 for the first that moves." if robot.n > 1 else "",
        "We take masses, lengths and gravity as positive." if symbolic else "",
        f"The parameters' values are {series(values)}." if values and w.sections[0].key != "model" else "",
    )
    for place, rest in enumerate(rests[: None if w.full else _MOST_RESTS], 1):
        _write_rest(w, place, rest, mass, stiff)
    if not w.full and rests[_MOST_RESTS:]:
        w.note("The option --full lists the other rests too.")


def _letters(w: Writer) -> tuple[str, str]:
    """Those of a small displacement and of a frequency."""
    return w.letters.free("eta", "zeta", "chi"), w.letters.free("omega", "nu", "varpi")


def _write_balance(w: Writer) -> bool:
    """The equations of a rest. Returns whether they hold more than the forces that have a potential."""
    robot, L, eq = w.robot, w.letters, w.eq
    others = (w.system.c_rest.tidy() + eq.f).xreplace(dict.fromkeys(robot.qd, sp.S.Zero))
    net = others + eq.g + eq.k
    if robot.constraints:
        net += eq.A.T * sp.Matrix([w.symbol(rf"\lambda_{{{j + 1}}}") for j in range(eq.A.rows)])
    w.say(
        f"At a rest, ${L.qd} = 0$ and ${L.qdd} = 0$. With ${'u' if robot.inputs else L.tau} = 0$, the terms that",
        "remain",
        "must balance" + (f", at a pose with ${L.term('h')} = 0$:" if eq.h.rows else ":"),
    )
    w.balances((entry, sp.S.Zero) for entry in [x for x in net if x != 0] or net[:1])
    return any(others) or bool(robot.constraints)


def _write_rest(w: Writer, number: int, rest: Rest, mass: str, stiff: str) -> None:
    L, style = w.letters, w.printer.style
    verdict = {True: "stable", False: "unstable", None: "stability not decided by small oscillations"}
    free = [w.printer.text(x) for x in w.robot.q if x.name in rest.free]
    title = f"{'Family of rests' if free else 'Rest'} {number}: {verdict.get(rest.stable, 'stable under a condition')}"
    w.subheading(title)
    w.state(
        title, [(w.either(L.q + _AT_REST, style.name(f"rest{number}")), [as_printed(w, x, angle=True) for x in rest.q])]
    )
    w.remark(f"{series(map(w.formula, free))} may have any value." if free else "")
    for words, condition in (("This rest exists if", rest.condition), ("It is stable if", rest.stable)):
        if isinstance(condition, sp.Basic):
            needs = series(w.formula(_inequality(w, x)) for x in sp.ordered(sp.And.make_args(condition)))
            verdicts = {sp.true: ". The given values meet that", sp.false: ". The given values do not meet that"}
            w.remark(f"{words} {needs}{verdicts.get(at_values(w, condition), '')}.")
    w.say("There the matrices are")
    grids = {
        name: w.grid(sp.Matrix(x).applyfunc(lambda y: as_printed(w, y)))
        for name, x in ((mass, rest.M), (stiff, rest.S))
    }
    w.columns(*(Named(name, grid, L.entries(f"({name})", square=True)) for name, grid in grids.items()))
    if rest.frequencies is None:
        w.remark("The frequencies have no closed form.")
    else:
        _write_modes(w, number, rest)


def _write_modes(w: Writer, number: int, rest: Rest) -> None:
    """Squares of frequencies, which are real where a motion grows and need no root in symbols."""
    style, squares, modes = w.printer.style, [sp.S(x) ** 2 for x in rest.frequencies], sp.Matrix(rest.modes)
    squares = [min(factored(x), x, key=sp.count_ops) if x.free_symbols and _is_short([x]) else x for x in squares]
    lead, (eta, omega) = "The", _letters(w)
    if has_values(w) and not _is_short([*squares, *modes]) and at_values(w, rest.condition):
        squares, modes = [at_values(w, x).evalf() for x in squares], at_values(w, modes).evalf()
        lead = f"{_WITH_VALUES} the"
    found: list[tuple[str, Any]] = []
    for k, square in enumerate(as_printed(w, x.expand() if x.is_number else x) for x in squares):
        index = f"{number}{',' * (max(number, k + 1) > 9)}{k + 1}"
        name = w.either(style.name(f"{omega}{k + 1}"), style.shorthand(style.name("omega"), index))
        is_root = square.is_Number and square >= 0
        found.append((name, sp.sqrt(square)) if is_root else (name + style.power("2"), square))
        if w.robot.n > 1:
            name = w.either(rf"\hat{{{latex_name(eta)}}}_{{{k + 1}}}", style.shorthand("mode", index))
            found.append((name, [as_printed(w, x) for x in modes[:, k]]))
    if found:
        what = "frequencies, in rad/s, and the modes are" if w.robot.n > 1 else "frequency, in rad/s, is"
        w.remark(f"{lead} {what} given by")
        w.state("", found)


def as_printed(w: Writer, value: Any, *, angle: bool = False) -> sp.Expr:
    """A result as the printer takes it: a float near a multiple of π/12 as that, and i as a symbol."""
    value = sp.sympify(value)
    if value.is_number and value.has(sp.Float):
        value = value.evalf(chop=_NOISE * abs(complex(value)) or True)
    if angle and value.is_Float and (exact := snapped(float(value), 1e-12)) is not None:
        return exact
    return value.xreplace({sp.I: w.symbol(w.either(r"\mathrm{i}", "i"), Rank.NUMBER)})


def _inequality(w: Writer, relation: Any) -> str:
    """With the negative terms on the right: g > R ω²."""
    terms = sp.Add.make_args(relation.gts - relation.lts)
    left, right = sp.Add(*(x for x in terms if not is_negative(x))), sp.Add(*(-x for x in terms if is_negative(x)))
    style, text = w.letters.style, w.printer.text
    more, less = (style.at_least, style.at_most) if isinstance(relation, sp.Ge | sp.Le) else (">", "<")
    return f"{text(left)} {more} {text(right)}" if left != 0 else f"{text(right)} {less} 0"

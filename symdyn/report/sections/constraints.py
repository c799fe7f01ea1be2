"""Inputs and their virtual work; constraints, their multipliers, and the projected equations."""

from collections.abc import Sequence

import sympy as sp

from symdyn.dynamics.forward import in_one_ring
from symdyn.errors import NotApplicableError, SingularMassError, TooLargeError
from symdyn.model.forces import Actuator, Along
from symdyn.model.geometry import Loop
from symdyn.model.ordering import Rank
from symdyn.model.terms import terms_of
from symdyn.report.notation import TRANSPOSED, frame
from symdyn.report.prose import how_many, numbered, sentence, series
from symdyn.report.sections import equations
from symdyn.report.sections.elements import place
from symdyn.report.sections.motions import require_short
from symdyn.report.styles import latex_name
from symdyn.report.writer import Writer

A_T = f"A{TRANSPOSED}"
_LONGEST = 130  # operations
_TITLES = {
    "M": "mass matrix", "c": "velocity-product term", "g": "gravity term", "k": "term of the potentials",
    "f": "term of friction and applied forces", "B": "input matrix",
}  # fmt: skip


def write_inputs(w: Writer) -> None:
    robot, L = w.robot, w.letters
    if not robot.inputs:
        return
    B, letter = w.final.terms["B"], w.notation.inputs
    w.section("inputs", "Inputs and their virtual work")
    w.say(
        *(f"The input {w.math(x.symbol)} {series(_action(w, action) for action in x.actions)}." for x in robot.inputs),
        rf"In a virtual displacement $\delta {L.q}$, with time held still, each does the work of its force along the",
        "displacement of its point, or of its moment along the turn of its link:",
    )
    steps = sp.Matrix([w.symbol(rf"\delta {w.printer.text(x)}") for x in robot.q])
    units = [w.symbol(w.printer.text(x), Rank.NUMBER) for x in robot.u]
    works = [sp.Mul(unit, steps.dot(B[:, j])) for j, unit in enumerate(units)]
    w.scalars([(rf"\delta W_{{{j + 1}}}", work) for j, work in enumerate(works)])
    w.say(
        rf"The generalised forces must do the same work, ${L.tau}{TRANSPOSED} \delta {L.q} = \sum_j \delta W_j$, for",
        rf"every $\delta {L.q}$. So ${L.inputs()}$, where $u$ holds the inputs in this order, and ${letter}_{{ij}}$ is",
        rf"the coefficient of $u_j\,\delta {L.variable('i')}$:",
    )
    equations.show(w, "B")
    torques = B * sp.Matrix(robot.u)
    w.say("Row by row, the generalised forces are")
    w.scalars([(rf"({letter}\,u)_{{{i + 1}}}", torque) for i, torque in enumerate(torques)])
    if passive := [w.math(x) for x, torque in zip(robot.q, torques) if torque == 0]:
        w.say(f"No input acts on {series(passive)}, which {'are' if passive[1:] else 'is'} passive.")


def _action(w: Writer, action: Actuator) -> str:
    gain = "" if action.gain == 1 else f" with the gain {w.math(action.gain)}"
    if isinstance(path := action.pathway, Along):
        return f"acts along {w.math(path.expression)}{gain}"
    given = {"force": path.force, "moment": path.moment}
    loads = [f"the {name} {w.vector(vector)}" for name, vector in given.items() if any(vector)] or ["no force"]
    axes = f"the {path.axes}'s axes"
    return f"applies {series(loads)} for each unit, in {axes}, at {place(w, path.point)}{gain}"


def write_constraints(w: Writer) -> None:
    robot, L, terms = w.robot, w.letters, w.final.terms
    if not robot.constraints:
        return
    w.section("constraints", "Constraints")
    count, said, start = how_many(terms["A"].rows, "equation"), [], 0
    for rule in robot.constraints:
        rows = numbered("row", range(start, start := start + len(rule.kept)))
        does = _loop(w, rule) if isinstance(rule, Loop) else f"keeps {w.math(rule.expression)} at zero."
        said.append(f"{sentence(w.text(rule.name))} {does} That is {rows}.")
    w.say(f"So far the coordinates were free. The model ties them by {count}.", *said)
    if "h" in terms:
        w.say(f"Those that tie the pose are ${L.term('h')} = 0$:")
        equations.show(w, "h")
    w.say(
        rf"Differentiated in time, each $h_i = 0$ gives a row $\partial h_i / \partial {L.q}$ of $A$."
        if "h" in terms
        else "",
        "A constraint on the rates gives its row as it stands." if not robot.constraints[-1].holonomic else "",
        f"So the rates obey ${L.rate_constraints()}$, with",
    )
    equations.show(w, "A")
    if "b" in terms:
        w.say("and the part that does not hold a rate,")
        equations.show(w, "b")
    _multipliers(w)
    _projection(w)


def _loop(w: Writer, loop: Loop) -> str:
    axes = [f"${'xyz'[row]}$" for row in loop.kept if row < 3]
    needs = [f"their positions in {frame('0')} must agree in {series(axes)}"] if axes else []
    needs += ["the hinge's axis must be the same in both links"] if max(loop.kept) >= 3 else []
    return f"pins the point {place(w, loop.start)} to {place(w, loop.end)}, so {series(needs)}."


def _multipliers(w: Writer) -> None:
    L, mass = w.letters, w.letters.mass
    w.subheading("The multipliers")
    w.say(
        rf"The forces that keep the constraints do no work in any virtual displacement with $A\,\delta {L.q} = 0$.",
        rf"They are therefore a combination ${A_T} \lambda$ of the rows of $A$, with one Lagrange multiplier",
        r"$\lambda_i$ for each row. The equations of motion and the time derivative of the constraints then read",
    )
    w.equations([
        (rf"{mass}\,{L.qdd} + {A_T} \lambda", rf"{L.tau} - \mathbf{{n}}"),
        (rf"A\,{L.qdd}", r"-\boldsymbol{\gamma}"),
    ])  # fmt: skip
    drift = rf"\dot{{A}}\,{L.qd}" + (r" + \dot{b}" if "b" in w.final.terms else "")
    named = rf"with $\mathbf{{n}} = {L.bias().removeprefix(' + ')}$, and $\boldsymbol{{\gamma}} = {drift}$"
    if "A" in w.final.in_steps:
        w.say(f"{named}.")
    else:
        w.say(f"{named}:")
        w.matrix(r"\boldsymbol{\gamma}", w.system.forces.drift, L.entries(r"\gamma"))
    w.say(f"Where ${mass}$ has an inverse, solving the first for ${L.qdd}$ and putting that into the second gives")
    pushed = rf"A {mass}^{{-1}} ({L.tau}-\mathbf{{n}})+\boldsymbol{{\gamma}}"
    w.formulas(rf"\lambda = \bigl(A {mass}^{{-1}} {A_T}\bigr)^{{-1}} \bigl({pushed}\bigr)")
    w.say("If some rows repeat others, the pseudo-inverse takes the place of the inverse.")


def _projection(w: Writer) -> None:
    L, mass = w.letters, w.letters.mass
    motion = rf"\bigl({mass}\,{L.qdd}+\mathbf{{n}}\bigr)"
    w.subheading("The projected equations")
    w.say(
        rf"The projection $\mathbf{{P}}$ has $\mathbf{{P}} {A_T} = 0$, and so takes the multipliers out of the",
        "equations:",
    )
    w.formulas(
        rf"\mathbf{{P}} = \mathbf{{1}} - {A_T} \bigl(A {mass}^{{-1}} {A_T}\bigr)^{{-1}} A {mass}^{{-1}}",
        rf"\mathbf{{P}}\,{L.tau} = \mathbf{{P}}\,{motion}",
    )
    w.say(
        "Only as many of these are independent as there are degrees of freedom. A matrix $Z$ whose columns span the",
        f"motions that are allowed, $A Z = 0$, picks just that many: $Z{TRANSPOSED} {L.tau} = Z{TRANSPOSED} {motion}$.",
    )


def write_reduced(w: Writer) -> None:
    if not w.robot.constraints:
        raise NotApplicableError("the model has no constraints, so its equations are reduced already")
    require_short(w, "the reduced ones")
    try:
        free = _reduced_terms(w)
        _constraint_forces(w, [k for k, rate in enumerate(w.robot.qd) if rate not in free])
    except (TooLargeError, SingularMassError) as error:
        raise NotApplicableError(error.cause) from None


def _reduced_terms(w: Writer) -> Sequence[sp.Symbol]:
    """Returns the independent rates."""
    robot, L, book = w.robot, w.letters, w.notation
    try:
        small = w.eq.reduced(w.extras.independent)
    except NotApplicableError as error:
        w.note(f"{sentence(error.cause)}.")
        return ()
    v, z = latex_name(L.free("v", "nu", "w")), latex_name(L.free("z", "zeta", "y"))
    rest = small.qd.xreplace(dict.fromkeys(small.v, sp.S.Zero))
    moving, Z_T = any(rest), f"Z{TRANSPOSED}"
    rates = series(map(w.formula, map(w.printer.text, small.v)))
    w.say(
        f"We keep {rates} as the independent {'rates' if small.v[1:] else 'rate'} ${v}$, and solve",
        rf"${L.rate_constraints()}$ for the others. That gives ${L.qd} = Z\,{v}{f' + {z}' * moving}$, with $A Z = 0$:",
    )
    w.result(f"The rates Z v{' + z' * moving}, in v, which holds {rates}", "Z", small.Z, square=True)
    if moving:
        w.result("Their part at rest", w.either(L.free("z", "zeta", "y"), "z"), rest)
    keys = [term.symbol for term in terms_of(robot)]
    letters = {key: "g" if key == "g" and book.gravity_on_right else book.letter(key) for key in ("M", *keys, "B")}
    names = {key: latex_name(f"{letter}_r") for key, letter in letters.items()}
    drift = rf"\dot{{Z}}\,{v}" + rf" + \dot{{{z}}}" * moving
    w.say(
        rf"The accelerations are then ${L.qdd} = Z\,\dot{{{v}}} + {drift}$. Putting them into the equations of motion",
        f"and multiplying by ${Z_T}$ removes the multipliers, since ${Z_T} {A_T} = 0$. That leaves",
    )
    right = rf"{names['B']}\,u" if robot.inputs else f"{Z_T} {L.tau}"
    w.formulas(rf"{names['M']}\,\dot{{{v}}} + {' + '.join(names[key] for key in keys)} = {right}")
    sources = {key: f"{book.gravity_sign * (key == 'g')}{Z_T} {latex_name(book.letter(key))}" for key in letters}
    sources["M"] += " Z"
    sources["c"] = rf"{Z_T} \bigl({L.mass}\,{f'({drift})' if moving else drift} + {L.c}\bigr)"
    for key in ("M", *keys, *"B" * bool(robot.inputs)):
        w.say(f"The reduced {_TITLES[key]} is ${names[key]} = {sources[key]}$:")
        matrix = getattr(small, key)
        w.result(f"Reduced {_TITLES[key]}", f"{letters[key]}_r", matrix, symmetric=key == "M", square=key in "MB")
    applied = small.B * sp.Matrix(robot.u) if robot.inputs else small.Z.T * _torques(w)
    if sp.count_ops(small.tau) + sp.count_ops(applied) <= _LONGEST:
        w.say(f"Written out, the reduced {'equations are' if small.v[1:] else 'equation is'}")
        w.balances(zip(small.tau, applied))
    return small.v


def _torques(w: Writer) -> sp.Matrix:
    """Those of a model without inputs, whose own symbols for them may be taken."""
    return sp.Matrix([w.symbol(w.letters.style.name(f"{w.letters.force}{i + 1}")) for i in range(w.robot.n)])


def _constraint_forces(w: Writer, tied: list[int]) -> None:
    """λ in the state if that is short, and else from the equations of the coordinates that are `tied`."""
    robot, L, eq, title = w.robot, w.letters, w.eq, "Multipliers of the constraints"
    torques = eq.B * sp.Matrix(robot.u) if robot.inputs else _torques(w)
    names = [L.style.name(f"lambda{j + 1}") for j in range(eq.A.rows)]
    w.subheading("The constraint forces")
    w.say(rf"The constraints exert the generalised force $-{A_T} \lambda$.")
    regular = len(tied) == eq.A.rows
    forces = w.attempt(lambda: eq.constraint_forces(torques)) if regular else eq.constraint_forces(torques)
    if forces is None or (regular and not w.full and sp.count_ops(forces) > 2 * _LONGEST):
        adjugate, determinant = in_one_ring(robot, eq.A[:, tied].T)[0].adjugate()
        w.say(
            "Once the accelerations are known, the equations of motion of",
            rf"{series(w.math(robot.q[k]) for k in tied)} are linear in $\lambda$. Solved for it, they give",
        )
        w.state(title, list(zip(names, adjugate.over((determinant, 1)) * (torques - eq.tau)[tied, :])))
        return
    w.say(
        rf"Solving the equations of motion and the constraints' derivative together for ${L.qdd}$ and $\lambda$ gives"
    )
    w.state(title, list(zip(names, forces)))
    if not robot.inputs:
        w.say(f"Without any applied force, ${L.tau} = 0$, that leaves")
        w.equations(list(zip(names, eq.constraint_forces([0] * robot.n))))

"""What a name in an answer may be a claim about: the table of a robot's true quantities, under the books' letters."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import combinations, islice, product
from math import prod
from typing import NamedTuple

import sympy as sp

from symdyn.analysis.equilibria import find_rests
from symdyn.dynamics.equations import Equations, closed_form_of
from symdyn.dynamics.lagrange import christoffel_symbols
from symdyn.errors import ModelError
from symdyn.marking.arithmetic import Value, column_of, filled, flattened, indexed, inverse, shape, shape_text
from symdyn.marking.symbols import Known
from symdyn.marking.vocabulary import Vocabulary, multipliers_of
from symdyn.model.terms import terms_of
from symdyn.text.characters import in_ascii
from symdyn.text.latex_math import DOT
from symdyn.text.messages import quoted

Place = tuple[int, ...]
"""The indices of an entry, counted from 0."""

ANY = 999  # as the length of an axis
_NAME = re.compile(r"(.*?)_*((?:(?<=_)|(?<!\d))\d{1,6}(?:_+\d{1,3}){0,2})?")
_SURE = ("M", "Mdot", "C", "c", "c_rest", "g", "tau_g", "k", "f", "K", "P", "L", "E", "B", "h", "A", "b", "stiffness")
_LETTERS = {"M": "MDBH", "B": "BS", "c": "cV", "g": "gG", "f": "fF"}
_OF_LINKS = ("a speed", "an angular speed", "a position", "a link's energy")
_MOST_CHOICES = 20  # of the rates that stay in reduced equations
_PLANES = ((0, 1, 2), (0, 1), (0, 2), (1, 2))
_TWIST_ROWS = (
    (0, 1, 2, 3, 4, 5), (3, 4, 5, 0, 1, 2), (3, 4, 5), (3, 4), (3, 5), (4, 5), (3, 4, 2), (2, 3, 4), (3, 5, 1),
    (4, 5, 0), (3, 4, 5, 2), (0, 1, 2),
)  # fmt: skip


@dataclass(eq=False)
class Quantity:
    """`compute` gives the forms that are right. Unless its `test` says otherwise, a claim must equal one of them.

    The other tests are "level", up to a constant; "equation", on the true dynamics; and those of `claims.Judge`.
    """

    key: str
    shape: Place
    compute: Callable[[], Iterable[Value]]
    test: str = "equal"

    @cached_property
    def forms(self) -> list[list[sp.Expr]]:
        return list(map(flattened, self.compute()))

    def entries(self, place: Place) -> list[sp.Expr]:
        """That entry of each form."""
        return [form[sum(k * prod(self.shape[axis + 1 :]) for axis, k in enumerate(place))] for form in self.forms]

    @cached_property
    def known(self) -> Value:
        """The first form, as symbols."""
        rows, columns = (*self.shape, 1, 1)[:2]
        return filled(rows, columns, lambda i, j: Known.of(self.forms[0][i * columns + j]))

    def entry(self, whole: Value, numbers: tuple[str, ...]) -> Value:
        """The entry of a value of this shape that numbers name, or else the column. Without any, all of it."""
        if not numbers:
            return whole
        place = self.place(numbers)
        return indexed(whole, *((sp.Integer(k + 1) for k in place) if place else (slice(None), sp.Integer(numbers[0]))))

    def place(self, numbers: tuple[str, ...]) -> Place | None:
        """The entry that ("12",) or ("1", "2") names, if there is one."""
        if len(numbers) == 1 < len(self.shape):
            numbers = (*numbers[0][: len(self.shape) - 1], numbers[0][len(self.shape) - 1 :] or "0")
        place = tuple(int(number) - 1 for number in numbers)
        if len(place) == 2 and len(self.shape) == 1 and 0 in place:
            place = (max(place),)
        inside = len(place) == len(self.shape) and all(0 <= k < size for k, size in zip(place, self.shape))
        return place if inside else None

    def cells(self, numbers: tuple[str, ...], value: Value) -> dict[Place, sp.Expr]:
        """The entries that `name = value` gives, or none if the shapes do not fit. A vector may be a row."""
        if not value.is_Matrix and numbers:
            return {} if (place := self.place(numbers)) is None else {place: value}
        size, first = self.shape, tuple(int(number) - 1 for number in numbers if self.key != "C")  # S1, S2: any C
        if first and not (len(first) == 1 and self.key in ("M", "Y", "Gamma") and 0 <= first[0] < size[-1]):
            return {}
        if value == 0 and self.key in ("c", "C", "g", "tau_g", "h"):
            return dict.fromkeys(product(*map(range, size)), value)
        rows, columns = shape(value)
        if first:  # a column, or one matrix of Christoffel symbols
            size = size[1:] if size[2:] else size[:1]
        elif ANY in size:
            size = tuple(given if wanted == ANY else wanted for given, wanted in zip((rows, columns), size))
        if size[2:] or [k for k in size if k > 1] != [k for k in (rows, columns) if k > 1]:
            return {}
        places = (first + x if self.shape[2:] else x + first for x in product(*map(range, size)))
        return dict(zip(places, flattened(value)))


class Meaning(NamedTuple):
    """A `firm` one makes a line a claim; None says that it does if the line has accelerations.

    Under any other, a line is marked only if it is recognised by its value.
    """

    quantity: Quantity
    numbers: tuple[str, ...]
    firm: bool | None


Row = tuple[str, Quantity, bool | None]
"""A pattern of letters, with a quantity and whether it is firm."""


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """The letters of a name, and its numbers as typed.

    >>> [split_name(name) for name in ("M_1_2", "τ_g_2", "d12", "˙M", "J_v_1")]
    [('M', ('1', '2')), ('taug', ('2',)), ('D', ('12',)), ('Mdot', ()), ('Jv', ('1',))]
    """
    bare = name.lstrip(DOT)
    match = _NAME.fullmatch(in_ascii(bare))
    letters, numbers = (match[1].replace("_", ""), tuple(re.findall(r"\d+", match[2] or ""))) if match else (bare, ())
    small = letters in ("m", "d", "b", "c") and len("".join(numbers)) == 2  # the books write the entries of D as d_ij
    return (letters.upper() if small else letters) + "dot" * (len(name) - len(bare)), numbers


class Quantities:
    """Those of one robot, for an answer in which these `letters` have values."""

    def __init__(self, eq: Equations, words: Vocabulary, letters: set[str]) -> None:
        self.eq, self.robot, self.words, self.letters = eq, eq.robot, words, letters
        self.multipliers = sp.Matrix(multipliers_of(eq))
        self.q, self.qd, self.qdd, self.u = map(sp.Matrix, (eq.q, eq.qd, eq.qdd, eq.u))
        self.state = self.q.col_join(self.qd)
        """The vector that the answer's code integrates."""
        self.meanings, self._of_link = cache(self._meanings), cache(partial(link_quantities, eq))
        rows = (*self._terms(), *self._energies(), *self._mechanism(), *self._kinematics(), *self._rests())
        self._rows = [row for row in (*rows, *self._unnamed(rows)) if all(row[1].shape)]

    def _of(self, key: str, *size: int, test: str = "equal") -> Quantity:
        """An attribute of the equations."""
        return Quantity(key, size, lambda: [getattr(self.eq, key)], test)

    def _terms(self) -> Iterator[Row]:
        """The likeliest meaning of a letter comes first. Beside an M, other books' letters for it are not firm."""
        eq, robot, n, alone = self.eq, self.robot, self.robot.n, "M" not in self.letters
        M, B = self._of("M", n, n), self._of("B", n, len(eq.u))

        def torques() -> Iterator[Value]:
            yield eq.tau
            yield from [eq.tau + eq.A.T * self.multipliers] if robot.constraints else []
            yield from [eq.B * self.u] if robot.inputs else []

        def christoffel(equation: int) -> list[Value]:
            """With the equation's index first, or last."""
            symbols = christoffel_symbols(closed_form_of(eq).M, eq.q)
            return [column_of(symbols[x[equation]].entry(x[1], x[-1 - equation]) for x in product(range(n), repeat=3))]

        yield from [("B", B, bool(robot.inputs))] if self.letters & {"M", "D"} else []
        yield f"M|{_words('mass|inertia', 'mat(rix)?')}", M, True
        yield "[DBH]", M, alone
        yield from [("[BS]", B, True)] if robot.inputs else []
        yield "[MDB]dot|dM", self._of("Mdot", n, n), True
        yield f"[CS](prime)?|{_words('coriolis', '(mat(rix)?)?')}", self._of("C", n, n, test="coriolis"), True
        yield from [("V", self._potential, True)] if self.letters & {"T", "K", "L"} else []
        yield f"[cCV]|{_words('coriolis', '(vec(tor)?|terms?)?')}", self._of("c", n), True
        lumped = robot.has_potential and "k" not in self.letters  # then g may be the slope of all the potential energy
        gravity = Quantity("g", (n,), lambda: [eq.g, eq.g + eq.k] if lumped else [eq.g])
        yield f"[gG]|{_words('gravity', '(vec(tor)?|terms?|torques?|mat(rix)?)?')}", gravity, True
        yield "taug", Quantity("tau_g", (n,), lambda: [-eq.g]), True
        for term in terms_of(robot)[2:]:
            yield {"k": "k", "f": "[fF]"}[term.symbol], self._of(term.symbol, n), True
        tau = Quantity("tau", (n,), torques)
        for each in (tau, *_each_entry(tau)):
            yield "[Tt]au|torques?", each, True
            yield "[uQFfT]|eqn?|EL|eom", each, None
        for x, each in zip(eq.q, _each_entry(tau)):
            yield from [(f"(Q|tau){re.escape(x.name)}", each, True)] if x.name.isalpha() else []
        yield "eqn?|EL|eom", Quantity("zero", (), lambda: [sp.S.Zero], "equation"), None
        yield "Y[Mcg]?|(?i:regressor)", Quantity("Y", (n, ANY), list, "regressor"), True
        for equation in (0, -1):
            yield "[cCh]|[Gg]amma", Quantity("Gamma", (n, n, n), partial(christoffel, equation)), True
        yield "stiffness", self._of("stiffness", n, n), True

    @cached_property
    def _potential(self) -> Quantity:
        """A name may stand for gravity's or the springs' share only where the answer has two."""
        names = [letters for letters in self.letters if re.fullmatch("[PUV][a-z]*|PE", letters)]
        return self._shares if names[1:] else self._of("P", test="level")

    @cached_property
    def _shares(self) -> Quantity:
        eq, forces = self.eq, closed_form_of(self.eq).forces
        return Quantity("P", (), lambda: [eq.P, *[forces.U, eq.P - forces.U] * self.robot.has_potential], "level")

    def _energies(self) -> Iterator[Row]:
        eq = self.eq
        momenta = cache(lambda: sp.Matrix([eq.K]).jacobian(self.qd).T)
        yield f"[KT]|KE|Ek(in)?|{_words('kinetic', '(energy)?')}", self._of("K"), True
        yield f"[PUV]|PE|Ep(ot)?|{_words('potential', '(energy)?')}", self._potential, True

        def lagrangians() -> Iterator[Value]:
            yield eq.L
            yield from [eq.L - sum(map(sp.Mul, self.multipliers, eq.h))] if self.robot.constraints else []

        yield f"L|{_words('lagrangian', '')}", Quantity("L", (), lagrangians, "level"), True
        energy = Quantity("E", (), lambda: [eq.K + eq.P, momenta().dot(self.qd) - eq.L], "level")
        yield f"[EH]|{_words('(total)?energy', '')}", energy, True
        vector = Quantity("p", (len(eq.q),), lambda: [momenta()])
        yield "p(q|theta)", vector, True
        for x, momentum in zip(eq.q, _each_entry(vector)):
            if not (name := split_name(x.name))[1]:
                yield f"p{re.escape(name[0])}", momentum, True

    def _mechanism(self) -> Iterator[Row]:
        """The constraints, and the reduced equations in any choice of the rates."""
        eq, robot, n, rows = self.eq, self.robot, self.robot.n, len(self.multipliers)
        yield "h", self._of("h", sum(len(x.kept) for x in robot.constraints if x.holonomic), test="constraint"), True
        yield "A", self._of("A", rows, n, test="constraints"), True
        if robot.t or not robot.natural:
            yield "[cV]rest", Quantity("c_rest", (n,), lambda: [closed_form_of(eq).c_rest.tidy()]), True
            yield "b", self._of("b", rows), True
        reduced, free = cache(eq.reduced), n - rows if 0 < rows < n else 0
        sizes = {"Z": (n, free), "M": (free, free), "B": (free, len(eq.u))} | dict.fromkeys("cgkf", (free,))

        def term(names: tuple[str, ...], key: str) -> list[Value]:
            return [getattr(reduced(names), key)]

        for names, key in product(islice(combinations([x.name for x in eq.q], free), _MOST_CHOICES), sizes):
            quantity = Quantity(f"the reduced {key}", sizes[key], partial(term, names, key), "equation")
            yield "Z" if key == "Z" else f"[{_LETTERS.get(key, key)}](r|red|reduced|bar|hat|tilde)", quantity, True

    def _kinematics(self) -> Iterator[Row]:
        """The tip's Jacobian may be in any frame, and have any usual choice of rows."""
        eq, jacobian = self.eq, cache(self.eq.jacobian)
        if not self.robot.bodies:
            return
        for frame, rows in product(("base", "tip", "space"), _TWIST_ROWS):
            part = "|J[vLpP]" if min(rows) > 2 else "|J(omega|[wAoO])" if max(rows) < 3 else ""
            quantity = Quantity("J", (len(rows), self.robot.n), partial(_picked, partial(jacobian, frame), rows))
            yield f"J(ee?|tip|[bsga])?|{_words('jacobian', '')}{part}", quantity, True
        yield "momentum", self._of("momentum", 6), True
        for rows in _PLANES:
            centre = Quantity("the centre of mass", (len(rows),), partial(_picked, lambda: eq.center_of_mass, rows))
            yield "cent(er|re)ofmass|(?i:[pr]?com)", centre, True
            down = self.robot.gravity[list(rows), :]
            yield "[gG](vec)?|gravity", Quantity("gravity", (len(rows),), partial(list, [down, -down])), False

    def _rests(self) -> Iterator[Row]:
        """Frequencies and modes may be those of any rest, in symbols or at the parameters' values."""
        n, free = self.robot.n, max(0, self.robot.n - len(self.multipliers))
        names = "|".join(("q", "theta", *(re.escape(split_name(x.name)[0]) for x in self.eq.q if n == 1)))
        for size in ((n,), (ANY, n)):
            yield f"equilibri(um|a)|({names})(eq?|star)", Quantity("a rest", size, list, "rest"), True
        yield "rest", Quantity("a rest", (n,), list, "rest"), False

        @cache
        def oscillations(symbolic: bool) -> list[tuple[sp.Matrix, sp.Matrix]]:
            rests = (rest for rest in find_rests(self.robot, symbolic=symbolic) if rest.frequencies is not None)
            return [(sp.Matrix(rest.frequencies), sp.Matrix(rest.modes)) for rest in rests]

        def spectra(symbolic: bool) -> list[Value]:
            return [x for x, _ in oscillations(symbolic) if len(x) == free and not x.has(sp.I)]

        def frequencies(symbolic: bool, power: int) -> list[Value]:
            powers = (sp.expand_mul(x**power) for spectrum, _ in oscillations(symbolic) for x in spectrum)
            return [x for x in powers if not x.has(sp.I)]

        def modes(symbolic: bool) -> list[Value]:
            columns = (shapes[:, k] for _, shapes in oscillations(symbolic) for k in range(shapes.cols))
            return [x / next(y for y in x if not y.is_number or abs(y) > 1e-9) for x in columns]

        for symbolic, test in ((True, "equal"), (False, "number")):
            yield "frequencies", Quantity("the frequencies", (free,), partial(spectra, symbolic), test), True
            for pattern, power, firm in (
                ("frequency|omegan", 1, True),
                ("omega", 1, False),
                ("omegasquared", 2, False),
            ):
                yield pattern, Quantity("a frequency", (), partial(frequencies, symbolic, power), test), firm
            yield "mode", Quantity("a mode", (n,), partial(modes, symbolic), test), False

    def _unnamed(self, rows: Sequence[Row]) -> Iterator[Row]:
        """What is recognised under any name."""
        eq, n = self.eq, self.robot.n

        def bias() -> list[Value]:
            rest = eq.tau.xreplace(dict.fromkeys(eq.qdd, sp.S.Zero))
            return [rest, eq.c + eq.g, eq.c + eq.f, eq.g + eq.k, eq.B * self.u - rest]

        keys = ("M", "C", "c", "g", "tau", "K", "L", "Mdot", "stiffness", "zero", "J")
        quantities = (
            *dict.fromkeys(quantity for _, quantity, _ in rows if quantity.key.partition("[")[0] in keys),
            self._shares,
            Quantity("the terms without accelerations", (n,), bias),
            Quantity("the inverse of M", (n, n), lambda: [inverse(sp.ImmutableMatrix(eq.M))]),
            Quantity("dM/dt - 2 C", (n, n), lambda: [eq.Mdot - 2 * eq.C]),
            Quantity("the accelerations", (n,), lambda: [self.qdd], "equation"),
            Quantity("the state's rate", (2 * n,), lambda: [self.state.applyfunc(self.robot.rate)], "equation"),
        )
        return (("", quantity, False) for quantity in quantities)

    def _meanings(self, name: str) -> list[Meaning]:
        """All that a name may stand for. Last comes its usual value, such as q̈1 for ddq1, with an empty key."""
        letters, numbers = split_name(name)
        found = [
            Meaning(quantity, numbers if pattern and not quantity.key.startswith(("a ", "zero")) else (), firm)
            for pattern, quantity, firm in self._rows
            if not pattern or re.fullmatch(pattern, letters)
        ]
        links = sum(not body.intermediate for body in self.robot.bodies)
        bare = re.sub(r"(?<=.)(?:com|cm|[cGme]|ee|tip)(?=(?:dot)?$)", "", letters)
        for number in (k for k in ([int(numbers[0])] if numbers else range(links + 1)) if k <= links > 0):
            found += [Meaning(x, (), False) for pattern, x in self._of_link(number) if re.fullmatch(pattern, bare)]
        for value in (self.words.usual(name), self.words.shorthand(name)):
            if value is not None and value not in self.robot.parameters:
                firm = bool(self.words.own(name)) or value.has(*self.qdd, *self.multipliers) or None
                size = tuple(k for k in shape(value) if k > 1)
                found.append(Meaning(Quantity("", size, partial(list, [value]), "equation"), (), firm))
        return found

    def is_named(self, name: str) -> bool:
        """Whether a name is firmly that of a quantity."""
        return any(firm and quantity.key for quantity, _, firm in self.meanings(name))

    def true(self, name: str) -> Callable[[], Value] | None:
        """The true value that a name stands for where the answer gives it none."""
        energies = bool(self.letters & {"T", "K", "L"})  # then V1 is a link's, and no entry of c
        for quantity, numbers, firm in self.meanings(name):
            if energies and quantity.key == "c" and name.startswith("V"):
                continue
            of_link = quantity.key in _OF_LINKS and split_name(name)[1] and quantity.shape in ((), (1,))
            sure = quantity.key == "B" or (firm and quantity.key in _SURE) or of_link
            if sure and (not numbers or quantity.place(numbers) is not None):
                return lambda: quantity.entry(quantity.known, numbers)
        return None

    def misfit(self, name: str, value: Value) -> ModelError | None:
        """Why a value is not of the quantity that its name has."""
        letters, numbers = split_name(name)
        for quantity in (x.quantity for x in self.meanings(name) if x.firm and 0 < len(x.quantity.shape) < 3):
            rows, columns = (*quantity.shape, 1)[:2]
            if not numbers:
                wanted = f"{rows} x {columns}".replace(str(ANY), "p")
                hint = "Write null or ? for an entry that you leave out. Decimals take a point, not a comma."
                return ModelError(f"{name} is {shape_text(value)}, but for this robot it is {wanted}", hint=hint)
            if not value.is_Matrix:
                first, last = ("11", f"{rows}_{columns}") if quantity.shape[1:] else ("1", rows)
                hint = f"Its entries are {letters}{first} to {letters}{last}."
                return ModelError(f"{quoted(name)} is not an entry of {letters}", hint=hint)
        return None


def _words(noun: str, ending: str) -> str:
    """The pattern of a name such as get_mass_matrix."""
    return f"(?i:(get|calc|compute)?({noun}){ending})"


def _each_entry(vector: Quantity) -> list[Quantity]:
    """For a scalar whose name has no number."""
    rows = range(vector.shape[0])
    return [Quantity(f"{vector.key}[{k + 1}]", (), partial(vector.entries, (k,)), vector.test) for k in rows]


def _picked(matrix: Callable[[], Value], rows: Place) -> list[Value]:
    return [matrix()[list(rows), :]]


def link_quantities(eq: Equations, number: int) -> list[tuple[str, Quantity]]:
    """The motion and the energies of a link at its centre of mass, each after its letters. Number 0 is the tip."""
    robot, q = eq.robot, sp.Matrix(eq.q)
    body = [robot.bodies[robot.tip.body], *(body for body in robot.bodies if not body.intermediate)][number]
    pose = cache(lambda: closed_form_of(eq).pose(body.name if number else None))
    rotation = cache(lambda: pose().rotation.tidy())
    position = cache(lambda: pose().position.tidy() + rotation() * body.com * min(number, 1))
    velocity = cache(lambda: position().applyfunc(robot.rate))
    turning = cache(lambda: eq.jacobian("base", link=body.name)[:3, :])
    omega = cache(lambda: turning() * sp.Matrix(eq.qd))

    def kinetic() -> list[Value]:
        spin = rotation().T * omega()
        return [(body.mass * velocity().dot(velocity()) + spin.dot(body.inertia * spin)) / 2]

    found = [
        ("[KT]E?|Ek", Quantity("a link's energy", (), kinetic)),
        ("[PUV]E?|Ep", Quantity("a link's energy", (), lambda: [-body.mass * robot.gravity.dot(position())], "level")),
        ("v", Quantity("a speed", (), lambda: [sp.sqrt(velocity().dot(velocity()))])),
        ("R0?", Quantity("a rotation", (3, 3), lambda: [rotation()])),
        ("omega|w", Quantity("an angular velocity", (3,), lambda: [omega(), rotation().T * omega()])),
        ("omega|w", Quantity("an angular speed", (), lambda: [omega()[2]])),
        ("J(omega|[wAoO])", Quantity("a Jacobian", (3, robot.n), lambda: [turning()])),
    ]
    for rows in (*_PLANES, (0,), (1,), (2,)):
        letter, size = "[pr]" if rows[1:] else ("x", "y", "[yz]")[rows[0]], (len(rows),)
        linear = partial(_picked, lambda: position().jacobian(q), rows)
        found += [
            (letter, Quantity("a position", size, partial(_picked, position, rows))),
            (f"v({letter})?|{letter}dot|d{letter}", Quantity("a velocity", size, partial(_picked, velocity, rows))),
            ("J[vLpP]?", Quantity("a Jacobian", (*size, robot.n), linear)),
        ]
    return found

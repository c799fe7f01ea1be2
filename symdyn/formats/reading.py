"""One reading of a model: its options, its symbols, and what was snapped on the way."""

import math
from collections.abc import Container
from dataclasses import dataclass, field

import sympy as sp

from symdyn.expressions.names import unique_name
from symdyn.expressions.nodes import Node
from symdyn.expressions.parsing import NAME_RULE, has_decimals, is_name, plain_text
from symdyn.expressions.scalars import approximate, known_value, vanishes
from symdyn.formats.options import MODEL_FILE, SNAP, Dialect
from symdyn.model import rotations
from symdyn.model.pose import EYE3, ZERO3, Pose
from symdyn.text.wording import listed, quoted

_NOT_NUMBERS = {"true", "false", "none", "nan", "inf", "infinity"}
_DUST = 1e-14  # metres: what a CAD export leaves of a zero length


@dataclass
class Reading:
    """Turns nodes into exact numbers, vectors and rotations.

    With `symbolic`, a number that is read under a `stem` becomes the parameter `stem + suffix`.
    """

    snap: float = SNAP
    symbolic: bool = False
    dialect: Dialect = MODEL_FILE
    symbols: dict[str, sp.Symbol] = field(default_factory=dict)
    declared: dict[str, Node] = field(default_factory=dict)
    defaults: dict[str, sp.Expr] = field(default_factory=dict)
    taken: set[str] = field(default_factory=set)
    suffix: str = ""
    decimal: bool = False
    named: dict[str, sp.Expr] = field(default_factory=dict)
    first_use: dict[str, Node] = field(default_factory=dict)
    constants: set[str] = field(default_factory=set)
    inputs: dict[str, Node] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    snaps: dict[str, None] = field(default_factory=dict)
    near_misses: dict[str, tuple[Node, sp.Expr, float]] = field(default_factory=dict)

    def number(self, node: Node | None, stem: str = "") -> sp.Expr:
        """A number or an expression; zero if the node is absent."""
        if node is None:
            return sp.S.Zero
        return self._kept(node, self._expression(node), stem)

    def varying(self, node: Node, variables: Container[str]) -> sp.Expr:
        """An expression in which the names of the `variables` are not parameters."""
        return self._kept(node, self._expression(node, variables), "")

    def symbol(self, node: Node, role: str) -> sp.Symbol:
        """The symbol of a name that the model gives to something, such as "a variable"."""
        if isinstance(node.value, sp.Symbol):
            return node.value
        if not is_name(name := plain_text(node.text())):
            raise node.error(f"{quoted(node.value)} cannot name {role}", NAME_RULE)
        return self.symbols.get(name, sp.Symbol(name))

    def length(self, node: Node | None, stem: str = "") -> sp.Expr:
        if node is None:
            return sp.S.Zero
        value = self._expression(node)
        if value.is_Rational and 0 < abs(approximate(value)) < min(_DUST, self.snap):
            self.snaps[f"length {node.value} to 0"] = None
            return sp.S.Zero
        return self._kept(node, value, stem)

    def angle(self, node: Node | None) -> sp.Expr:
        """An angle in radians, snapped if it is a number next to a multiple of 15 degrees."""
        if node is None:
            return sp.S.Zero
        angle = self._expression(node)
        value, text = self.value(angle), str(node.value)
        if abs(value) > 2 * math.pi + 0.01 and rotations.is_odd(angle.xreplace(self._default_map(angle))):
            degrees = f"{math.radians(value):.10g}" if self.dialect.numeric else f"{value:g}deg"
            cause = f"{node.label} is {value:g}, which is taken as radians and is more than a full turn"
            node.warn(cause, f"For degrees, write {degrees}.")
        if angle.is_Rational and angle != 0:
            if (nice := rotations.snapped(value, self.snap)) is not None:
                self.snaps[f"angle {text} to {nice}"] = None
                return nice
            nice = rotations.snapped(value, 2e-3)
            if nice and (nice / sp.pi).q <= 4:
                self.near_misses.setdefault(text, (node, nice, abs(value - float(nice))))
        return angle if not rotations.is_odd(angle) and angle.is_number else self._kept(node, angle, "")

    def point(self, node: Node | None, stem: str | None = None) -> sp.ImmutableMatrix:
        """Three lengths. Under a `stem`, they are named stem + x, y and z."""
        if node is None:
            return ZERO3
        stems = ["" if stem is None else stem + axis for axis in "xyz"]
        return sp.ImmutableMatrix([self.length(entry, name) for entry, name in zip(node.sequence(3), stems)])

    def vector(self, entries: list[Node]) -> sp.ImmutableMatrix:
        """Entries that give a direction. One that is negligible beside the others is zero."""
        values = [self._expression(entry) for entry in entries]
        if all(value.is_number for value in values):
            sizes = [abs(approximate(value)) for value in values]
            for index, entry in enumerate(entries):
                if 0 < sizes[index] <= self.snap * max(sizes):
                    self.snaps[f"axis component {entry.value} to 0"] = None
                    values[index] = sp.S.Zero
        return sp.ImmutableMatrix([self._kept(entry, value, "") for entry, value in zip(entries, values)])

    def rpy(self, node: Node | None, rational: bool = False) -> sp.ImmutableMatrix:
        return EYE3 if node is None else rotations.from_rpy([self.angle(a) for a in node.sequence(3)], rational)

    def rotation(self, node: Node) -> sp.ImmutableMatrix:
        """A 3 × 3 rotation. Numbers need be orthogonal only to the digits that people type."""
        entries = [row.sequence(3) for row in node.sequence(3)]
        matrix = sp.ImmutableMatrix([[self._expression(entry) for entry in row] for row in entries])
        x, y, z = (matrix[:, k] for k in range(3))
        faults = [*(matrix.T * matrix - EYE3), x.cross(y).dot(z) - 1]
        if all(map(vanishes, faults)):
            return matrix
        error = math.inf if matrix.free_symbols else max(abs(approximate(fault)) for fault in faults)
        if error > 5e-3:
            hint = "Its columns must be unit vectors at right angles, with x × y = z."
            raise node.error(f"{node.label} does not hold a rotation matrix", hint.replace("×", "cross"))
        if error > 1e-6:
            node.warn(f"the rotation in {node.label} is orthogonal only to {error:.0e}; the nearest one is used")
        rows = rotations.floats(matrix)
        return rotations.nearest_rotation(rotations.orthogonalised(rows) if error > 1e-14 else rows, self.snap)

    def pose(self, entries: dict[str, Node], stem: str | None = "", rational: bool = False) -> Pose:
        """The frame that `xyz` and either `rpy` or `rotation` give."""
        if "rotation" in entries and "rpy" in entries:
            raise entries["rotation"].error("both 'rpy' and 'rotation' are given", "Keep one.")
        turn = self.rotation(entries["rotation"]) if "rotation" in entries else self.rpy(entries.get("rpy"), rational)
        return Pose(turn, self.point(entries.get("xyz"), stem))

    def value(self, expression: sp.Expr) -> float:
        """The value at the defaults; NaN if a symbol has none."""
        return known_value(expression, self.defaults)

    def notes(self) -> list[str]:
        """What was snapped. Angles that only just were not are also warned of."""
        notes = [*self.remarks, *(f"snapped {snap}" for snap in self.snaps)]
        if self.near_misses:
            node, nice, _ = next(iter(self.near_misses.values()))
            enough = "1e-3" if max(miss[2] for miss in self.near_misses.values()) <= 1e-3 else "2e-3"
            notes.append(f"kept as typed, though close to a round angle such as {nice}: {listed(self.near_misses, 4)}")
            node.warn(notes[-1], f"--snap {enough} (snap={enough} in Python) would shorten the equations.")
        return notes

    def _default_map(self, expression: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return {symbol: self.defaults[symbol.name] for symbol in expression.free_symbols}

    def _expression(self, node: Node, variables: Container[str] = ()) -> sp.Expr:
        expression = node.expression(self.symbols)
        word = node.value.strip("+- ") if isinstance(node.value, str) else ""
        if word.lower() in _NOT_NUMBERS and word not in self.declared:
            hint = "If it is the name of a parameter, list it in 'parameters'."
            raise node.error(f"{node.label} is {quoted(word)}, which is not a number", hint)
        for name in sorted(symbol.name for symbol in expression.free_symbols if symbol.name not in variables):
            self.first_use.setdefault(name, node)
            if not variables:
                self.constants.add(name)
        with node.located(f"with the parameters' values, {node.label}"):
            self.value(expression)
        return expression

    def _kept(self, node: Node, value: sp.Expr, stem: str) -> sp.Expr:
        if self.symbolic and stem and value.is_number and value != 0:
            name = unique_name(stem + self.suffix, self.taken)
            self.taken.add(name)
            self.named[name] = value
            self.defaults.setdefault(name, value)
            self.first_use[name] = node
            return sp.Symbol(name)
        self.decimal = self.decimal or has_decimals(str(node.value))
        return value

"""The velocity terms of a mass matrix that is given on its own, as an exam gives it."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symdyn.dynamics.display import DecimalMatrix, latex_of_equations
from symdyn.dynamics.equations import derive
from symdyn.formats.dynamic_symbols import without_functions_of_time
from symdyn.formats.loading import build
from symdyn.model.spellings import Spellings
from symdyn.text.messages import quoted
from symdyn.text.nodes import Node, from_python
from symdyn.text.parsing import has_decimals


@dataclass(frozen=True)
class VelocityTerms:
    """The Christoffel matrix C of a mass matrix M(q), c = C q̇, and Ṁ = C + Cᵀ, in the symbols `q` and `qd`."""

    q: tuple[sp.Expr, ...]
    qd: tuple[sp.Expr, ...]
    M: sp.ImmutableMatrix
    C: sp.ImmutableMatrix
    c: sp.ImmutableMatrix
    Mdot: sp.ImmutableMatrix

    def _repr_latex_(self) -> str:
        return latex_of_equations({"M": self.M, "C": self.C, "c": self.c, r"\dot{M}": self.Mdot})


def from_mass_matrix(M: Any, q: Any) -> VelocityTerms:
    """C, c and Ṁ of a given mass matrix. As in `check`, c2 and s12 are cos q₂ and sin(q₁ + q₂), and q_2 is q2.

    Args:
        M: a symmetric matrix, or its rows, of SymPy expressions, numbers or text.
        q: its coordinates in order, as symbols, names, or functions of time such as `dynamicsymbols` gives.

    >>> terms = from_mass_matrix([["a1 + 2*a2*c2", "a3 + a2*c2"], ["a3 + a2*c2", "a3"]], "q1 q2")
    >>> terms.c[1], terms.qd
    (a2*qdot1**2*sin(q2), (qdot1, qdot2))
    """
    given = q.replace(",", " ").split() if isinstance(q, str) else list(q) if hasattr(q, "__len__") else [q]
    timed = {x.name: x for x in given if isinstance(x, sp.core.function.AppliedUndef) and len(x.args) == 1}
    keys = {"M": M, "q": given} | ({"time": next(iter(timed.values())).args[0]} if timed else {})
    document = without_functions_of_time(from_python(keys))[0]
    symbols = {x.name: x for node in document.scalars() for x in getattr(node.value, "free_symbols", ())}
    q = [symbols.get(str(node.value), node.value) for node in document.value["q"].value]
    spellings = Spellings(build(coordinates=q, mass_matrix=sp.eye(len(q))))

    def read(node: Node) -> Any:
        if isinstance(node.value, list):
            return list(map(read, node.value))
        return [] if node.value is None else _in_coordinates(node, symbols, spellings)

    rows = read(document.value["M"])
    constants = {x for node in from_python(rows).scalars() for x in node.value.free_symbols}
    constants = {x.name for x in constants} - {x.name for x in spellings.robot.state}
    eq = derive(build(coordinates=q, mass_matrix=rows, parameters=dict.fromkeys(constants)))
    back = {x: timed[x.name] for x in eq.q if x.name in timed}
    back |= {rate: back[x].diff() for x, rate in zip(eq.q, eq.qd) if x in back}
    kind = DecimalMatrix if has_decimals(str(M)) else sp.ImmutableMatrix
    results = (kind(matrix.xreplace(back).tolist()) for matrix in (eq.M, eq.C, eq.c, eq.Mdot))
    return VelocityTerms(tuple(back.get(x, x) for x in eq.q), tuple(back.get(x, x) for x in eq.qd), *results)


def _in_coordinates(node: Node, symbols: dict[str, sp.Symbol], spellings: Spellings) -> sp.Expr:
    """An entry, with each name that spells a coordinate, or its cosine or sine, replaced by that."""
    entry, meanings = node.expression(symbols), {}
    for symbol in entry.free_symbols:
        value = spellings.usual(symbol.name) or spellings.shorthand(symbol.name)
        if value is not None and not value.is_Matrix and value.free_symbols & spellings.robot.state:
            meanings[symbol] = value
    for product in entry.atoms(sp.Mul):
        waves = any(isinstance(x, sp.sin | sp.cos) and x.has(*meanings) for x in product.args)
        for x in (x for x in product.args if waves and isinstance(meanings.get(x), sp.sin | sp.cos)):
            hint = "Write every cosine and sine in one way, and give a constant another name."
            raise node.error(f"in {quoted(product)}, {quoted(x)} may be a constant or {meanings[x]}", hint)
    return entry.xreplace(meanings)

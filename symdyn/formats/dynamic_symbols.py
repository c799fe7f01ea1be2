"""SymPy's `dynamicsymbols` in a model: x(t) stands for the symbol x, and its derivative for that one's rate."""

from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdyn.model.robot import Coordinate
from symdyn.text.nodes import Node


def without_functions_of_time(document: Node) -> tuple[Node, dict[sp.Symbol, Node]]:
    """The document in symbols, and the place of each that stands for a function or a derivative.

    Their argument is the model's `time`, or else t, which becomes that if it is used on its own too.

    >>> from symdyn.text.nodes import from_python
    >>> x, t = sp.Function("x"), sp.Symbol("t")
    >>> top = without_functions_of_time(from_python({"kinetic": t * x(t).diff() ** 2}))[0].value
    >>> top["kinetic"].value, top["time"].value
    (t*xdot**2, t)
    """
    places: dict[sp.Symbol, Node] = {}
    arguments: dict[sp.Symbol, None] = {}
    time = str(document.value["time"].value) if "time" in document.value else "t"

    def plain(node: Node) -> Node:
        if isinstance(value := node.value, dict):
            return replace(node, value={key: plain(entry) for key, entry in value.items()})
        if isinstance(value, list):
            return replace(node, value=list(map(plain, value)))
        if not (isinstance(value, sp.Expr) and value.has(AppliedUndef)):
            return node
        value, symbols = value.replace(sp.Derivative, sp.diff), dict[sp.Expr, sp.Symbol]()
        for x in value.atoms(AppliedUndef):
            if len(x.args) == 1 and x.args[0].is_Symbol and x.args[0].name == time:
                arguments[x.args[0]], symbol = None, sp.Symbol(x.name)
                orders = {0, *(rate.derivative_count for rate in value.atoms(sp.Derivative) if rate.expr == x)}
                symbols |= {sp.diff(x, x.args[0], k): Coordinate("", symbol).derivative(k) for k in orders}
        places.update(dict.fromkeys(symbols.values(), node))
        return replace(node, value=value.xreplace(symbols))

    document = plain(document)
    values = [node.value for node in document.scalars() if isinstance(node.value, sp.Expr)]
    for t in (t for t in arguments if any(value.has(t) for value in values)):
        document.value.setdefault("time", Node(t, "time", key="time"))
    return document, places

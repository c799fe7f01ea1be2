"""What the functions of a module share: the parameters' values, and the kernels."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import prod
from typing import Any
from unicodedata import normalize

import numpy as np

from symdyn.codegen.runtime.options import unknown


class Values(dict):
    def __missing__(self, name: str) -> Any:
        raise ValueError(f"parameter {name!r} has no value. Pass params={{{name!r}: ...}}, or set it in PARAMETERS.")


class Model(dict):
    """The kernels by name. `namespace` has the module's tables."""

    def __init__(self, namespace: Any, kernels: Mapping[str, Runner], numeric: bool, xp: Any = None) -> None:
        self.namespace, self.numeric, self.xp = namespace, numeric, xp
        for name, kernel in kernels.items():
            self[name], kernel.model = kernel, self
        names = namespace["PARAMETERS"]  # each may be typed in either of two letters that look alike
        self.names = {**{normalize("NFKC", name): name for name in names}, **{name: name for name in names}}

    def resolve(self, params: Any, convert: Callable[[str, Any], Any]) -> Values:
        """PARAMETERS, overridden by `params`, whose keys are names or SymPy symbols."""
        if params is not None and not hasattr(params, "items"):
            raise TypeError(f"params must map names to values, as a dict does; it is a {type(params).__name__}")
        merged = {}
        for key, value in (*self.namespace["PARAMETERS"].items(), *(() if params is None else params.items())):
            name = self.names.get(key) or self.names.get(str(key)) or self.names.get(normalize("NFKC", str(key)))
            if name is None:
                why = "this code is numeric, with the values folded into it" if self.numeric else "there are none"
                refusal = ValueError(f"parameter {str(key)!r} cannot be set: {why}")
                raise unknown("parameter", str(key), dict.fromkeys(self.names.values())) if self.names else refusal
            merged[name] = value
        return Values({name: convert(name, value) for name, value in merged.items() if value is not None})


class Runner:
    """A function of one state, with the shapes of its inputs and outputs by name."""

    def __init__(self, inputs: Mapping[str, tuple[int, ...]], outputs: Mapping[str, tuple[int, ...]]) -> None:
        self.model: Model
        self.inputs, self.outputs, self.sizes = inputs, outputs, [prod(shape) for shape in outputs.values()]

    def plus(self, term: str, subtract_from: str | None = None) -> Any:
        """This kernel with the result of the kernel `term` added to its own, or else taken from one of its inputs.

        Inputs that only `term` has come last.
        """
        key = (self, term, subtract_from)
        return self.model.get(key) or self.model.setdefault(key, self.joined(self.model[term], subtract_from))

    def singular(self, fault: int) -> np.linalg.LinAlgError:
        """The error for a pivot that is zero."""
        return np.linalg.LinAlgError(self.model.namespace["_FAULTS"][fault])

    def joined(self, term: Any, subtract_from: str | None) -> Runner:
        raise NotImplementedError

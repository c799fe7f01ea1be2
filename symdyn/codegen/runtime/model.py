"""What the functions of a module share: the parameters' values, and the kernels."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symdyn.codegen.runtime.options import Shape, unknown


class Values(dict[str, Any]):
    """Parameters' values by name. To look up one that has none is an error."""

    def __missing__(self, name: str) -> Any:
        raise ValueError(f"parameter {name!r} has no value. Pass params={{{name!r}: ...}}, or set it in PARAMETERS.")


class Model(dict[Any, Any]):
    """The kernels by name, each made by `build` on first use. `namespace` has JOINTS, LINKS and PARAMETERS."""

    def __init__(self, namespace: Mapping[str, Any], build: Callable[[str], "Kernel"], numeric: bool) -> None:
        self.namespace, self.build, self.numeric = namespace, build, numeric
        self.parameters = dict.fromkeys(namespace["PARAMETERS"])

    def __missing__(self, name: str) -> "Kernel":
        kernel = self.build(name)
        kernel.model = self
        return self.setdefault(name, kernel)

    def resolve(self, params: Any, convert: Callable[[str, Any], Any]) -> Values:
        """PARAMETERS, overridden by `params`, whose keys are names or SymPy symbols."""
        if params is not None and not hasattr(params, "items"):
            raise TypeError(f"params must map names to values, as a dict does; it is a {type(params).__name__}")
        merged = {}
        for source in (self.namespace["PARAMETERS"], {} if params is None else params):
            for key, value in source.items():
                name = getattr(key, "name", key)
                if name in self.parameters:
                    merged[name] = value
                elif self.numeric:
                    raise ValueError(f"{name!r} cannot be set: this code is numeric, with the values folded into it")
                elif not self.parameters:
                    raise ValueError(f"{name!r} cannot be set: this robot has no parameters")
                else:
                    raise unknown("parameter", name, self.parameters)
        return Values({name: convert(name, value) for name, value in merged.items() if value is not None})

    def singular_mass(self, joint: int) -> np.linalg.LinAlgError:
        return np.linalg.LinAlgError(
            f"the mass matrix is singular: joint {self.namespace['JOINTS'][joint]!r} can move without moving any mass. "
            "Give its link a mass off the axis or an inertia, or give the joint a rotor."
        )


class Kernel:
    """A function of one state, with the shapes of its inputs and outputs by name."""

    model: Model

    def __init__(self, inputs: Mapping[str, Shape], outputs: Mapping[str, Shape]) -> None:
        self.inputs, self.outputs = inputs, outputs
        self._variants: dict[Any, Any] = {}

    def plus(self, term: str, subtract_from: str | None = None) -> Any:
        """This kernel with the result of the kernel `term` added to its own, or else taken from one of its inputs.

        Inputs that only `term` has come last.
        """
        kernel = self._variants.get((term, subtract_from))
        if kernel is None:
            kernel = self._variants[term, subtract_from] = self.joined(self.model[term], subtract_from)
        return kernel

    def joined(self, term: Any, subtract_from: str | None) -> "Kernel":
        raise NotImplementedError

"""A robot's generated code, built once and bound to one set of parameter values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

from symdyn.codegen.generation import lambdify
from symdyn.model.robot import Robot
from symdyn.reference.bodies import Values
from symdyn.reference.se3 import Array


@lru_cache(maxsize=8)
def _module(robot: Robot, backend: str) -> Any:
    return lambdify(robot, backend=backend)


@dataclass(frozen=True)
class Dynamics:
    """The generated functions. The values stay parameters of the code, so a sweep over them generates it once."""

    robot: Robot
    values: Values
    backend: str = "numpy"

    def __reduce__(self) -> tuple[Any, ...]:
        return Dynamics, (self.robot, self.values, self.backend)

    @cached_property
    def function(self) -> Callable[[str], Callable[..., Array]]:
        """Gives a function of the module by its name."""
        module = _module(self.robot, self.backend)
        values = ((symbol.name, self.values[symbol]) for symbol in self.robot.parameters)
        changed = {name: value for name, value in values if module.PARAMETERS.get(name) != value}
        return lru_cache(lambda name: partial(getattr(module, name), params=changed or None))

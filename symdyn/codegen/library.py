"""The functions of a robot's generated module and their kernels, each built on first use."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from threading import RLock
from types import ModuleType

from symdyn.codegen.algorithms import standard
from symdyn.codegen.algorithms.source import Source
from symdyn.codegen.functions import standard_functions, standard_signatures
from symdyn.codegen.program import Function, Kernel
from symdyn.errors import ModelError
from symdyn.model.robot import Robot
from symdyn.text.wording import listed

GROUPS = ("regressor", "derivatives")
"""What a module has only if asked. Each is a module of kernels/, with tables FUNCTIONS and KERNELS of builders."""


class Library:
    """All that can be generated for one robot. If `numeric`, the parameters' values are folded into the kernels.

    `parameters` are the symbols that a kernel's Ref("parameter", i) stands for.

    >>> from symdyn import load
    >>> Library(load("pendulum")).kernel("inverse_dynamics").operations
    {'mul': 2, 'add': 1, 'trig': 1}
    """

    def __init__(self, robot: Robot, *, numeric: bool = False) -> None:
        self._source = Source(robot, numeric=numeric)
        self.robot, self.numeric, self.parameters = robot, numeric, self._source.parameters
        self._functions = standard_functions(robot)
        self._standard = tuple(self._functions)
        self._signatures = standard_signatures(self._functions.values())
        self._kernels: dict[str, Kernel] = {}
        self._lock = RLock()

    def names(self, groups: Iterable[str] = ()) -> tuple[str, ...]:
        """The standard functions, then those of the groups."""
        wanted = set(groups)
        if unknown := sorted(wanted - set(GROUPS)):
            raise ModelError(f"there is no group of functions {unknown[0]!r}", hint=f"There are {listed(GROUPS)}.")
        return self._standard + tuple(name for group in GROUPS if group in wanted for name in _group(group).FUNCTIONS)

    def function(self, name: str) -> Function:
        """A function's signature, and the names of its kernels. Raises KeyError if there is none of that name."""
        with self._lock:
            if name not in self._functions:
                builders = {key: builder for group in GROUPS for key, builder in _group(group).FUNCTIONS.items()}
                self._functions[name] = builders[name](self._source)
            return self._functions[name]

    def kernel(self, name: str) -> Kernel:
        """The optimised code. It is the same in every process, whichever kernels were built before."""
        with self._lock:
            if name not in self._kernels:
                try:
                    with _collector_paused():
                        self._kernels[name] = self._build(name)
                except OverflowError:
                    hint = "Check the units and the exponents of its numbers."
                    raise ModelError(f"the model's numbers overflow in {name}", hint=hint) from None
            return self._kernels[name]

    def _build(self, name: str) -> Kernel:
        if name in self._signatures:
            return standard.build(self._source, name, *self._signatures[name])
        builders = {key: builder for group in GROUPS for key, builder in _group(group).KERNELS.items()}
        kernel: Kernel = builders[name](self._source)
        return kernel


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A graph is all alive until its kernel is done. Searching it for garbage as it grows would double the time."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _group(name: str) -> ModuleType:
    return import_module(f"symdyn.codegen.algorithms.{name}")

"""The functions of a robot's generated module and their kernels, each made from the registry on first use."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from threading import RLock
from typing import NamedTuple

from symdyn.codegen.algorithms import wrenches
from symdyn.codegen.algorithms.any_link import named_frames
from symdyn.codegen.algorithms.singularities import faults
from symdyn.codegen.algorithms.source import Draft, Source
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.functions import DEFINITIONS, SIZES, Algorithm, Registered, wording
from symdyn.codegen.program import Array, Choice, Extra, Function, General, Kernel
from symdyn.errors import ModelError
from symdyn.model.robot import AXES, Robot
from symdyn.model.terms import FRICTION
from symdyn.text.wording import listed

GROUPS = ("regressor", "derivatives", "ellipsoids")
"""What a module has only if asked."""

MANY = 16
"""With more links than this, the optimiser's rounds would double the time to save one operation in a hundred."""

_WRENCHES = {"tip": "f_tip:6", "links": "wrenches:links,6"}


class _Recipe(NamedTuple):
    algorithm: Algorithm
    inputs: tuple[Array, ...]
    outputs: tuple[Array, ...]
    rounds: int


class Library:
    """All that can be generated for one robot. If `numeric`, the parameters' values are folded into the kernels.

    `parameters` are the symbols that a kernel's Ref("parameter", i) stands for. `absent` says why the robot lacks some
    functions, and `link_names` are what `link=` chooses from.

    >>> from symdyn import load
    >>> Library(load("pendulum")).kernel("inverse_dynamics").operations
    {'mul': 2, 'add': 1, 'trig': 1}
    """

    def __init__(self, robot: Robot, *, numeric: bool = False) -> None:
        self.source = Source(robot, numeric=numeric)
        self.robot, self.numeric, self.parameters = robot, numeric, self.source.parameters
        self.link_names = tuple(frame.name for frame in named_frames(robot))
        self.absent = {each.name: each.absent[1] for each in DEFINITIONS if each.absent and each.absent[0](robot)}
        self._wording = wording(robot)
        self._registered = {each.name: each for each in DEFINITIONS if each.name not in self.absent}
        self._functions: dict[str, Function] = {}
        self._recipes: dict[str, _Recipe] = {}
        self._kernels: dict[str, Kernel] = {}
        self._lock = RLock()

    @cached_property
    def faults(self) -> tuple[str, ...]:
        """The message for each value of `Pivot.joint`."""
        return faults(self.robot)

    def names(self, groups: Iterable[str] = ()) -> tuple[str, ...]:
        """The functions that every module has, then those of the groups."""
        wanted = set(groups)
        if unknown := sorted(wanted - set(GROUPS)):
            raise ModelError(f"there is no group of functions {unknown[0]!r}", hint=f"There are {listed(GROUPS)}.")
        return tuple(name for name, each in self._registered.items() if each.doc and each.group in (None, *wanted))

    def function(self, name: str) -> Function:
        """A function's signature, and the names of its kernels. Raises KeyError if there is none of that name."""
        with self._lock:
            if name not in self._functions:
                self._functions[name] = self._function(self._registered[name])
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
        for each in self._registered.values():
            if name.startswith((each.name, f"{each.contact}_from")):
                self.function(each.name)
        recipe, draft = self._recipes[name], Draft(self.source)
        inputs = {array.name: draft.argument(array) for array in recipe.inputs}
        state = State(draft, inputs)
        results = recipe.algorithm(state, *(nodes for key, nodes in inputs.items() if key not in ("q", "qd", "x", "t")))
        rounds = 0 if len(self.robot.bodies) > MANY else recipe.rounds
        return draft.finish(name, recipe.outputs, results, state.divisors, rounds=rounds)

    def _function(self, each: Registered) -> Function:
        """The function, with a recipe noted for each of its kernels."""
        signature, doc, parts = (text.format_map(self._wording) for text in (each.signature, each.doc, each.parts))
        inputs, outputs = map(self._arrays, signature.split("->"))
        time = self._arrays("t:=0") if self.robot.t and inputs and inputs[0].name != "t" else ()
        inputs += time

        def choice(stem: str, keyword: str, values: tuple[str, ...], recipe: _Recipe) -> Choice:
            for value in values:
                self._recipes[f"{stem}_{value}"] = recipe._replace(algorithm=partial(recipe.algorithm, value))
            return Choice(tuple((value, f"{stem}_{value}") for value in values), keyword)

        def general(
            suffix: str, algorithm: Algorithm, arguments: str, keyword: str, values: tuple[str, ...]
        ) -> General:
            found = General(f"{each.name}_{suffix}", self._arrays(arguments), ((keyword, values),) if values else ())
            taken = (*inputs, *found.arguments, *(Array(name, ()) for name, _ in found.keywords))
            self._recipes[found.kernel] = _Recipe(algorithm, taken, outputs, 0)
            return found

        if each.algorithm is None:
            pairs = (part.split(":") for part in parts.split())
            kernels = tuple((symbol, self.function(name).kernel) for symbol, name in pairs)
            return Function(each.name, doc, inputs, outputs, Choice(()), group=each.group, parts=kernels)
        recipe = _Recipe(each.algorithm, inputs, outputs, each.rounds)
        if each.frames:
            kernel = choice(each.name, "frame", each.frames, recipe)
        else:
            kernel, self._recipes[each.name] = Choice.only(each.name), recipe
        extras, other = [], None
        if each.contact:
            reduced = "tau" if any(array.name == "tau" for array in inputs) else None
            effect = self._arrays("tau") if each.contact == "torques" else outputs
            if each.contact == "torques" and self.robot.has_resistance:
                extras.append(Extra(Choice.only(FRICTION.function), None, reduced))
            for place, (wrench,) in zip(_WRENCHES, map(self._arrays, _WRENCHES.values())):
                recipe = _Recipe(partial(wrenches.contact, each.contact, place), (inputs[0], wrench, *time), effect, 1)
                extras.append(Extra(choice(f"{each.contact}_from_{place}_axes", "axes", AXES, recipe), wrench, reduced))
        if each.of_link:
            other = general("of_link", each.of_link, "link:", "frame", each.frames)
        if each.takes_contact:
            other = general("with_contact", each.algorithm, " ".join(_WRENCHES.values()), "axes", AXES)
        return Function(each.name, doc, inputs, outputs, kernel, tuple(extras), each.group, other)

    def _arrays(self, text: str) -> tuple[Array, ...]:
        """Arguments or results, from the way that the registry writes them."""
        arrays = []
        for word in text.split():
            word, _, default = word.partition("=")
            name, colon, sizes = word.partition(":")
            words = filter(None, sizes.split(",")) if colon else ["n"]
            shape = tuple(int(size) if size.isdigit() else SIZES[size](self.robot) for size in words)
            arrays.append(Array(name, shape, float(default) if default else None))
        return tuple(arrays)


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

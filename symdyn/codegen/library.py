"""The functions of a robot's generated module and their kernels, each made from the registry on first use."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from threading import RLock
from typing import NamedTuple

from symdyn.codegen.algorithms import forces
from symdyn.codegen.algorithms.kinematics import named_frames
from symdyn.codegen.algorithms.ldl import faults
from symdyn.codegen.algorithms.spatial import flat, minus, plus
from symdyn.codegen.algorithms.state import Draft, Source, State
from symdyn.codegen.functions import DEFINITIONS, SIZES, Algorithm, Registered, wording
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.program import Array, Call, Function, Kernel
from symdyn.errors import ModelError
from symdyn.model.forces import AXES
from symdyn.model.robot import Robot
from symdyn.model.terms import FRICTION

GROUPS = ("regressor", "derivatives", "ellipsoids", "momentum")
"""What a module has only if asked."""

MANY = 16
"""With more links than this, the optimiser's rounds would double the time to save one operation in a hundred."""

_STATE = ("q", "qd", "x", "t")
_WRENCHES = {"tip": "f_tip:6", "links": "wrenches:links,6"}


class _Recipe(NamedTuple):
    algorithm: Algorithm
    inputs: tuple[Array, ...]
    outputs: tuple[Array, ...]
    rounds: int


class Library:
    """The functions and kernels of one robot. If `numeric`, the parameters' values are folded into the kernels.

    `parameters` are the symbols that a kernel's Ref("parameter", i) stands for. `absent` says why the robot lacks some
    functions, `link_names` are what `link=` chooses from, and `faults` has the message for each `Pivot.joint`.

    >>> from symdyn import load
    >>> Library(load("pendulum")).kernel("inverse_dynamics").operations
    {'mul': 2, 'add': 1, 'trig': 1}
    """

    def __init__(self, robot: Robot, *, numeric: bool = False) -> None:
        self.source = Source(robot, numeric=numeric)
        self.robot, self.numeric, self.parameters = robot, bool(numeric), self.source.parameters
        self.link_names = tuple(frame.name for frame in named_frames(robot))
        self.absent = {each.name: each.absent[1] for each in DEFINITIONS if each.absent and each.absent[0](robot)}
        self.faults = faults(robot)
        self._wording = wording(robot)
        self._registered = {each.name: each for each in DEFINITIONS if each.name not in self.absent}
        self._functions: dict[str, Function] = {}
        self._recipes: dict[str, _Recipe] = {}
        self._kernels: dict[str, Kernel] = {}
        self._lock = RLock()

    def names(self, groups: Sequence[str] = ()) -> tuple[str, ...]:
        """The functions that every module has, then those of the groups."""
        return tuple(name for name, each in self._registered.items() if each.doc and each.group in (None, *groups))

    def function(self, name: str) -> Function:
        """A function's signature, and the names of its kernels. Raises KeyError if there is none of that name."""
        with self._lock:
            if name not in self._functions:
                self._functions[name] = self._function(self._registered[name])
            return self._functions[name]

    def kernel(self, *names: str) -> Kernel:
        """The optimised code of a kernel, or of several in turn, fused into one.

        It is the same in every process, whichever kernels were built before.
        """
        name = "_then_".join(names)
        with self._lock:
            if name not in self._kernels:
                try:
                    with _collector_paused():
                        self._kernels[name] = self._build(name, [*map(self._recipe, names)])
                except OverflowError:
                    hint = "Check the units and the exponents of its numbers."
                    raise ModelError(f"the model's numbers overflow in {name}", hint=hint) from None
            return self._kernels[name]

    def for_links(self, name: str, links: Sequence[int], frame: float | None) -> str:
        """Name a kernel that is the one for `link=`, at each of these links and in any frame. Both are indices."""
        frames = [] if frame is None else [int(frame)]
        with self._lock:
            general = self._recipe(name)

            def algorithm(state: State) -> list[Scalar]:
                return flat(general.algorithm(state, *([state.graph.number(x)] for x in (i, *frames))) for i in links)

            inputs = tuple(array for array in general.inputs if array.name in _STATE)
            outputs = tuple(Array(array.name, (len(links), *array.shape)) for array in general.outputs)
            name = "_".join(map(str, (name, *links, *frames)))
            self._recipes[name] = _Recipe(algorithm, inputs, outputs, 1)
        return name

    def _recipe(self, name: str) -> _Recipe:
        for each in self._registered.values():
            if name.startswith((each.name, f"{each.contact}_from")):
                self.function(each.name)
        return self._recipes[name]

    def _build(self, name: str, recipes: Sequence[_Recipe]) -> Kernel:
        """The inputs are the arrays that are read before any kernel has written them."""
        draft, written, inputs = Draft(self.source), set[str](), dict[str, Array]()
        for recipe in recipes:
            inputs |= {array.name: array for array in recipe.inputs if array.name not in written}
            written |= {array.name for array in recipe.outputs}
        arrays = {key: draft.argument(array) for key, array in inputs.items()}
        state = State(draft, arrays)
        for recipe in recipes:
            results = list(recipe.algorithm(state, *(arrays[x.name] for x in recipe.inputs if x.name not in _STATE)))
            entries = iter(results)
            arrays |= {array.name: list(islice(entries, array.size)) for array in recipe.outputs}
        rounds = 0 if len(self.robot.bodies) > MANY else max(recipe.rounds for recipe in recipes)
        return draft.finish(name, recipes[-1].outputs, results, state.divisors, rounds=rounds)

    def _function(self, each: Registered) -> Function:
        """The function. A recipe is stored for each of its kernels."""
        signature, doc = (text.format_map(self._wording) for text in (each.signature, each.doc))
        inputs, outputs = map(self._arrays, signature.split("->"))
        time = self._arrays("t:=0") if self.robot.t and inputs and inputs[0].name != "t" else ()
        inputs += time
        used = [self.function(name) for name in each.uses.format_map(self._wording).split()]
        keywords = {keyword: values for other in used for keyword, values in other.keywords.items()}
        keywords |= {"frame": each.frames} if each.frames else {}
        keywords |= {"axes": AXES} if self.robot.bodies and (each.contact or each.takes_contact) else {}
        main = _Recipe(each.algorithm, (*(x for other in used for x in other.outputs), *inputs), outputs, each.rounds)
        calls = [*dict.fromkeys(x._replace(absent=()) for other in used for x in other.calls if not x.given)]
        calls += self._calls(each.name, main, "frame", each.frames)
        optional = self._arrays("link:" if each.of_link else " ".join(_WRENCHES.values()) if "axes" in keywords else "")
        if each.contact:
            calls = self._with_terms(each.name, each.contact, main, time)
        elif optional:  # one kernel for all values of the options, which it takes as inputs
            name, names = each.name + ("_of_link" if each.of_link else "_with_contact"), tuple(x.name for x in optional)
            taken = (*inputs, *optional, *(Array(keyword, ()) for keyword in keywords))
            self._recipes[name] = _Recipe(each.of_link or each.algorithm, taken, outputs, 0)
            calls = [*(call._replace(absent=names) for call in calls), Call(name, names)]
        return Function(each.name, doc, inputs, outputs, each.group, tuple(calls), optional, keywords)

    def _calls(self, stem: str, recipe: _Recipe, keyword: str = "", values: Sequence[str] = ()) -> list[Call]:
        """Store a recipe, or one for each value of a keyword, which its algorithm takes first."""
        if not values:
            self._recipes[stem] = recipe
            return [Call(stem)]
        self._recipes |= {f"{stem}_{x}": recipe._replace(algorithm=partial(recipe.algorithm, x)) for x in values}
        return [Call(f"{stem}_{value}", choice=(keyword, value)) for value in values]

    def _with_terms(self, name: str, effect: str, main: _Recipe, time: tuple[Array, ...]) -> list[Call]:
        """A main kernel, with friction and each wrench added to its result, or else first taken from its input tau.

        The terms have kernels of their own, so that a file holds the main one only once.
        """
        reduced = [array for array in main.inputs if array.name == "tau"]
        (total,), calls = reduced or main.outputs, []

        def add(term: Array) -> list[Call]:
            recipe = _Recipe(lambda _, a, b: minus(a, b) if reduced else plus(a, b), (total, term), (total,), 0)
            return self._calls(f"{name}_with_{term.name}", recipe)

        if effect == "torques" and self.robot.has_resistance:
            friction = self.function(FRICTION.function)
            calls += [*friction.calls, *add(*friction.outputs)]
        term = total._replace(name="term")
        for place, (wrench,) in zip(_WRENCHES if self.robot.bodies else (), map(self._arrays, _WRENCHES.values())):
            recipe = _Recipe(partial(forces.contact, effect, place), (main.inputs[0], wrench, *time), (term,), 1)
            found = [*self._calls(f"{effect}_from_{place}_axes", recipe, "axes", AXES), *add(term)]
            calls += [call._replace(given=(wrench.name,)) for call in found]
        return [*calls, Call(name)] if reduced else [Call(name), *calls]

    def _arrays(self, text: str) -> tuple[Array, ...]:
        """Parse one side of a signature in the registry."""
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
    """Pause garbage collection: a graph holds no garbage while it is built, and scanning it would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

"""The compiled back end: the module of `lambdify`, with machine code in place of its kernels."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from inspect import signature
from numbers import Integral
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

from symdyn.codegen.library import Library
from symdyn.codegen.program import Array, Kernel, Operand, Pivot, Ref, Step
from symdyn.codegen.targets.c.compiler import find_compiler
from symdyn.codegen.targets.c.extension import NativeKernel, load_extension
from symdyn.codegen.targets.python.live import LiveModule
from symdyn.codegen.targets.python.numpy_runner import NumpyRunner, PivotError, snapshot
from symdyn.codegen.targets.python.runner import Dispatcher, KernelCode, Values, task_entries
from symdyn.errors import ModelError

_MOST_THREADS = 256
_PROBE = object()
"""As `out`, it makes a function return the kernel that it would run, and that kernel's arguments."""


class _Slot(NamedTuple):
    place: int


def thread_count(threads: Any) -> int:
    if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
        raise ModelError(f"threads must be a whole number, 1 or more, not {threads!r}")
    return min(int(threads), _MOST_THREADS)


def _is_text(value: Any) -> bool:
    """Whether it is text, or a list of texts."""
    return all(type(x) is str for x in (value if type(value) in (list, tuple) else [value]))


class CompiledRunner(NumpyRunner):
    """Machine code in place of the NumPy module's Python and tape. That module's converter takes unusual arguments."""

    block = 16384

    def __init__(self, dispatcher: Dispatcher, kernel: Kernel, rows: Sequence[int] | None, build: Any) -> None:
        inputs, outputs = ({array.name: array.shape for array in side} for side in (kernel.inputs, kernel.outputs))
        if rows:
            places, shapes = task_entries(outputs, rows)
            results, outputs = tuple(kernel.results[place] for place in places), dict(shapes)
            kernel = replace(kernel, outputs=tuple(map(Array, outputs, outputs.values())), results=results)
        self.native: NativeKernel = build(kernel)
        self._source, self._build = kernel, build
        self.kernel = KernelCode(self._one, inputs, outputs)
        super().__init__(dispatcher, [kernel.name], rows)

    def composed(self, functions: Mapping[str, Any]) -> KernelCode:
        return self.kernel

    def sweeping(self, fixed: Sequence[str], swept: Sequence[str]) -> "CompiledRunner":
        kernel = _with_input(self._source, self.native.parameters, swept)
        runner = CompiledRunner(self.dispatcher, kernel, None, self._build)
        runner.rows = self.rows  # they are picked already, but an error names them
        return runner

    def setup(self, values: Values) -> bytes:
        return self.native.setup(values)

    def run(self, params: Any, arguments: Sequence[Any], out: Any) -> Any:
        arguments = self.in_rows(arguments[: len(self.inputs)])
        if out is _PROBE:
            return self, arguments
        if type(constants := self.constants(params)) is Values:
            return self.run_blocks(constants, arguments, out)
        outcome = self.native.run(constants, arguments, out)
        return super().run(params, arguments, out) if type(outcome) is int else outcome

    def _one(self, constants: Any, *state: Sequence[float]) -> Sequence[float]:
        """An error has the state done as a block."""
        outcome = self.native.run(constants, state)
        if type(outcome) is not np.ndarray:
            raise TypeError
        return outcome.ravel().tolist()

    def fill(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        states = [np.asarray(x).reshape(len(x), *shape) for x, shape in zip(arrays, self.inputs.values())]
        out = tuple(x.reshape(len(x), *shape) for x, shape in zip(results, self.outputs.values()))
        if type(fault := self.native.run(constants, states, out if len(out) > 1 else out[0])) is int:
            raise PivotError(fault)


def _with_input(kernel: Kernel, parameters: Sequence[str], swept: Sequence[str]) -> Kernel:
    """The kernel with the `swept` parameters as a last input, and the setup that depends on them among its steps."""
    inputs = {name: Ref("input", place) for place, name in enumerate(swept, sum(x.size for x in kernel.inputs))}
    moved: dict[Operand, Operand] = {Ref("parameter", i): inputs[x] for i, x in enumerate(parameters) if x in inputs}
    given = {Ref("constant", i): x for i, x in enumerate(kernel.setup)}
    steps = list[Step]()
    for ref, (op, args) in (given | {Ref("local", i): x for i, x in enumerate(kernel.steps)}).items():
        if ref not in given or not moved.keys().isdisjoint(args):
            moved[ref] = Ref("local", len(steps))
            steps.append(Step(op, tuple(map(moved.get, args, args))))
    return replace(
        kernel,
        inputs=(*kernel.inputs, Array("params", (len(swept),))),
        steps=tuple(steps),
        results=tuple(map(moved.get, kernel.results, kernel.results)),
        pivots=tuple(Pivot(joint, moved.get(x, x), moved.get(size, size)) for joint, x, size in kernel.pivots),
        factors=(),
    )


class _Route(NamedTuple):
    """How the extension runs the calls of one form. extension.c reads the fields in this order.

    `pattern` has for each argument `...` if any array will do, and else what it must equal. `watched` is a copy of
    PARAMETERS and PARAMETERS itself, where they have to be compared at each call. The kernel's inputs and `out` are
    each the place of an argument, or else the value itself.
    """

    keywords: tuple[str, ...]
    pattern: tuple[Any, ...]
    watched: tuple[dict[str, Any], Any] | None
    signature: bytes
    constants: bytes
    sources: tuple[int | np.ndarray, ...]
    out: int | None

    @property
    def form(self) -> tuple[Any, ...]:
        """What tells it from other routes, apart from the values of parameters."""
        return self.keywords, [dict if isinstance(x, dict) else x for x in self.pattern]


class _Entry(NamedTuple):
    """What a built-in function is bound to. extension.c reads the fields in this order, and fills `definition`.

    It calls `general` if the kernel refuses the arguments, and `learn` if none of the `routes` matches.
    """

    general: Any
    learn: Any
    routes: list[_Route]
    name: bytes
    doc: bytes
    definition: bytearray

    def __reduce__(self) -> tuple[Any, ...]:
        """As the module, because a built-in function pickles as an attribute of what it is bound to."""
        return getitem, ([self.general.__self__], 0)


class _Parameters(dict):
    """PARAMETERS, which drop the `routes` of every function when they change, so that no call need compare them."""

    routes: Sequence[list[_Route]] = ()

    def drop_routes(self) -> None:
        for routes in self.routes:
            routes.clear()

    @staticmethod
    def _noticed(change: Any) -> Any:
        def method(self: "_Parameters", /, *args: Any, **keywords: Any) -> Any:
            try:
                return change(self, *args, **keywords)
            finally:
                self.drop_routes()

        return method

    __setitem__, __delitem__, __ior__ = map(_noticed, (dict.__setitem__, dict.__delitem__, dict.__ior__))
    update, setdefault, clear = map(_noticed, (dict.update, dict.setdefault, dict.clear))
    pop, popitem = map(_noticed, (dict.pop, dict.popitem))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class CompiledModule(LiveModule):
    """The library's functions, each compiled on first use. Up to `threads` threads share a large batch.

    They are built-in functions of the extension, which call the NumPy module's own functions for anything unusual.
    """

    def __init__(self, library: Library, *, threads: int) -> None:
        self._options = {"threads": thread_count(threads)}
        self._compiler, self._parameters = find_compiler(), _Parameters()
        self._extension = load_extension(self._compiler)
        super().__init__(library)
        self._parameters.update(self.PARAMETERS)
        self.PARAMETERS = self._parameters

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "PARAMETERS":
            self._parameters.drop_routes()

    def _runner(self, dispatcher: Dispatcher, names: Sequence[str], rows: Sequence[int] | None) -> CompiledRunner:
        parameters = [symbol.name for symbol in self._library.parameters]
        build = partial(NativeKernel, parameters=parameters, compiler=self._compiler, **self._options)
        return CompiledRunner(dispatcher, self._library.kernel(*names), rows, build)

    def _function(self, name: str) -> Any:
        general, function, routes = super()._function(name), self._library.function(name), list[_Route]()
        arrays = {array.name for array in (*function.inputs, *function.optional)} - {"link", "rows"} | {"out"}
        names, latest = tuple(signature(general).parameters), None

        def learn(*args: Any, **keywords: Any) -> Any:
            """Run a call that has no route, and make one for the next of its form, unless `params` is being swept."""
            nonlocal latest
            result, given = general(*args, **keywords), dict(zip(names, args)) | keywords
            if type(params := given.get("params")) is dict:
                before, latest = latest, snapshot(params)
                if before not in (None, latest):
                    return result
            before = dict(self.PARAMETERS)
            if route := self._route(general, given, tuple(keywords), arrays):
                routes[:] = [route, *(other for other in routes if other.form != route.form)]
                if before != self.PARAMETERS:  # another thread has changed them meanwhile
                    routes.clear()
            return result

        self._parameters.routes = (*self._parameters.routes, routes)
        doc = f"{name}{signature(general)}\n--\n\n{general.__doc__}"
        built_in = self._extension.function(_Entry(general, learn, routes, name.encode(), doc.encode(), bytearray()))
        built_in.__module__ = general.__module__
        return built_in

    def _route(self, general: Any, given: dict[str, Any], keywords: tuple[str, ...], arrays: set[str]) -> _Route | None:
        """The general function itself is asked which kernel it would run on what, with a _Slot in place of each array.

        There is no route for a call with a value that could change unseen, or that the extension cannot compare.
        """
        slots = {name: _Slot(i) for i, name in enumerate(given) if name in arrays and given[name] is not None}
        fixed = [x for name, x in given.items() if name not in slots and x is not None and not _is_text(x)]
        parameters = dict(self.PARAMETERS)
        if any(type(x) is not dict or any(hasattr(y, "__len__") for y in x.values()) for x in (*fixed, parameters)):
            return None
        runner, arguments = general(**given | slots | {"out": _PROBE})
        shapes = runner.inputs.values()
        return _Route(
            keywords,
            tuple(... if name in slots else copy(x) for name, x in given.items()),
            None if self.PARAMETERS is self._parameters else (parameters, self.PARAMETERS),
            runner.native.signature,
            runner.constants(given.get("params")),
            tuple(x.place if type(x) is _Slot else np.full(shape, x, float) for x, shape in zip(arguments, shapes)),
            slots["out"].place if "out" in slots else None,
        )

"""The run-time that all array libraries share: it finds a call's kernels, and checks arguments and parameters.

`lambdify` imports the run-time, and a generated file holds a copy. So it imports only its array library, the standard
library and definitions of symdyn's that can be copied alone, and no two modules in one file define the same name.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from itertools import accumulate
from math import isfinite, isnan, prod
from operator import itemgetter
from traceback import walk_stack
from types import FunctionType
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from symdyn.codegen.program import POSE_FAULT, Call
from symdyn.model.selection import ROW_NAMES

Shapes = Mapping[str, tuple[int, ...]]


class KernelCode(NamedTuple):
    """`code(k, *inputs)` gives the outputs' entries from the inputs' entries. `setup(values)` gives the constants k.

    `helpers` name the kernels from which a library may compute this one's derivative.
    """

    code: Any
    inputs: Shapes
    outputs: Shapes
    setup: Any = lambda values: ()
    constants: int = 0
    helpers: tuple[str, ...] = ()

    def using(self, functions: Mapping[str, Any]) -> "KernelCode":
        """The same code, calling these functions in place of its own sin, cos, pivot and so on."""
        code, setup = (FunctionType(f.__code__, {**f.__globals__, **functions}) for f in (self.code, self.setup))
        return self._replace(code=code, setup=setup)


def spans(sizes: Iterable[int]) -> list[slice]:
    """Where pieces of these sizes lie when they are joined."""
    ends = [0, *accumulate(sizes)]
    return [*map(slice, ends, ends[1:])]


def chained(kernels: Sequence[KernelCode]) -> KernelCode:
    """Kernels in turn, as one. Each reads the inputs, and the outputs of those before it, by name.

    The calls are compiled, because a loop over them would take longer than a small robot's equations.
    """
    if len(kernels) == 1:
        return kernels[0]
    inputs: dict[str, tuple[int, ...]] = {}
    lines, written, scope = [], set[str](), {f"_{place}": kernel.code for place, kernel in enumerate(kernels)}
    for stage, kernel, own in zip(scope, kernels, spans(kernel.constants for kernel in kernels)):
        inputs |= {name: shape for name, shape in kernel.inputs.items() if name not in written}
        written |= kernel.outputs.keys()
        lines.append(f"_entries = {stage}(_k[{own.start}:{own.stop}], {', '.join(kernel.inputs)})")
        for (name, shape), span in zip(kernel.outputs.items(), spans(map(prod, kernel.outputs.values()))):
            lines.append(f"{name} = _entries[{span.start}{f':{span.stop}' if shape else ''}]")
    exec("\n    ".join([f"def code(_k, {', '.join(inputs)}):", *lines, "return _entries"]), scope)

    def setup(values: Any) -> tuple[Any, ...]:
        return tuple(constant for kernel in kernels for constant in kernel.setup(values))

    return KernelCode(scope["code"], inputs, kernels[-1].outputs, setup, own.stop)


def for_links(kernel: KernelCode, count: int) -> KernelCode:
    """A kernel for several values of its input `link`. The results gain a first axis."""
    place = [*kernel.inputs].index("link")

    def code(k: Any, *x: Any) -> Any:
        return [entry for link in x[place] for entry in kernel.code(k, *x[:place], link, *x[place + 1 :])]

    outputs = {name: (count, *shape) for name, shape in kernel.outputs.items()}
    return kernel._replace(code=code, inputs={**kernel.inputs, "link": (count,)}, outputs=outputs)


def link_key(link: Any) -> Any:
    """The value of `link=` as a name, a tuple of names, or None."""
    if isinstance(link, str | None):
        return link
    return tuple(map(str, link)) if isinstance(link, Sequence | np.ndarray) else str(link)


def task_entries(outputs: Shapes, rows: Sequence[int]) -> tuple[list[int], dict[str, tuple[int, ...]]]:
    """Where a task's entries lie among those of outputs for all six rows, and the shapes that they make."""
    places = []
    for shape, span in zip(outputs.values(), spans(map(prod, outputs.values()))):
        places += np.arange(span.start, span.stop).reshape(shape)[np.ix_(*[rows] * len(shape))].ravel().tolist()
    return places, {name: (len(rows),) * len(shape) for name, shape in outputs.items()}


class Values(dict):
    """The parameters' values by name."""

    def __missing__(self, name: str) -> Any:
        raise ValueError(f"parameter {name!r} has no value. Pass params={{{name!r}: ...}}, or set it in PARAMETERS.")

    def swept(self) -> dict[str, Any]:
        """Those that are arrays over the batch."""
        return {name: value for name, value in self.items() if getattr(value, "ndim", 0)}


class Dispatcher(dict):
    """A module's dispatch table: the runner for each key, which is a function's name and the values of its options.

    `functions` has for each name its arrays, its options with their allowed values, and its calls. The value of an
    optional array is whether it is given. `tables` is the module's namespace, and `folded` names the parameters whose
    values are part of the code.
    """

    def __init__(self, tables: Any, runner: Any, functions: Any, kernels: Any, folded: Sequence[str]) -> None:
        self.tables, self.runner, self.folded = tables, runner, folded
        self.functions, self.kernels, self.runners = functions, kernels, dict[Any, Any]()
        names = tables["PARAMETERS"]  # the micro sign and the Greek mu, for example, are one letter
        self.names = {normalize("NFKC", name): name for name in names} | {name: name for name in names}

    def __missing__(self, key: Any) -> Any:
        name, *values = (key,) if isinstance(key, str) else key
        arrays, options, calls = self.functions[name]
        given = {option: value for option, value in zip(options, values) if value not in (None, False)}
        sources: dict[str, Any] = {x: place for place, x in enumerate(arrays) if x in given or x not in options}
        links: tuple[int, ...] = ()
        for option, allowed in options.items():
            if type(given.get(option)) is tuple and option == "link":
                if not (links := tuple(index_of(link, allowed, option) for link in given[option])):
                    raise ValueError("link is an empty list. Name at least one link.")
                sources[option] = np.array(links, float)
            elif allowed and option in given:
                given[option] = given[option] if option == "link" else given[option].strip().lower()
                sources[option] = float(index_of(given[option], allowed, option))
        if rows := given.get("rows"):
            check_rows(rows, len(self.tables["JOINTS"]))
            sources["rows"] = np.isin(range(6), rows).astype(float)
        names = tuple(call.kernel for call in calls if Call.applies(call, given))
        choice = names, rows, links, links and sources.get("frame")
        runner = self.runners.get(choice) or self.runners.setdefault(choice, self.runner(self, *choice))
        if [*runner.inputs] != [x for x in arrays[: len(runner.inputs)] if x in sources]:
            runner = Route(runner, [sources.get(x, np.zeros(shape)) for x, shape in runner.inputs.items()], len(arrays))
        return self.setdefault(key, runner)

    def resolve(self, params: Any, convert: Callable[[str, Any], Any]) -> Values:
        """PARAMETERS, overridden by `params`, whose keys are names or SymPy symbols.

        python-control hands each system the parameters of all, so while it is the caller unknown names are others'.
        """
        if params is not None and not hasattr(params, "items"):
            raise TypeError(f"params must map names to values, as a dict does; it is a {type(params).__name__}")
        merged = {}
        for key, value in (*self.tables["PARAMETERS"].items(), *(() if params is None else params.items())):
            name = self.names.get(key) or self.names.get(str(key)) or self.names.get(normalize("NFKC", str(key)))
            if name is None:
                callers = (frame.f_globals.get("__package__") for frame, _ in walk_stack(None))
                if str(key) not in self.folded and "control" in callers:
                    continue
                why = "this code is numeric, with the values folded into it" if self.folded else "there are none"
                refusal = ValueError(f"parameter {str(key)!r} cannot be set: {why}")
                raise unknown("parameter", str(key), dict.fromkeys(self.names.values())) if self.names else refusal
            merged[name] = value
        values = Values({name: convert(name, value) for name, value in merged.items() if value is not None})
        for name, formula in self.tables.get("_DEFINED", {}).items():
            if name not in values:
                try:
                    values[name] = convert(name, formula(values))
                except ZeroDivisionError:
                    raise ValueError(f"with these values, parameter {name!r} divides by zero") from None
        return values


class Route:
    """A runner, and for each of its inputs the place among a function's `count` arguments, as an int, or its value."""

    def __init__(self, runner: Any, sources: Sequence[Any], count: int) -> None:
        self.runner, self.sources = runner, tuple(sources)
        self._pick = itemgetter(*(x if type(x) is int else count + place for place, x in enumerate(sources)))

    def run(self, params: Any, arguments: tuple[Any, ...], out: Any) -> Any:
        return self.runner.run(params, self._pick(arguments + self.sources), out)


class Runner:
    """The named kernels in turn, on one state or a batch. A function in task space keeps only its `rows`.

    `links` and `frame` are the indices that a call with a list of links has chosen.

    Each array library has a subclass, with a method `run(params, arguments, out)`. It ignores any surplus arguments.
    """

    def __init__(
        self, dispatcher: Dispatcher, names: Sequence[str], rows: Any, links: Sequence[int] = (), frame: Any = None
    ) -> None:
        self.dispatcher, self.names, self.rows, self.links = dispatcher, names, rows, links
        self.kernel = self.composed({})
        self.inputs, self.outputs = self.kernel.inputs, self.kernel.outputs
        self.spans = spans(map(prod, self.outputs.values()))

    def stage(self, name: str, functions: Mapping[str, Any]) -> KernelCode:
        return self.dispatcher.kernels[name].using(functions)

    def composed(self, functions: Mapping[str, Any]) -> KernelCode:
        """All its work as one kernel, which calls these functions in place of its own."""
        whole = chained([self.stage(name, functions) for name in self.names])
        if not self.rows:
            return for_links(whole, len(self.links)) if self.links else whole
        places, outputs = task_entries(whole.outputs, self.rows)
        return whole._replace(code=lambda *x: [*map(whole.code(*x).__getitem__, places)], outputs=outputs)

    def parts(self, name: str, value: Any) -> dict[str, tuple[Any, tuple[int, ...]]]:
        """An argument's value and shape, by its label in messages. Wrenches by name make a part for each link."""
        if name != "wrenches" or not isinstance(value, Mapping):
            return {name: (value, self.inputs[name])}
        links = self.dispatcher.tables["LINKS"]
        for link in value:
            index_of(link, links, "moving link")
        return {f"wrenches[{link!r}]": (value.get(link, 0), (6,)) for link in links}

    def convert(self, arguments: Sequence[Any], swept: Any, own: Any = None) -> tuple[tuple[int, ...], list[list[Any]]]:
        """The shape of the batch, and the parts of each argument as arrays with a state along their last axis.

        Any `swept` parameters make one more argument. `own` converts a value that holds a library's own arrays, and
        gives None for any other.
        """
        groups, arrays, leads = [], {}, []
        further: Any = [{f"params[{name!r}]": (value, ()) for name, value in swept.items()}] if swept else []
        for parts in (*map(self.parts, self.inputs, arguments), *further):
            group = []
            for label, (value, shape) in parts.items():
                array = arrays[label] = as_array(label, value, shape, own)
                leads.append(tuple(array.shape[: array.ndim - len(shape)]))
                group.append(array if len(shape) == 1 else array.reshape(*leads[-1], prod(shape)))
            groups.append(group)
        return batch_shape(leads, arrays), groups

    def error(self, fault: int, q: Any) -> np.linalg.LinAlgError:
        """The error for a singular state. Any fault but the pose's is the place of a message in _FAULTS."""
        if fault != POSE_FAULT:
            return np.linalg.LinAlgError(self.dispatcher.tables["_FAULTS"][fault])
        return np.linalg.LinAlgError(
            f"the pose q = [{', '.join(f'{x:.6g}' for x in q)}] is singular: the tip cannot move in every direction of "
            f"the rows {', '.join(ROW_NAMES[row] for row in self.rows or ())}. Move away from it, or choose other rows."
        )


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    known = list(known)
    close = [k for k in known if k.lower() == str(name).lower()] or get_close_matches(str(name), known, 1)
    listed = ", ".join(map(repr, known[:12])) + (", ..." if len(known) > 12 else "")
    return ValueError(f"unknown {kind} {name!r}. " + (f"Did you mean {close[0]!r}?" if close else f"Known: {listed}."))


def index_of(name: object, known: Sequence[str], kind: str) -> int:
    if name not in known:
        raise unknown(kind, name, known)
    return known.index(name)


def check_rows(rows: Sequence[int], joints: int) -> None:
    if len(rows) > joints:
        raise np.linalg.LinAlgError(
            f"a task of {len(rows)} rows is singular at every pose of a robot with {joints} joint(s). "
            f"Choose at most {joints} of {', '.join(ROW_NAMES)} with rows=."
        )


def elementary(name: str, x: Any) -> Any:
    """A function of a parameter's value, in the library that the value comes from."""
    if name == "abs":
        return x * elementary("sign", x)
    name = f"arc{name[1:]}" if name in ("asin", "acos", "atan") else name
    return getattr(x, name)() if hasattr(x, name) else getattr(getattr(x, "__array_namespace__", lambda: np)(), name)(x)


def as_numbers(name: str, value: Any) -> Any:
    """A parameter's value: a float, or an array of them over the batch."""
    if type(value) is float and isfinite(value):
        return value
    with suppress(Exception):  # each library raises its own type for symbols
        if np.ndim(value) == 0 and np.isrealobj(value) and isfinite(value):
            return float(value)
        if (array := real_array(value).astype(float, copy=False)).ndim and np.isfinite(array).all():
            return array
    raise ValueError(f"parameter {name!r} must be one finite number, or an array of them, not {value!r:.200}")


def real_array(value: Any, shape: tuple[int, ...] = ()) -> np.ndarray:
    """A NumPy array of any real type. A plain 0 stands for zeros of this shape."""
    array = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
    if array.dtype.kind == "O" and all(isinstance(x, float) or not isnan(x) for x in array.flat):
        array = array.astype(float)  # a symbol would become nan, so it stays an object and is refused
    if array.dtype.kind not in "fiub":
        raise TypeError(f"not of {array.dtype}")
    return np.zeros(shape) if array.ndim == 0 and array == 0 else array


def as_array(name: str, value: Any, shape: tuple[int, ...], own: Any = None) -> Any:
    """One state or a batch, with its shape checked. A number stands for an array of one."""
    try:
        array = own and own(value)
        array = real_array(value, shape) if array is None else array
    except Exception as error:  # each library raises its own type for symbols
        raise ValueError(f"{name} must be an array of real numbers ({error})") from None
    array = array.reshape(1) if array.ndim == 0 and shape == (1,) else array
    actual = tuple(array.shape)
    if actual[len(actual) - len(shape) :] != shape:
        hint = " Put the states in rows: transpose it." if len(shape) == 1 and actual[:1] == shape else ""
        batch = ", ".join(map(str, ("...", *shape)))
        raise ValueError(f"{name} has shape {actual}, but must have shape {shape}, or ({batch}) for a batch.{hint}")
    return array


def batch_shape(leads: Sequence[tuple[int, ...]], arrays: Mapping[str, Any]) -> tuple[int, ...]:
    """The shape to which the leading shapes of these arrays broadcast."""
    try:
        return leads[0] if len(set(leads)) == 1 else np.broadcast_shapes(*leads)
    except ValueError:
        shapes = ", ".join(f"{name} {tuple(array.shape)}" for name, array in arrays.items())
        raise ValueError(f"the batches do not broadcast together: {shapes}") from None


def block_of(parts: Sequence[np.ndarray], lead: tuple[int, ...], index: tuple[Any, ...], count: int) -> np.ndarray:
    """The `count` states at `index` of an argument broadcast to the batch `lead`, as rows of floats."""
    if len(parts) > 1:
        return np.hstack([block_of([part], lead, index, count) for part in parts])
    (part,) = parts
    whole = part if part.shape[:-1] == lead else np.broadcast_to(part, lead + part.shape[-1:])
    return whole[index].reshape(count, part.shape[-1]).astype(float, copy=False)


def arrays_to_fill(out: Any, shapes: list[tuple[int, ...]], dtype: Any) -> Sequence[Any]:
    arrays = out if isinstance(out, tuple | list) else [out]
    if [getattr(array, "shape", None) for array in arrays] != shapes or any(x.dtype != dtype for x in arrays):
        wanted = "an array" if len(shapes) == 1 else f"a tuple of {len(shapes)} arrays"
        raise ValueError(f"out must be {wanted} of {dtype}, with shape {' and '.join(map(str, shapes))}")
    return arrays


def delivered(results: Sequence[Any], out: Any) -> Any:
    """One result, a tuple of several, or `out` filled with them."""
    if out is None:
        return results[0] if len(results) == 1 else tuple(results)
    if not hasattr(results[0], "dtype"):
        raise ValueError(f"out is for results that are arrays, and this one is a {type(results[0]).__name__}")
    for array, result in zip(arrays_to_fill(out, [tuple(x.shape) for x in results], results[0].dtype), results):
        array[...] = result
    return out

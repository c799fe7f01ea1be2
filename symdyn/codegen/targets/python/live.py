"""The generated module in memory. Each function and kernel is printed and compiled when it is first used."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from importlib import import_module
from types import MethodType
from typing import Any
from weakref import WeakKeyDictionary

from symdyn.codegen.algorithms import regressor
from symdyn.codegen.library import GROUPS, Library
from symdyn.codegen.program import CALLED, Kernel
from symdyn.codegen.targets import NUMPY, TARGETS, interface, python
from symdyn.codegen.targets.python import runner
from symdyn.codegen.targets.python.runner import Dispatcher, KernelCode, Runner, link_key
from symdyn.codegen.targets.text import filled, render_template
from symdyn.installation import require
from symdyn.model.robot import Robot
from symdyn.model.selection import parse_rows

_TABLES = ("JOINTS", "LINKS", "PARAMETERS", "OPERATIONS", "BASE_PARAMETERS")
_compiled: WeakKeyDictionary[Library, dict[tuple[str, str], KernelCode]] = WeakKeyDictionary()


class LiveModule:
    """The functions and tables of a generated module. It pickles, and so do its functions.

    A back end that is no array library overrides `_runner`, and lists the keywords of its constructor in `_options`.
    """

    _options: Mapping[str, Any] = {}

    def __init__(self, library: Library, backend: str = "numpy") -> None:
        robot, target = library.robot, TARGETS[backend]
        self._library, self._backend, self._arrays = library, backend, target.library or NUMPY
        self._options, self._scope = self._options or {"backend": backend}, _runtime(backend)
        self.JOINTS = robot.joints
        self.LINKS = tuple(frame.name for frame in robot.frames)
        self.PARAMETERS = interface.default_values(library)
        counted = [name for name in library.names() if "rows" not in library.function(name).options]
        self.OPERATIONS = _Lazy(lambda name: interface.operations(library, name), counted)
        self._FAULTS = library.faults
        self._DEFINED = eval(python.defined_source(library) or "{}", vars(runner))
        functions = _Lazy(lambda name: python.entry(library.function(name), library))
        folded = interface.folded_names(library)
        self._dispatcher = Dispatcher(vars(self), self._specialised, functions, _Lazy(self._kernel), folded)
        usage = render_template(
            "python/help.txt.j2", library=library, target=target, equation=interface.equation(library)
        )
        self.__doc__ = (
            f"The dynamics of {robot.name!r}. Each function is built on first use, and has a help text of its own.\n\n"
            f"{usage}\nFunctions:\n    {filled(library.names(), 4)}\n"
            "    and those for identification, derivatives and ellipsoids, which dir() lists\n"
            f"Tables:\n    {', '.join(_TABLES)}\n"
        )

    def __getattr__(self, name: str) -> Any:
        if name == "BASE_PARAMETERS":
            value: Any = regressor.labels(self._library.robot)
        elif not name.startswith("_") and name in self._library.names(GROUPS):
            value = self._function(name)
        else:
            reason = None if name.startswith("_") else self._library.absent.get(name)
            missing = f"the generated module has no attribute {name!r}"
            raise AttributeError(f"{missing}: {reason}" if reason else missing, name=name, obj=self)
        return vars(self).setdefault(name, value)

    def __dir__(self) -> list[str]:
        return [*_TABLES, *self._library.names(GROUPS)]

    def __repr__(self) -> str:
        return f"<dynamics of {self._library.robot.name!r}: {len(self.JOINTS)} joints>"

    def __reduce__(self) -> tuple[Any, ...]:
        library = self._library
        return _restore, (type(self), library.robot, library.numeric, dict(self._options), dict(self.PARAMETERS))

    def _function(self, name: str) -> Any:
        """A bound method, because that pickles as its object and its name, and costs nothing to call."""
        scope: dict[str, Any] = {"__name__": "symdyn", "_dispatcher": self._dispatcher}
        scope |= {"parse_rows": parse_rows, "link_key": link_key}
        exec(compile(python.function_source(self._library.function(name), ["self"]), f"<symdyn {name}>", "exec"), scope)
        return MethodType(scope[name], self)

    def _specialised(self, dispatcher: Dispatcher, names: Sequence[str], rows: Any, links: Any, frame: Any) -> Runner:
        """A list of links gets a kernel of its own, in which they share their work."""
        return self._runner(dispatcher, [self._library.for_links(names[0], links, frame)] if links else names, rows)

    def _runner(self, dispatcher: Dispatcher, names: Sequence[str], rows: Sequence[int] | None) -> Runner:
        return self._scope[self._arrays.runner](dispatcher, names, rows)

    def _kernel(self, name: str) -> KernelCode:
        library, key = self._library, (self._backend, name)
        if key not in (compiled := _compiled.setdefault(library, {})):
            code = kernel_code(library.kernel(name), [symbol.name for symbol in library.parameters], self._backend)
            compiled[key] = code._replace(helpers=python.helpers(name, library, self._arrays))
        return compiled[key]


def kernel_code(kernel: Kernel, parameters: Sequence[str], backend: str = "numpy", floats: bool = False) -> KernelCode:
    """Any kernel as Python functions. `parameters` are the names by which its setup looks up their values."""
    functions, code = python.kernel_source(kernel, parameters, readable=False, floats=floats)
    scope = dict(_runtime(backend))
    exec(compile(f"{functions}\nkernel = {code}", f"<symdyn {kernel.name}>", "exec"), scope)
    return scope["kernel"]


@cache
def _runtime(backend: str) -> dict[str, Any]:
    """The names that a file for this library would import or define."""
    arrays = TARGETS[backend].library or NUMPY
    functions = require(arrays.functions, f'backend="{backend}"')
    modules = (import_module(f"{python.__name__}.{stem}") for stem in arrays.runtime)
    scope = {name: value for module in modules for name, value in vars(module).items() if not name.startswith("__")}
    return scope | {name: getattr(functions, name) for name in CALLED - arrays.own}


class _Lazy(Mapping[str, Any]):
    """A table whose values are made when they are asked for. It lists the `names`, and may have others."""

    def __init__(self, make: Callable[[str], Any], names: Sequence[str] = ()) -> None:
        self._make, self._names = make, names

    def __getitem__(self, name: str) -> Any:
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))


_shared_library = lru_cache(maxsize=8)(Library)
"""A worker process unpickles a function for every task, and should build its kernels only once."""


def _restore(kind: Any, robot: Robot, numeric: bool, options: dict[str, Any], parameters: dict[str, Any]) -> Any:
    module = kind(_shared_library(robot, numeric=numeric), **options)
    module.PARAMETERS.clear()
    module.PARAMETERS.update(parameters)
    return module

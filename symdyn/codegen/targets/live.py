"""The generated module in memory. Each function is printed and compiled when it is first used."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from importlib import import_module
from types import CodeType, MethodType
from typing import Any
from weakref import WeakKeyDictionary

from symdyn.codegen.library import GROUPS, Library
from symdyn.codegen.runtime.model import Model, Runner
from symdyn.codegen.targets import interface, python
from symdyn.codegen.targets.bundling import module_names
from symdyn.codegen.targets.constants import with_tidy_setup
from symdyn.codegen.targets.table import NUMPY, TARGETS
from symdyn.codegen.targets.templating import render_template
from symdyn.installation import require
from symdyn.model.robot import Robot

_TABLES = ("JOINTS", "LINKS", "PARAMETERS", "OPERATIONS", "BASE_PARAMETERS")
_compiled: WeakKeyDictionary[Library, dict[tuple[str, ...], CodeType]] = WeakKeyDictionary()


class LiveModule:
    """The functions and tables of a generated module. It pickles, and so do its functions.

    A back end that is no array library overrides `_kernel`, and lists the keywords of its constructor in `_options`.
    """

    _options: Mapping[str, Any] = {}

    def __init__(self, library: Library, backend: str = "numpy") -> None:
        robot, target = library.robot, TARGETS[backend]
        self._library, self._backend, self._arrays = library, backend, target.library or NUMPY
        self._options = self._options or {"backend": backend}
        self.JOINTS = robot.joints
        self.LINKS = tuple(frame.name for frame in robot.frames)
        self.PARAMETERS = interface.default_values(library)
        self.OPERATIONS = _Operations(library)
        self._FAULTS = library.faults
        scope, adapter = _runtime(backend), self._arrays.arrays
        self._model = _LazyModel(vars(self), self._kernel, library.numeric, scope[adapter]() if adapter else None)
        self.__doc__ = render_template(
            "python/help.txt.j2", names=library.names(), **python.help_context(library, target)
        )

    def __getattr__(self, name: str) -> Any:
        if name == "BASE_PARAMETERS":
            value: Any = interface.base_parameter_labels(self._library)
        elif not name.startswith("_") and (name in self._library.names() or name in self._library.names(GROUPS)):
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
        scope = self._execute(
            "function", name, lambda: python.function_source(self._library, name, self._arrays, ["self"])
        )
        scope[name].__module__ = "symdyn"
        return MethodType(scope[name], self)

    def _kernel(self, name: str) -> Any:
        def source() -> str:
            kernel = with_tidy_setup(self._library.kernel(name))
            return "\nkernel = ".join(python.kernel_source(kernel, self._library, self._arrays))

        return self._execute("kernel", name, source)["kernel"]

    def _execute(self, kind: str, name: str, source: Callable[[], str]) -> dict[str, Any]:
        compiled, key = _compiled.setdefault(self._library, {}), (self._backend, kind, name)
        if key not in compiled:
            compiled[key] = compile(source(), f"<symdyn {name}>", "exec")
        scope = {**_runtime(self._backend), "_model": self._model, "_LINK_NAMES": self._library.link_names}
        exec(compiled[key], scope)
        return scope


class _LazyModel(Model):
    """Each kernel is made by `build` on first use."""

    def __init__(self, namespace: Mapping[str, Any], build: Callable[[str], Runner], numeric: bool, xp: Any) -> None:
        super().__init__(namespace, {}, numeric, xp)
        self._build = build

    def __missing__(self, name: str) -> Runner:
        kernel = self._build(name)
        kernel.model = self
        return self.setdefault(name, kernel)


@cache
def _runtime(backend: str) -> dict[str, Any]:
    """The names that a file for this library would import or define."""
    arrays = TARGETS[backend].library or NUMPY
    functions = require(arrays.functions, f'backend="{backend}"')
    modules = map(import_module, module_names(arrays.runtime))
    scope = {name: value for module in modules for name, value in vars(module).items() if not name.startswith("__")}
    scope |= {name: getattr(functions, name) for name in python.imported(python.CALLED, arrays)}
    return scope


class _Operations(Mapping[str, dict[str, int]]):
    """OPERATIONS, counted on first use. It lists the standard functions, and has the others when asked."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._names = [name for name in library.names() if not library.function(name).parts]

    def __getitem__(self, name: str) -> dict[str, int]:
        return interface.operations(self._library, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))


@lru_cache(maxsize=8)
def _shared_library(robot: Robot, numeric: bool) -> Library:
    """A worker process unpickles a function for every task, and should build its kernels only once."""
    return Library(robot, numeric=numeric)


def _restore(kind: Any, robot: Robot, numeric: bool, options: dict[str, Any], parameters: dict[str, Any]) -> Any:
    module = kind(_shared_library(robot, numeric), **options)
    module.PARAMETERS.clear()
    module.PARAMETERS.update(parameters)
    return module

"""The generated module in memory. Each function is printed and compiled when it is first used."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from types import CodeType, MethodType
from typing import Any
from weakref import WeakKeyDictionary

from symdyn.codegen.library import GROUPS, Library
from symdyn.codegen.runtime.floats import FloatKernel, pivot, sign
from symdyn.codegen.runtime.kernels import ArrayKernel
from symdyn.codegen.runtime.model import Model
from symdyn.codegen.runtime.options import unknown
from symdyn.codegen.runtime.task import TaskKernel
from symdyn.codegen.targets import interface
from symdyn.codegen.targets.python import CALLED, listing, render_python
from symdyn.model.robot import Robot

_SCALAR = {name: getattr(math, name) for name in CALLED - {"abs", "sign"}} | {"sign": sign, "pivot": pivot}
_TABLES = ("JOINTS", "LINKS", "PARAMETERS", "OPERATIONS", "BASE_PARAMETERS")
_compiled: WeakKeyDictionary[Library, dict[tuple[str, str], CodeType]] = WeakKeyDictionary()


class LiveModule:
    """The functions and tables of a generated module. It pickles, and so do its functions.

    Another back end overrides `_kernel`, and lists the keywords of its own constructor in `_options`.
    """

    _options: Mapping[str, Any] = {}

    def __init__(self, library: Library) -> None:
        robot = library.robot
        self._library = library
        self._standard = interface.function_names(library)
        self.JOINTS = robot.joints
        self.LINKS = tuple(frame.name for frame in robot.frames)
        self.PARAMETERS = interface.default_values(library)
        self.OPERATIONS = _Operations(library)
        self._model = Model(vars(self), self._kernel, library.numeric)
        self.__doc__ = render_python("numpy/help.txt.j2", library, names=self._standard)

    def __getattr__(self, name: str) -> Any:
        if name == "BASE_PARAMETERS":
            value: Any = interface.base_parameter_labels(
                self._library, [interface.signature(self._library, "regressor")]
            )
        elif not name.startswith("_") and (name in self._standard or name in self._library.names(GROUPS)):
            value = self._function(name)
        else:
            raise AttributeError(f"the generated module has no attribute {name!r}", name=name, obj=self)
        return vars(self).setdefault(name, value)

    def __dir__(self) -> list[str]:
        return [*_TABLES, *interface.function_names(self._library, GROUPS)]

    def __repr__(self) -> str:
        return f"<dynamics of {self._library.robot.name!r}: {len(self.JOINTS)} joints>"

    def __reduce__(self) -> tuple[Any, ...]:
        library = self._library
        return _restore, (type(self), library.robot, library.numeric, dict(self._options), dict(self.PARAMETERS))

    def _function(self, name: str) -> Any:
        """A bound method, because that pickles as its object and its name, and costs nothing to call."""
        scope = {"_model": self._model, "unknown": unknown, "TaskKernel": TaskKernel, "__name__": "symdyn"}
        self._execute("function", name, scope, lambda: {"each": interface.signature(self._library, name)})
        return MethodType(scope[name], self)  # type: ignore[arg-type]

    def _kernel(self, name: str) -> ArrayKernel:
        scope: dict[str, Any] = {**_SCALAR, "FloatKernel": FloatKernel}
        self._execute("kernel", name, scope, lambda: {"each": listing(self._library, name)})
        return scope["kernel"]

    def _execute(self, kind: str, name: str, scope: dict[str, Any], context: Callable[[], dict[str, Any]]) -> None:
        compiled = _compiled.setdefault(self._library, {})
        if (kind, name) not in compiled:
            text = render_python(f"numpy/live_{kind}.py.j2", self._library, **context())
            compiled[kind, name] = compile(text, f"<symdyn {name}>", "exec")
        exec(compiled[kind, name], scope)


class _Operations(Mapping[str, dict[str, int]]):
    """OPERATIONS, counted on first use. It lists the standard functions, and has the others when asked."""

    def __init__(self, library: Library) -> None:
        self._library = library

    def __getitem__(self, name: str) -> dict[str, int]:
        return interface.operations(self._library, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._library.names())

    def __len__(self) -> int:
        return len(self._library.names())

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

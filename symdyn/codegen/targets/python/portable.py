"""A generated file's functions, which take its PARAMETERS with them into other processes."""

import pickle
from functools import lru_cache, partial, update_wrapper
from types import FunctionType
from typing import Any

from symdyn.codegen.targets.python.runner import Dispatcher


class Portable(partial):
    """Pickles with the values that PARAMETERS has then. A plain function would pickle as only its name."""

    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`help` and `inspect` take it for the function that it stands for."""
        return FunctionType

    def __getattr__(self, name: str) -> Any:
        return getattr(self.func, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickled, (self.func.__name__, pickle.dumps(self.func.__globals__["PARAMETERS"]))


@lru_cache(32)
def unpickled(name: str, parameters: bytes) -> Portable:
    """The function with PARAMETERS of its own. A worker unpickles one for every task, and should prepare it once."""
    tables = globals() | {"PARAMETERS": pickle.loads(parameters)}
    old, own = tables["_dispatcher"], tables[name].func
    tables["_dispatcher"] = Dispatcher(tables, old.runner, old.functions, old.kernels, old.folded)
    function = FunctionType(own.__code__, tables, name, own.__defaults__)
    function.__kwdefaults__ = own.__kwdefaults__
    return Portable(function)

"""The optional libraries, imported when they are first needed."""

from importlib import import_module
from types import ModuleType

from symdyn.errors import ModelError

_EXTRAS = {"scipy": "sim", "matplotlib": "sim", "mujoco": "mjcf", "clarabel": "identify"}


def require(module: str, purpose: str, extra: str | None = None) -> ModuleType:
    """Import a module of an optional library, or say how to get it. Most extras have their library's name."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError:
        extra = extra or _EXTRAS.get(package, package)
        hint = f'Install it with: pip install {package}. In a clone of symdyn it is the extra ".[{extra}]".'
        raise ModelError(f"{purpose} needs {package}, which is not installed", hint=hint) from None

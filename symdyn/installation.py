"""What is installed: the version, the templates and bundled robots, the cache, and the optional libraries."""

import os
from importlib import import_module
from pathlib import Path
from types import ModuleType

from symdyn.errors import ModelError

__version__ = "0.2.0"


_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent  # in a wheel, or a checkout

TEMPLATES = _ROOT / "templates"
EXAMPLES = _ROOT / "examples"
CACHE_VARIABLE = "SYMDYN_CACHE_DIR"


_EXTRAS = {"scipy": "sim", "matplotlib": "sim", "mujoco": "mjcf", "clarabel": "identify", "rosbags": "ros"}


def require(module: str, purpose: str, extra: str | None = None) -> ModuleType:
    """Import a module of an optional library, or say how to get it. Most extras have their library's name."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError:
        extra = extra or _EXTRAS.get(package, package)
        hint = f'Install it with: pip install {package}. In a clone of symdyn it is the extra ".[{extra}]".'
        raise ModelError(f"{purpose} needs {package}, which is not installed", hint=hint) from None


def cache_folder() -> Path:
    """The user's cache, which is made if it is missing. Raises OSError, or RuntimeError if there is no home folder."""
    xdg = Path(os.environ.get("XDG_CACHE_HOME", ""))
    root = Path(os.environ.get(CACHE_VARIABLE) or (xdg if xdg.is_absolute() else Path.home() / ".cache") / "symdyn")
    root = root.expanduser().resolve()
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    return root

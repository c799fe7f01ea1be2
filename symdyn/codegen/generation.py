"""Code for a robot: as text for any target, or as functions in memory."""

import keyword
import unicodedata
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from symdyn.codegen.library import GROUPS, Library
from symdyn.codegen.targets.interface import function_names
from symdyn.codegen.targets.text import Names, python_literal
from symdyn.errors import ModelError
from symdyn.files import file_stem
from symdyn.model.robot import Robot, require_robot
from symdyn.text.wording import one_of

SUFFIXES = {"numpy": ".py", "c": ".c", "matlab": ".m", "jax": ".py"}
"""The targets, each a module of `targets`, and the suffix of the main file of each."""


def lambdify(robot: Robot, *, backend: str = "numpy", numeric: bool = False, threads: int = 1) -> Any:
    """The generated module in memory, with every function built on first use.

    `backend="c"` compiles the functions, and `threads` then share a large batch. `numeric` folds the parameters'
    values into the code.

    >>> import symdyn
    >>> dyn = lambdify(symdyn.load("planar_2r"))
    >>> dyn.gravity([0, 0]).round(3).tolist()
    [37.278, 7.848]
    >>> dyn.gravity([[0, 0], [1, 1]], params={"g": 0}).shape
    (2, 2)
    """
    one_of("back end", backend, ("numpy", "c"))
    library = _library(robot, numeric)
    if backend == "c":
        return import_module("symdyn.codegen.native.compiled").compile_module(library, threads=threads)
    if threads != 1:
        raise ModelError("threads= is for the compiled back end", hint='Add backend="c".')
    return import_module("symdyn.codegen.targets.live").LiveModule(library)


def generate(
    robot: Robot,
    *,
    target: str = "numpy",
    numeric: bool = False,
    include: Iterable[str] | str = (),
    only: Iterable[str] | str = (),
    single: bool = False,
) -> str:
    """The text of a standalone module for `target`: "numpy", "jax", "matlab" or "c".

    `include` adds the groups "regressor" and "derivatives", and `only` keeps just the functions named. `numeric` folds
    the parameters' values into the code. C comes as one text, the header and then the source; `single` makes it float.

    >>> import symdyn
    >>> text = generate(symdyn.load("planar_2r"), only=["gravity"])
    >>> "def gravity(q, *, params=None):" in text, "def mass_matrix" in text
    (True, False)
    """
    files = generate_files(robot, target=target, numeric=numeric, include=include, only=only, single=single)
    source = files[SUFFIXES[target]]
    if ".h" not in files:
        return source
    return files[".h"] + "\n" + "".join(x for x in source.splitlines(True) if not x.startswith('#include "'))


def generate_files(
    robot: Robot,
    *,
    target: str = "numpy",
    numeric: bool = False,
    include: Iterable[str] | str = (),
    only: Iterable[str] | str = (),
    single: bool = False,
    stem: str | None = None,
) -> dict[str, str]:
    """The text of each file by its suffix. `stem` is the files' name, which C and MATLAB need to know."""
    one_of("target", target, SUFFIXES)
    if single and target != "c":
        raise ModelError("single precision is an option of the C target only")
    library = _library(robot, numeric)
    names = _chosen(library, _listed(include), _listed(only))
    render = import_module(f"symdyn.codegen.targets.{target}").render
    return render(library, names, stem=stem or file_stem(robot.name), **({"single": single} if target == "c" else {}))


def import_note(path: Path) -> str | None:
    """How to import a Python file that an import statement cannot name.

    >>> print(import_note(Path("my-arm.py")))
    Note: `import` cannot name my-arm.py. Rename it to my_arm.py, or use importlib.import_module("my-arm").
    """
    stem = path.stem
    spelt_alike = unicodedata.normalize("NFKC", stem) == stem  # Python normalises the name in the statement
    if path.suffix != ".py" or (stem.isidentifier() and spelt_alike and not keyword.iskeyword(stem)):
        return None
    note = f"Note: `import` cannot name {path.name}. Rename it to {Names(keyword.kwlist).take(stem)}.py"
    return f"{note}." if "." in stem else f"{note}, or use importlib.import_module({python_literal(stem)})."


def _library(robot: Robot, numeric: bool) -> Library:
    require_robot(robot)
    return Library(robot, numeric=bool(numeric))


def _chosen(library: Library, groups: list[str], only: list[str]) -> list[str]:
    """The functions to write, in the module's own order."""
    for group in groups:
        one_of("group", group, GROUPS)
    if not only:
        return list(function_names(library, groups))
    known = function_names(library, GROUPS if set(only) - set(function_names(library)) else groups)
    for name in only:
        one_of("function", name, known)
    wanted = {*only, *(set(function_names(library, groups)) - set(function_names(library)))}
    return [name for name in known if name in wanted]


def _listed(names: Iterable[str] | str) -> list[str]:
    return [name for item in ([names] if isinstance(names, str) else names) for name in item.replace(",", " ").split()]

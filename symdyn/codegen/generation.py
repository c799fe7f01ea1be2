"""Code for a robot: as text for any target, or as functions in memory."""

import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from symdyn.codegen.functions import DEFINITIONS
from symdyn.codegen.library import GROUPS, Library
from symdyn.codegen.targets import TARGETS, Target
from symdyn.codegen.targets.interface import Contents, Progress
from symdyn.codegen.targets.text import Names, python_literal
from symdyn.errors import ModelError
from symdyn.files import file_stem, sealed
from symdyn.model.robot import Robot
from symdyn.text.messages import one_of

BACKENDS = ("c", *(name for name, target in TARGETS.items() if target.library))


def lambdify(robot: Robot, *, backend: str = "numpy", numeric: bool = False, threads: int = 1) -> Any:
    """The generated module in memory, with every function built on first use.

    Args:
        robot: from `load` or `build`.
        backend: "numpy", "jax", "casadi", "torch", or "c", which compiles the functions.
        numeric: fold the parameters' values into the code.
        threads: for "c", how many share a large batch.

    >>> import symdyn
    >>> dyn = lambdify(symdyn.load("planar_2r"))
    >>> dyn.gravity([0, 0]).round(3).tolist()
    [37.278, 7.848]
    >>> dyn.gravity([[0, 0], [1, 1]], params={"g": 0}).shape
    (2, 2)
    """
    one_of("back end", backend, BACKENDS)
    library = Library(robot, numeric=numeric)
    if backend == "c":
        return import_module("symdyn.codegen.targets.c.compiled").CompiledModule(library, threads=threads)
    if threads != 1:
        raise ModelError("threads= is for the compiled back end", hint='Add backend="c".')
    return import_module("symdyn.codegen.targets.python.live").LiveModule(library, backend)


def generate(
    robot: Robot,
    *,
    target: str = "numpy",
    numeric: bool = False,
    include: Iterable[str] | str = (),
    only: Iterable[str] | str = (),
    single: bool = False,
    plain: bool = False,
) -> str:
    """The text of a standalone module. C comes as one text: the header, and then the source.

    Args:
        robot: from `load` or `build`.
        target: "numpy", "jax", "casadi", "torch", "matlab" or "c".
        numeric: fold the parameters' values into the code.
        include: groups of functions to add, among "regressor", "derivatives", "ellipsoids" and "momentum".
        only: write just the functions named. In C, those that end in _contact or _of_link count separately.
        single: for C, compute in float.
        plain: for NumPy or MATLAB, the short form that has the equations as a book does, and no run-time.

    >>> import symdyn
    >>> text = generate(symdyn.load("planar_2r"), only=["gravity"])
    >>> "def gravity(q, *, params=None, out=None):" in text, "def mass_matrix" in text
    (True, False)
    """
    (text,) = generate_files(
        robot, target=target, numeric=numeric, include=include, only=only, single=single, plain=plain, joined=True
    ).values()
    return text


def generate_files(
    robot: Robot,
    *,
    target: str = "numpy",
    numeric: bool = False,
    include: Iterable[str] | str = (),
    only: Iterable[str] | str = (),
    single: bool = False,
    plain: bool = False,
    stem: str | None = None,
    joined: bool = False,
    progress: Progress | None = None,
) -> dict[str, str]:
    """The text of each file by its suffix, for the options of `generate`.

    `stem` is the files' name, which C and MATLAB need to know. If `joined`, a header goes in front of its source.
    """
    record, library = _target(target, single=single, plain=plain), Library(robot, numeric=numeric)
    groups, chosen, stem = _listed(include), _listed(only), stem or file_stem(robot.name)
    if plain and (groups or chosen):
        hint = "Leave out --with and --only, or write the full module."
        raise ModelError("the plain form has a fixed set of functions", hint=hint)
    if plain:
        texts = {record.suffixes[0]: import_module("symdyn.codegen.targets.plain").render(library, record, stem)}
    else:
        owners = [re.sub("_(contact|of_link)$", "", name) for name in chosen] if target == "c" else chosen
        contents = Contents(record, library, _chosen(library, groups, owners), stem, single, progress, chosen)
        texts = import_module(f"symdyn.codegen.targets.{record.printer}").render(contents)
    if joined and ".h" in texts:
        texts = {".c": texts[".h"] + "\n" + texts[".c"].replace(f'#include "{stem}.h"\n', "", 1)}
    return {suffix: sealed(text, record.comment) for suffix, text in texts.items()}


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


def _target(name: str, **options: bool) -> Target:
    """The target's record, if it has the options that are set."""
    target = TARGETS[one_of("target", name, TARGETS)]
    for option, called in {"single": "single precision", "plain": "the plain form"}.items():
        if options[option] and not getattr(target, option):
            titles = [each.title for each in TARGETS.values() if getattr(each, option)]
            raise ModelError(f"{called} is an option of the {' or '.join(titles)} target only")
    return target


def _chosen(library: Library, groups: list[str], only: list[str]) -> list[str]:
    """The functions to write, in the module's own order."""
    for group in groups:
        one_of("group", group, GROUPS)
    for each in DEFINITIONS:
        if each.name in library.absent and (each.name in only or each.group in groups):
            raise ModelError(f"this model has no function {each.name}: {library.absent[each.name]}")
    known = library.names(GROUPS)
    for name in only:
        one_of("function", name, known)
    left_out = set(library.names()) if only else set()
    wanted = set(library.names(groups)) - left_out | set(only)
    return [name for name in known if name in wanted]


def _listed(names: Iterable[str] | str) -> list[str]:
    return [name for item in ([names] if isinstance(names, str) else names) for name in item.replace(",", " ").split()]


_module = lru_cache(maxsize=8)(lambdify)


@dataclass(frozen=True)
class Dynamics:
    """The generated functions, bound to `values`. These stay parameters, so a sweep generates the code once."""

    robot: Robot
    values: Mapping[Any, float]
    backend: str = "numpy"

    def __reduce__(self) -> tuple[Any, ...]:
        return Dynamics, (self.robot, self.values, self.backend)

    @cached_property
    def function(self) -> Callable[[str], Callable[..., Any]]:
        """Gives a function of the module by its name."""
        module = _module(self.robot, backend=self.backend)
        values = ((symbol.name, self.values[symbol]) for symbol in self.robot.parameters)
        changed = {name: value for name, value in values if module.PARAMETERS.get(name) != value}
        return lru_cache(lambda name: partial(getattr(module, name), params=changed or None))

"""Building and loading machine code: the extension modules once, and a small shared library for each kernel."""

import ctypes
import math
import struct
import sys
import sysconfig
from array import array
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from enum import Enum
from functools import cache, partial
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from importlib.util import module_from_spec
from operator import call
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from symdyn.codegen.program import Array, Kernel
from symdyn.codegen.targets.c.compiler import Compiler, compiled, python_headers, with_headers
from symdyn.codegen.targets.c.syntax import DOUBLE, LIBRARY, CListing, Constants, trigonometry
from symdyn.codegen.targets.listing import Syntax
from symdyn.codegen.targets.python.runner import Values
from symdyn.codegen.targets.text import render_template

_EXTENSION = Path(__file__).with_name("extension.c")
_MOST_ARRAYS = 12  # as in batch.h
_SYNTAX = Syntax(frozenset(), {op: "APPLY(" + call.replace("(", ")(") for op, call in LIBRARY.items()}, DOUBLE.number)
_SETUP_SYNTAX = replace(_SYNTAX, spelling=LIBRARY)

# A compiler's time grows much faster than the length of a function, so a kernel is cut into pieces of so many steps.
# A larger one also gets a lighter optimisation, which compiles several times faster and runs as fast, or nearly.
_EFFORTS = (  # up to so many steps: the length of a piece, and the options
    (2000, 1500, ("-O2",)),
    (20_000, 500, ("-O1", "-fexpensive-optimizations")),  # the latter fuses products into sums
    (math.inf, 500, ("-Og",)),
)
_AS_WRITTEN = ("-fno-tree-vectorize", "-fno-tree-slp-vectorize")


@cache
def load_extension(compiler: Compiler, file: Path = _EXTENSION) -> ModuleType:
    """The extension module symdyn_NAME of a file NAME.c: by default the one that calls kernels."""
    source, module = with_headers(f'#include "{file.name}"', file.parent), f"symdyn_{file.stem}"
    abi = f"{sys.version} {sysconfig.get_config_var('SOABI')} {np.__version__}"
    options = ("-O2", "-DNDEBUG", *python_headers())

    def load(path: str) -> ModuleType:
        return module_from_spec(ModuleSpec(module, ExtensionFileLoader(module, path), origin=path))

    return compiled(compiler, source, options, load, abi)


class Variant(Enum):
    """What one call of a compiled kernel does."""

    ONE_STATE = "one state"
    BATCH = "a state in each lane"
    RUNS = "a state and its own constants in each lane"


class Addresses(NamedTuple):
    """Of the C functions. That of the setup is 0 for a BATCH, which shares the constants of ONE_STATE."""

    setup: int
    kernel: int


class KernelSource:
    """A kernel as C. `constants` and `carried` are the sizes of its work space."""

    def __init__(self, kernel: Kernel, parameters: int) -> None:
        kernel, constants = _anonymous(kernel), Constants()
        given = constants.add(kernel)
        angles, tabulated = trigonometry(kernel)
        cut, self._options = next((cut, options) for most, cut, options in _EFFORTS if len(kernel.steps) < most)
        self._setup = constants.listing([f"p[{i}]" for i in range(parameters)], _SETUP_SYNTAX)
        rest = CListing(kernel, given | tabulated, _SYNTAX, cut)
        self._bodies = {"first": CListing(angles, given, _SYNTAX), "rest": rest}
        self.constants, self.carried = len(constants), rest.carried
        self.used_parameters = [place for _, place in self._setup.parameters]

    def load(self, compiler: Compiler, variant: Variant) -> Addresses:
        """ctypes never unloads a library, so its addresses stay good."""
        setup = None if variant is Variant.BATCH else self._setup
        layout = {"many": variant is not Variant.ONE_STATE, "constant": "vec" if variant is Variant.RUNS else "double"}
        source = render_template("c/kernel.c.j2", setup=setup, **layout, **self._bodies)
        library = compiled(compiler, with_headers(source), (*self._options, *_AS_WRITTEN), ctypes.CDLL)
        functions = (getattr(library, f"symdyn_{name}", None) for name in Addresses._fields)
        return Addresses(*(ctypes.cast(function or 0, ctypes.c_void_p).value or 0 for function in functions))


class NativeKernel:
    """A kernel in machine code. `signature` is the struct of that name in batch.h."""

    def __init__(self, kernel: Kernel, parameters: Sequence[str], compiler: Compiler, threads: int) -> None:
        self._source, self.parameters = KernelSource(kernel, len(parameters)), parameters
        one, many = side_by_side(*(partial(self._source.load, compiler, x) for x in (Variant.ONE_STATE, Variant.BATCH)))
        self._setup = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(one.setup)
        sides = kernel.inputs, kernel.outputs
        header = one.kernel, many.kernel, self._source.carried, bool(kernel.pivots), threads, *map(len, sides)
        self.signature = struct.pack("PP5n", *header) + b"".join(map(_packed_shapes, sides))
        self._run, self._inputs = load_extension(compiler).run, len(kernel.inputs)

    def run(self, constants: bytes, arrays: Sequence[Any], out: Any = None) -> Any:
        """The results for one state or a batch; or the fault of a failed pivot; or -1 if the arguments are unusual."""
        assert len(arrays) == self._inputs
        return self._run(self.signature, constants, out, *arrays)

    def setup(self, values: Values) -> bytes:
        """The constants for these values. Only the parameters that the kernel uses need one."""
        parameters = array("d", bytes(8 * len(self.parameters)))
        for place in self._source.used_parameters:
            parameters[place] = values[self.parameters[place]]
        constants = (ctypes.c_double * self._source.constants)()
        self._setup(parameters.tobytes(), constants)
        return bytes(constants)


def side_by_side(*jobs: Callable[[], Any]) -> list[Any]:
    """The results of jobs that mostly wait for the compiler."""
    with ThreadPoolExecutor() as pool:
        try:
            results = pool.map(call, jobs)
        except RuntimeError:  # the main thread has ended, and no more can start
            results = map(call, jobs)
        return list(results)


def _packed_shapes(arrays: Sequence[Array]) -> bytes:
    """The number of axes, layers, rows and columns of each array. Raises struct.error if there are too many arrays."""
    sizes = [size for x in arrays for size in (len(x.shape), *(1, 1, 1, *x.shape)[-3:])]
    return struct.pack(f"{4 * _MOST_ARRAYS}n", *sizes, *[0] * 4 * max(_MOST_ARRAYS - len(arrays), 1))


def _anonymous(kernel: Kernel) -> Kernel:
    """The kernel with names for its arrays that the template cannot also be using."""
    return replace(
        kernel,
        inputs=tuple(Array(f"in{i}", entry.shape) for i, entry in enumerate(kernel.inputs)),
        outputs=tuple(Array(f"out{i}", entry.shape) for i, entry in enumerate(kernel.outputs)),
    )

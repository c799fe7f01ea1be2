"""Building and loading machine code: the run-time extension once, and a small shared library for each kernel."""

import ctypes
import sys
import sysconfig
from array import array
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from importlib.machinery import ExtensionFileLoader
from importlib.util import module_from_spec, spec_from_loader
from types import ModuleType

import numpy as np

from symdyn.codegen.native.cache import compiled, loading
from symdyn.codegen.native.toolchain import Compiler, python_headers, with_headers
from symdyn.codegen.program import Array, Kernel
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.targets.c.body import Body
from symdyn.codegen.targets.c.rewriting import with_shared_setup, without_trigonometry
from symdyn.codegen.targets.c.spelling import DOUBLE, LIBRARY
from symdyn.codegen.targets.listing import Syntax
from symdyn.codegen.targets.templating import render_template

_SYNTAX = Syntax(frozenset(), {op: f"APPLY({name})" for op, name in LIBRARY.items()}, DOUBLE.number)

# A compiler's time grows much faster than the length of a function, so a kernel is cut into pieces of so many steps.
# A large one also gets a light optimisation, which compiles several times faster and runs nearly as fast.
_LARGE = 6000
_THOROUGH, _QUICK = (1500, "-O2"), (500, "-Og")
_AS_WRITTEN = ("-fno-tree-vectorize", "-fno-tree-slp-vectorize")


@cache
def load_runtime(compiler: Compiler) -> ModuleType:
    """The extension module with the types Kernel and Function."""
    source = with_headers('#include "runtime.c"')
    abi = f"{sys.version} {sysconfig.get_config_var('SOABI')} {np.__version__}"
    with compiled(compiler, source, ("-O2", "-DNDEBUG", *python_headers()), abi) as path, loading(path):
        spec = spec_from_loader("symdyn_runtime", ExtensionFileLoader("symdyn_runtime", str(path)))
        assert spec is not None
        return module_from_spec(spec)


class NativeKernel:
    """A kernel in machine code. `code.run(constants, *arrays)` does one state or a batch."""

    def __init__(self, kernel: Kernel, parameters: Sequence[str], compiler: Compiler, threads: int) -> None:
        setup, (body,) = with_shared_setup([_anonymous(kernel)])
        first, rest = without_trigonometry(body)
        constants = [f"k[{i}]" for i in range(len(setup.results))]
        start = Body(setup, [f"p[{i}]" for i in range(len(parameters))], _SYNTAX)
        cut, level = _THOROUGH if len(rest.steps) < _LARGE else _QUICK
        bodies = {"first": Body(first, constants, _SYNTAX), "rest": Body(rest, constants, _SYNTAX, cut)}
        sources = [render_template("c/extension/kernel.c.j2", real=x, setup=start, **bodies) for x in ("double", "vec")]
        one, many = _load_all(compiler, level, sources)
        functions = (one.symdyn_setup, one.symdyn_kernel, many.symdyn_kernel)
        self.code = load_runtime(compiler).Kernel(
            *(ctypes.cast(function, ctypes.c_void_p).value for function in functions),
            bodies["rest"].carried,
            *(tuple(entry.shape for entry in arrays) for arrays in (kernel.inputs, kernel.outputs)),
            bool(kernel.pivots),
            threads,
        )
        self._used = {place: parameters[place] for _, place in start.parameters}
        self._sizes = len(parameters), len(constants)

    def setup(self, values: Values) -> bytes:
        """The constants for these values. Only the parameters that the kernel uses need one."""
        parameters = array("d", bytes(8 * self._sizes[0]))
        for place, name in self._used.items():
            parameters[place] = values[name]
        return self.code.setup(parameters.tobytes(), self._sizes[1])


def _load_all(compiler: Compiler, level: str, sources: Sequence[str]) -> list[ctypes.CDLL]:
    """Compile them side by side. ctypes never unloads a library, so its addresses stay good."""

    def load(source: str) -> ctypes.CDLL:
        with compiled(compiler, with_headers(source), (level, *_AS_WRITTEN)) as path, loading(path):
            return ctypes.CDLL(str(path))

    with ThreadPoolExecutor() as pool:
        try:
            libraries = pool.map(load, sources)
        except RuntimeError:  # the main thread has ended, and no more can start
            libraries = map(load, sources)
        return list(libraries)


def _anonymous(kernel: Kernel) -> Kernel:
    """The kernel with names for its arrays that the template cannot also be using."""
    return replace(
        kernel,
        inputs=tuple(Array(f"in{i}", entry.shape) for i, entry in enumerate(kernel.inputs)),
        outputs=tuple(Array(f"out{i}", entry.shape) for i, entry in enumerate(kernel.outputs)),
    )

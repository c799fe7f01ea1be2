"""Running the code of each target, and the same calls on any of them."""

import ctypes
import re
import subprocess

import jax
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.io import loadmat

import symdyn
from symdyn.codegen.generation import generate_files
from symdyn.codegen.library import Library
from symdyn.codegen.targets.text import matlab_literal
from symdyn.model.selection import FRAMES, parse_rows
from tests.support.generated import module_of

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-Wshadow", "-Wconversion", "-Wdouble-promotion"]
BAD_PARAMETER, BAD_ARGUMENT, SINGULAR_POSE = -1, -2, -3


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def write(folder, robot, stem="arm", **options):
    files = generate_files(robot, target="c", stem=stem, **options)
    for suffix, text in files.items():
        (folder / f"{stem}{suffix}").write_text(text, encoding="ascii")
    return files


class StatusError(Exception):
    pass


class Compiled:
    """The generated functions, each taking the shapes of its results first."""

    def __init__(self, folder, robot, level="-O0", **options):
        write(folder, robot, **options)
        run(folder, "clang", "-std=c99", *STRICT, "-fsyntax-only", "arm.c")
        run(folder, "gcc", "-std=c99", *STRICT, level, "-shared", "-fPIC", "arm.c", "-o", "arm.so", "-lm")
        self.library = ctypes.CDLL(str(folder / "arm.so"))
        self.real = np.float32 if options.get("single") else np.float64
        self.model = np.zeros(10_000)
        self.status = self.init(None)

    def init(self, values):
        return self.library.arm_init(self.model.ctypes, self._passed(values))

    def _passed(self, x):
        if isinstance(x, tuple):
            return (ctypes.c_int * len(x))(*x)
        return (
            x if x is None or isinstance(x, int | ctypes.c_float | ctypes.c_double) else np.array(x, self.real).ctypes
        )

    def __call__(self, name, shapes, *arguments):
        results = [np.full(shape, np.nan, self.real) for shape in shapes]
        function = getattr(self.library, f"arm_{name}")
        if status := function(self.model.ctypes, *map(self._passed, arguments), *(x.ctypes for x in results)):
            raise StatusError(status)
        return results

    def check(self, name, expected, *arguments):
        expected = expected if isinstance(expected, tuple) else (expected,)
        tolerance = (2e-4 if self.real is np.float32 else 1e-10) * max(np.abs(x).max(initial=0) for x in expected)
        for found, wanted in zip(self(name, map(np.shape, expected), *arguments), expected):
            assert_allclose(found, wanted, rtol=0, atol=tolerance, err_msg=name)

    def refusal(self, name, *arguments):
        with pytest.raises(StatusError) as error:
            self(name, [100], *arguments)
        return error.value.args[0]


def octave(folder, robot, script, **options):
    """The variables that the script leaves. Octave's own syntax, which MATLAB would refuse, is an error in arm.m."""
    text = generate_files(robot, target="matlab", stem="arm", **options)[".m"]
    assert text.isascii()
    assert not re.search(r'#|"|\bend(if|for|function|switch)\b', re.sub(r"%.*|'(?:[^'\n]|'')*'", "", text))
    (folder / "arm.m").write_text(text)
    strict = (
        "warning('error', 'Octave:language-extension'); nargin('arm'); warning('off', 'Octave:language-extension');"
    )
    (folder / "use.m").write_text(f"{strict}\ndyn = arm();\n{script}\nclear dyn\nsave('-v6', 'results.mat');", "utf-8")
    run = subprocess.run(["octave", "--no-gui", "--norc", "-q", "use.m"], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert not run.stdout
    return loadmat(folder / "results.mat")


def literal(value, batched):
    """A Python argument in MATLAB, where a batch's axis comes last."""
    if isinstance(value, str):
        return matlab_literal(value)
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, dict):
        return "{" + ", ".join(literal(x, batched) for pair in value.items() for x in pair) + "}"
    if isinstance(value, list):
        return str([row + 1 for row in value])
    value = np.moveaxis(value, 0, -1) if batched else value
    return f"reshape({value.ravel('F').tolist()}, {[*value.shape, 1]})"


def outcomes(runner, robot, calls, folder):
    """For each (name, arguments, options), a tuple of its results, or the message that says what is singular.

    `runner` is a target, "compiled" for the C back end, and may end in " single". A batch has one leading axis.
    """
    target, _, single = runner.partition(" ")
    names = sorted({name for name, _, _ in calls})
    if target == "matlab":
        return _in_octave(robot, calls, names, folder)
    if target == "c":
        library = Library(robot)
        twins = {"f_tip": "_contact", "link": "_of_link"}
        names += [name + twins[x.name] for name in names for x in library.function(name).optional[:1]]
        code = Compiled(folder, robot, only=names, single=bool(single))
        return [_in_c(code, library, *call) for call in calls]
    if target == "compiled":
        module = symdyn.lambdify(robot, backend="c")
    else:
        module = module_of(symdyn.generate(robot, target=target, only=names))

    def given(value):
        is_tensor = target == "torch" and isinstance(value, np.ndarray)
        return torch.tensor(value, dtype=torch.float32 if single else torch.float64) if is_tensor else value

    def outcome(name, arguments, options):
        try:
            results = getattr(module, name)(*map(given, arguments), **options)
        except np.linalg.LinAlgError as error:
            return str(error)
        return tuple(np.asarray(x, float) for x in (results if isinstance(results, tuple) else [results]))

    with jax.enable_x64(not single), jax.disable_jit(len(names) > 3):  # quicker for one call each
        return [outcome(*call) for call in calls]


def _is_batch(name, arguments):
    return np.ndim(arguments[name == "state_derivative"]) == 2


def _in_octave(robot, calls, names, folder):
    library, lines = Library(robot), []
    for i, (name, arguments, options) in enumerate(calls):
        batched = _is_batch(name, arguments)
        given = [literal(x, batched) for x in (*arguments, *(x for pair in options.items() for x in pair))]
        results = ", ".join(f"r{i}_{j}" for j in range(len(library.function(name).outputs)))
        lines += ["try", f"[{results}] = dyn.{name}({', '.join(given)});", "catch fault"]
        lines += [
            "assert(strcmp(fault.identifier, 'symdyn:singular'), fault.message);",
            f"m{i} = fault.message;",
            "end",
        ]
    found = octave(folder, robot, "\n".join([*lines, "clear fault"]), only=names)

    def outcome(i, name, arguments, _):
        if f"m{i}" in found:
            return str(found[f"m{i}"][0])
        shapes = [array.shape for array in library.function(name).outputs]
        results = [found[f"r{i}_{j}"].astype(float) for j in range(len(shapes))]
        results = [x.reshape(*x.shape[: len(shape)], -1) for x, shape in zip(results, shapes)]
        return tuple(np.moveaxis(x, -1, 0) if _is_batch(name, arguments) else x[..., 0] for x in results)

    return [outcome(i, *call) for i, call in enumerate(calls)]


def _in_c(code, library, name, arguments, options):
    """The arguments are put in the order that the header documents."""
    function, robot = library.function(name), library.robot
    if _is_batch(name, arguments):
        each = [_in_c(code, library, name, state, options) for state in zip(*arguments)]
        return next((x for x in each if isinstance(x, str)), None) or tuple(map(np.array, zip(*each)))
    values = robot.values | options.get("params", {})
    assert code.init([float(values[symbol.name]) for symbol in robot.parameters]) == 0
    given = dict(zip([x.name for x in function.inputs if x.default is None] + ["f_tip"], arguments)) | options
    scalar = ctypes.c_float if code.real is np.float32 else ctypes.c_double
    inputs = [x for x in function.inputs if x.name != "rows"]
    passed = [given.get(x.name, np.full(x.shape, x.default)) for x in inputs]
    passed = [value if x.shape else scalar(float(value)) for x, value in zip(inputs, passed)]
    shapes, keywords = [x.shape for x in function.outputs], function.keywords
    if "rows" in function.options:
        rows = parse_rows(given.get("rows"))
        passed, shapes = [*passed, rows, len(rows)], [(len(rows),) * len(shape) for shape in shapes]
    elif "link" in given:
        name, passed = f"{name}_of_link", [*passed, library.link_names.index(given["link"])]
    elif given.keys() & {"f_tip", "wrenches"}:
        wrenches = given.get("wrenches")
        if isinstance(wrenches, dict):
            wrenches = [wrenches.get(frame.name, np.zeros(6)) for frame in robot.frames]
        name, passed = f"{name}_contact", [*passed, given.get("f_tip"), wrenches]
    else:
        keywords = {key: values for key, values in keywords.items() if key != "axes"}
    passed += [
        (FRAMES if key == "frame" else values).index(given.get(key, values[0])) for key, values in keywords.items()
    ]
    try:
        return tuple(x.astype(float) for x in code(name, shapes, *passed))
    except StatusError as error:
        (status,) = error.args
    assert status > 0 or status == SINGULAR_POSE
    return library.faults[status - 1] if status > 0 else "the pose is singular"

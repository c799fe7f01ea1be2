"""The library's promises to the printers."""

import os
import subprocess
import sys

import pytest

import symdyn
from symdyn.codegen.library import GROUPS, Library
from symdyn.codegen.program import Ref
from tests.support.robots import random_robot


def kernel_names(library, name):
    function = library.function(name)
    return [
        kernel for choice in (function.kernel, *(e.kernel for e in function.extras)) for _, kernel in choice.kernels
    ]


def test_kernels_fit_their_functions_and_have_no_dead_or_misplaced_step():
    library = Library(random_robot(0, 3, symbolic=True, friction=True, nice=True))
    for name in library.names(GROUPS):
        function, main = library.function(name), library.kernel(library.function(name).kernel.default)
        assert (main.inputs, main.outputs) == (function.inputs, function.outputs)
        for kernel in map(library.kernel, kernel_names(library, name)):
            used = {*kernel.results, *(operand for pivot in kernel.pivots for operand in pivot[1:])}
            used |= {arg for step in kernel.setup + kernel.steps for arg in step.args}
            assert {Ref("constant", k) for k in range(len(kernel.setup))} <= used
            assert {Ref("local", k) for k in range(len(kernel.steps))} <= used
            for steps, spaces in ((kernel.setup, {"parameter", "constant"}), (kernel.steps, {"input", "local"})):
                assert all({arg.space for arg in step.args if isinstance(arg, Ref)} & spaces for step in steps)


def test_numeric_kernels_have_no_setup():
    library = Library(symdyn.load("scara"), numeric=True)
    assert library.parameters == ()
    assert not any(library.kernel(name).setup for name in kernel_names(library, "forward_dynamics"))


def test_numeric_names_the_parameters_without_a_value():
    with pytest.raises(symdyn.ModelError, match="no value for the parameters 'L', 'm'"):
        Library(symdyn.build([{"mass": "m", "com": ["L", 0, 0]}]), numeric=True)


def test_numbers_that_overflow_are_a_model_error():
    follower = {"mass": "m", "com": ["m", 0, 0], "mimic": {"joint": "first", "multiplier": "m"}}
    robot = symdyn.build([{"name": "first", "mass": 1}, follower], parameters={"m": "1e99"})
    with pytest.raises(symdyn.ModelError, match="overflow in mass_matrix"):
        Library(robot, numeric=True).kernel("mass_matrix")


def test_unknown_names():
    library = Library(symdyn.load("pendulum"))
    with pytest.raises(symdyn.ModelError, match="'regressor', 'derivatives'"):
        library.names(["hessians"])
    with pytest.raises(KeyError):
        library.function("elastic")


SCRIPT = """
import symdyn
from symdyn.codegen.library import Library
names = ["coriolis", "inverse_dynamics", "forward_dynamics", "jacobian_dot_base"]
for robot in ("spatial_3r", "stanford"):
    library = Library(symdyn.load(robot))
    print(sorted(repr(library.kernel(name)) for name in names[::{order}]))
"""


def test_kernels_depend_neither_on_the_hash_seed_nor_on_the_order_of_building():
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", SCRIPT.format(order=order)], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for order, seed in ((1, "1"), (-1, "2"))
    ]
    assert b"Step" in outputs[0]
    assert outputs[0] == outputs[1]

"""The library's promises to the printers."""

import os
import subprocess
import sys

import pytest

import symdyn
from symdyn.codegen.library import GROUPS, Library
from symdyn.codegen.program import Array, Ref
from tests.support.robots import random_robot


@pytest.mark.slow
def test_kernels_fit_their_functions_and_have_no_dead_or_misplaced_step():
    library = Library(random_robot(0, 2, symbolic=True, friction=True, nice=True))
    for name in library.names(GROUPS):
        function = library.function(name)
        for given in ((), *([array.name] for array in function.optional)):
            options = dict.fromkeys(given) | {keyword: values[0] for keyword, values in function.keywords.items()}
            fused = library.kernel(*(call.kernel for call in function.calls if call.applies(options)))
            known = {*function.inputs, *function.optional, *(Array(keyword, ()) for keyword in function.keywords)}
            assert set(function.inputs) <= set(fused.inputs) <= known
            assert fused.outputs == function.outputs
        for kernel in map(library.kernel, function.kernels):
            used = {*kernel.results, *(operand for pivot in kernel.pivots for operand in pivot[1:])}
            used |= {arg for step in kernel.setup + kernel.steps for arg in step.args}
            assert {Ref("constant", k) for k in range(len(kernel.setup))} <= used
            assert {Ref("local", k) for k in range(len(kernel.steps))} <= used
            for steps, spaces in ((kernel.setup, {"parameter", "constant"}), (kernel.steps, {"input", "local"})):
                assert all({arg.space for arg in step.args if isinstance(arg, Ref)} & spaces for step in steps)


def test_numeric_kernels_have_no_setup():
    library = Library(symdyn.load("scara"), numeric=True)
    assert library.parameters == ()
    assert not any(library.kernel(name).setup for name in library.function("forward_dynamics").kernels)


def test_numeric_names_the_parameters_without_a_value():
    with pytest.raises(symdyn.ModelError, match="no value for the parameters 'L', 'm'"):
        symdyn.lambdify(symdyn.build([{"mass": "m", "com": ["L", 0, 0]}]), numeric=True)


@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
def test_numbers_that_overflow_are_a_model_error():
    follower = {"mass": "m", "com": ["m", 0, 0], "mimic": {"joint": "first", "multiplier": "m"}}
    robot = symdyn.build([{"name": "first", "mass": 1}, follower], parameters={"m": "1e99"})
    with pytest.raises(symdyn.ModelError, match="overflow in mass_matrix"):
        symdyn.generate(robot, numeric=True, only="mass_matrix")


def test_unknown_names():
    robot = symdyn.load("pendulum")
    with pytest.raises(symdyn.ModelError, match="'regressor', 'derivatives'"):
        symdyn.generate(robot, include="hessians")
    with pytest.raises(symdyn.ModelError, match="no function elastic: the model has no springs"):
        symdyn.generate(robot, only="elastic")


SCRIPT = """
import sys
if {order} < 0:
    import numpy
import symdyn
from symdyn.codegen.library import Library
names = ["coriolis", "inverse_dynamics", "forward_dynamics", "jacobian_dot_base"]
for robot in ("spatial_3r", "stanford", "ball_and_beam"):
    library = Library(symdyn.load(robot))
    print(sorted(repr(library.kernel(name)) for name in names[::{order}]))
print(symdyn.generate(symdyn.load("elastic_joint"), plain=True), symdyn.steps(symdyn.load("scara")).definitions)
assert ("numpy" in sys.modules) == ({order} < 0)
"""


@pytest.mark.slow
def test_kernels_depend_on_no_hash_seed_no_order_of_building_and_no_numpy():
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", SCRIPT.format(order=order)], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for order, seed in ((1, "1"), (-1, "2"))
    ]
    assert b"Step" in outputs[0]
    assert outputs[0] == outputs[1]

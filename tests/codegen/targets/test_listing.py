"""Printed kernels mean what the interpreter says, for any mixture of operations."""

from typing import get_args

import numpy as np
import pytest

import symdyn
from symdyn.codegen.library import Library
from symdyn.codegen.program import Array, Call, Function, Kernel, Op, Ref, Step
from symdyn.codegen.targets import TARGETS, python
from symdyn.codegen.targets.interface import Contents
from tests.support.generated import module_of
from tests.support.interpreter import evaluate

BINARY = ("add", "sub", "mul", "div", "pow")


def random_steps(rng, space, known, count):
    """Mostly arithmetic on recent values, so that expressions nest."""
    steps, known = [], list(known)
    for place in range(count):
        op = str(rng.choice(get_args(Op) if rng.random() < 0.25 else [*BINARY[:4], "neg"]))
        args = [known[-int(rng.integers(1, 3))]]
        if op in BINARY:
            other = known[rng.integers(len(known))] if rng.random() < 0.7 else round(float(rng.normal()), 3)
            args.insert(rng.integers(2), other)
        steps.append(Step(op, tuple(args)))
        known.append(Ref(space, place))
    return tuple(steps)


class OneKernel(Library):
    def __init__(self, seed):
        super().__init__(symdyn.load("pendulum"))
        rng = np.random.default_rng(seed)
        given = [Ref("parameter", 0), Ref("parameter", 1)]
        state = [Ref("input", place) for place in range(3)]
        setup, steps = (
            random_steps(rng, "constant", given, 4),
            random_steps(rng, "local", [Ref("constant", 3), *state], 14),
        )
        constants = Ref("constant", 1), Ref("constant", 3)
        results = (*(Ref("local", place) for place in (13, 13, 9, 4)), -2.5, state[0], given[0], *constants)
        inputs, outputs = (
            (Array("q", (3,)),),
            (Array("A", (3, 2)), Array("b", ()), Array("none", (0,)), Array("c", (2,))),
        )
        self.only = Kernel("mixture", inputs, outputs, setup, steps, results)

    def function(self, name):
        return Function(name, "A mixture.", self.only.inputs, self.only.outputs, calls=(Call(name),))

    def kernel(self, *names):
        return self.only


@pytest.mark.parametrize("seed", range(40))
def test_random_kernels_keep_their_value(seed):
    library = OneKernel(seed)
    module = module_of(python.render(Contents(TARGETS["numpy"], library, ["mixture"], "arm"))[".py"])
    values = [module.PARAMETERS[symbol.name] for symbol in library.parameters]
    states = np.random.default_rng(seed).uniform(-0.3, 1, (25, 3))
    batch = module.mixture(states)
    for place, state in enumerate(states[:6]):
        for alone, many, expected in zip(
            module.mixture(state), batch, evaluate(library.only, values, [state]), strict=True
        ):
            np.testing.assert_allclose(alone, expected, rtol=1e-9, strict=True)
            np.testing.assert_allclose(many[place], expected, rtol=1e-9, atol=1e-12, strict=True)

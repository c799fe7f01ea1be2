"""The vector code, on small kernels whose values NumPy gives, with each compiler and each width of register."""

import platform

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from symdyn.codegen.program import Array, Kernel, Pivot, Ref, Step
from symdyn.codegen.targets.c.compiler import find_compiler
from symdyn.codegen.targets.c.extension import NativeKernel, load_extension

pytestmark = pytest.mark.slow

NARROWER = {"gcc -mno-avx512f": 4, "clang -march=x86-64": 2} if platform.machine() == "x86_64" else {}


@pytest.fixture(params=["gcc", "clang", *NARROWER])
def build(request, monkeypatch):
    monkeypatch.setenv("CC", request.param)
    compiler = find_compiler()
    assert NARROWER.get(request.param, 8) >= load_extension(compiler).LANES

    def build(inputs, outputs, steps, results, pivots=(), threads=1):
        arrays = (tuple(Array(f"a{i}", shape) for i, shape in enumerate(side)) for side in (inputs, outputs))
        kernel = Kernel("test", *arrays, (), tuple(steps), tuple(results), pivots)
        native = NativeKernel(kernel, [], compiler, threads)
        return lambda *arguments: native.run(native.setup({}), arguments)

    return build


def inputs(count):
    return [Ref("input", i) for i in range(count)]


def locals_(count):
    return [Ref("local", i) for i in range(count)]


def sine_and_cosine(build):
    return build([(3,)], [(3,), (3,)], [Step(op, (x,)) for op in ("sin", "cos") for x in inputs(3)], locals_(6))


def test_sine_and_cosine_are_accurate_at_every_size_of_angle(build):
    rng = np.random.default_rng(0)
    quarter_turns = np.concatenate([np.arange(-300, 300), rng.integers(0, 2**18, 3000)]) * (np.pi / 2)
    sizes = 10 ** np.concatenate([rng.uniform(-20, 20, 30_000), rng.uniform(-300, 300, 300)])
    edges = [0, 2e5, np.nextafter(2e5, 3e5), -2e5, 2.0**51, 1.7e308]
    x = np.concatenate([rng.uniform(-10, 10, 30_000), sizes, -sizes, quarter_turns, quarter_turns / 2, edges])
    x = rng.permutation(x).reshape(-1, 3)
    run = sine_and_cosine(build)
    for angles in (x, *x[:200]):
        for found, exact in zip(run(angles), (np.sin, np.cos)):
            expected = exact(angles.astype(np.longdouble))
            assert np.abs(found - expected).max() <= 2.3e-16
            assert_allclose(found, expected, rtol=1e-15, atol=1e-30)


def test_nan_and_inf_stay_in_their_own_lanes(build):
    x = np.random.default_rng(1).uniform(-3, 3, (20, 3))
    x[3, 0], x[4, 1], x[9, 2], x[19, 0], x[3, 1] = np.nan, np.inf, -np.inf, np.nan, 1e18
    run = sine_and_cosine(build)
    with np.errstate(invalid="ignore"):
        for angles in (x, *x):
            assert_allclose(run(angles), (np.sin(angles), np.cos(angles)), atol=1e-15)


def test_every_other_operation(build):
    a, b = inputs(2)
    unary = {"neg": np.negative, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
    unary |= {name: getattr(np, name) for name in ("sin", "tan", "sqrt", "exp", "log", "abs", "sign")}
    steps = [Step(op, (a,)) for op in unary]
    steps += [Step("div", (a, b)), Step("pow", (b, 1.5)), Step("pow", (2.0, a)), Step("cos", (Ref("local", 4),))]
    run = build([(2,)], [(len(steps) + 2,)], steps, [*locals_(len(steps)), -0.5, b])
    x = np.array([[0.3, 2.0], [-0.7, 0.1], [0.0, 1.0], [np.nan, 3.0], [1.0, 0.0]])
    u, v = x.T
    with np.errstate(all="ignore"):
        columns = [*(f(u) for f in unary.values()), u / v, v**1.5, 2**u, np.cos(np.sin(u)), -0.5 + 0 * v, v]
    expected = np.transpose(columns)
    assert_allclose(run(x), expected, rtol=1e-14)
    assert_allclose([run(state) for state in x], expected, rtol=1e-14)


def layouts(rng, lead, shape):
    """Arrays of one shape: contiguous, by columns, with gaps, reversed, and repeating a state."""
    whole = (*lead, *shape)
    yield rng.normal(size=whole)
    yield np.asfortranarray(rng.normal(size=whole))
    yield rng.normal(size=[2 * size for size in whole])[(slice(None, None, 2),) * len(whole)]
    yield rng.normal(size=(*whole[:-1], whole[-1] + 3))[..., 1:-2]
    yield np.flip(rng.normal(size=whole))
    yield np.broadcast_to(rng.normal(size=shape), whole)


def test_states_pass_through_unchanged_from_any_layout(build):
    shapes = [(5,), (2, 3), (1,)]
    run = build(shapes, shapes, [], inputs(12), threads=3)
    rng = np.random.default_rng(2)
    for lead in [(), *((length,) for length in range(20)), (1025,), (8300,), (4, 3), (2, 1, 11), (3, 0), (130, 9)]:
        for arrays in zip(*(layouts(rng, lead, shape) for shape in shapes)):
            for found, given in zip(run(*arrays), arrays):
                assert_array_equal(found, given, strict=True)
    arrays = [rng.normal(size=lead + shape) for lead, shape in zip([(150, 1, 1), (3, 9), (1, 9)], shapes)]
    for found, given, shape in zip(run(*arrays), arrays, shapes):
        assert_array_equal(found, np.broadcast_to(given, (150, 3, 9, *shape)), strict=True)


def test_the_first_failed_pivot_of_a_singular_state_is_blamed(build):
    a, b = inputs(2)
    run = build([(2,)], [(2,)], [], [a, b], (Pivot(5, a, 1e4), Pivot(3, b, -1e4)), threads=2)
    assert [run(np.array(state)) for state in ([0.0, 0.0], [1.0, -1e-10])] == [5, 3]
    x = np.ones((5003, 2))
    x[7] = np.nan
    assert_array_equal(run(x), x)
    x[5002] = 0
    assert run(x) == 5
    x[5002], x[1500, 1] = 1, 0
    assert run(x) == 3

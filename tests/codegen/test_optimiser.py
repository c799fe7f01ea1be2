"""Each pass keeps the value, away from the graph's own random point, and never adds to the cost."""

import random

import numpy as np
import pytest

import symdyn
from symdyn.codegen.algorithms import coriolis, crba, motion, rnea
from symdyn.codegen.algorithms.aba import aba
from symdyn.codegen.algorithms.crba import powers
from symdyn.codegen.algorithms.kkt import KKT
from symdyn.codegen.algorithms.spatial import flat
from symdyn.codegen.algorithms.state import Draft, Source, State
from symdyn.codegen.graph.lowering import lower
from symdyn.codegen.graph.nodes import Graph, cost
from symdyn.codegen.graph.optimiser import (
    _triples,
    optimise,
    propose_coincidences,
    propose_factors,
    select,
    share_pairs,
    shorten_waits,
)
from symdyn.codegen.program import Array, Kernel
from symdyn.model.values import resolve
from tests.support.interpreter import evaluate
from tests.support.peers import Peer
from tests.support.robots import random_robot, random_state


def selecting(propose, *options):
    def run(roots):
        propose(roots, *options)
        return select(roots)

    return run


PASSES = {
    "lowering": list,
    "selection": select,
    "pairs": share_pairs,
    "factoring": selecting(propose_factors),
    "factoring through shared values": selecting(propose_factors, 1),
    "coincidences": selecting(propose_coincidences),
    "all": lambda roots: optimise(roots, rounds=3),
}


def values(roots, parameters, inputs):
    setup, steps, results = lower(roots)
    kernel = Kernel("f", (Array("x", (len(inputs),)),), (Array("y", (len(roots),)),), setup, steps, tuple(results))
    return evaluate(kernel, parameters, [inputs])[0]


def random_program(seed, inputs, parameters):
    """Roots, and their values by plain floats. Few leaves make for many identities."""
    rng, graph = random.Random(seed), Graph()
    pool = [(graph.input(k), x) for k, x in enumerate(inputs)] + [(graph.number(x), x) for x in (2, -0.5)]
    pool += [(graph.parameter(k), x) for k, x in enumerate(parameters)]
    pool += [(graph.call(name, pool[0][0]), getattr(np, name)(inputs[0])) for name in ("sin", "cos", "sign")]
    for _ in range(70):
        (a, x), (b, y) = rng.choice(pool[-12:]), rng.choice(pool[: rng.choice([10, 20, 99])])
        options = [(a + b, x + y), (a - b, x - y), (-a - b, -x - y), (a * b, x * y), (a * -b, x * -y)]
        pool.append(rng.choice([*options, (a / (b * b + 1), x / (y * y + 1))]))
    return map(list, zip(*pool[-5:], *rng.sample(pool, 4)))


@pytest.mark.slow
@pytest.mark.parametrize("name", PASSES)
def test_passes_on_random_programs(name):
    for seed in range(60):
        inputs, parameters = np.random.default_rng(seed).uniform(-1, 1, (2, 3))
        roots, expected = random_program(seed, inputs, parameters[:2])
        result = PASSES[name](roots)
        assert cost(result) <= cost(roots)
        np.testing.assert_allclose(values(result, parameters, inputs), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "build", "saving"),
    [
        ("selection", lambda x, y, z: [(x + y) * z, x * z + y * z], 3),
        ("pairs", lambda x, y, z: [x + z + y, z * z - x - y], 1),
        ("pairs", lambda x, y, z: [x * z * y, 3 * x * y], 1),
        ("factoring", lambda x, y, z: [x * y + x * z], 1),
        ("factoring", lambda x, y, z: [2 * (3 * x + 5 * y) + 7 * x], 3),
        ("factoring through shared values", lambda x, y, z: [x * y + z, (x * y + z) * 3 + x * y * -3 + y], 2),
        ("coincidences", lambda x, y, z: [x + y, x - y, x * x - y * y], 2),
    ],
)
def test_each_pass_finds_its_saving(name, build, saving):
    graph = Graph()
    roots = build(*map(graph.input, range(3)))
    assert cost(roots) - cost(PASSES[name](roots)) >= saving


def test_round_numbers_beside_a_tiny_one_do_not_all_coincide():
    numbers = [k * 10**40 for k in (2, 3, 5, 11, 29)]
    assert list(_triples(numbers)) == [(1, 0, 2)]


class Bench:
    """A robot's draft, with Pinocchio beside it."""

    def __init__(self, robot):
        self.draft, self.peer, self.state = Draft(Source(robot)), Peer.of(robot), random_state(1, robot.n)
        self.tree, self.parameters = self.draft.tree, list(resolve(robot).values())
        self.inputs = [self.draft.input(name) for name in ("q", "qd", "qdd")]

    def at_state(self):
        return State(self.draft, dict(zip(("q", "qd"), self.inputs)))

    def assert_gives(self, roots, expected):
        found = values(roots, self.parameters, np.ravel(self.state))
        np.testing.assert_allclose(found, np.ravel(expected), rtol=1e-9, atol=1e-10)


@pytest.fixture(scope="module", params=[0, 1, 2])
def bench(request):
    seed = request.param
    return Bench(random_robot(seed, 6, nice=seed > 0, tree=seed == 2, symbolic=seed == 1, rotor=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", PASSES)
def test_passes_on_inverse_dynamics(bench, name):
    roots = rnea.rnea(bench.tree, *bench.inputs)
    bench.assert_gives(PASSES[name](roots), bench.peer.inverse_dynamics(*bench.state))


def test_every_form_of_newton_euler(bench):
    for variant in bench.tree.variants:
        for summed in (False, True):
            for by_axes in (False, True):
                motions = rnea.forward_pass(variant, *bench.inputs, summed=summed, by_axes=by_axes)
                roots = rnea.torques(variant, bench.inputs[0], bench.inputs[2], motions, summed=summed)
                bench.assert_gives(roots, bench.peer.inverse_dynamics(*bench.state))


@pytest.mark.parametrize("meeting", [0, 2, 9, None])
def test_every_place_for_motions_and_forces_to_meet(bench, meeting):
    tree = bench.tree
    transforms, screws = tree.transforms(bench.inputs[0]), [link.screw for link in tree.links]
    forces = [inertia(screw) for inertia, screw in zip(crba.composites(tree, transforms), screws)]
    found = {
        pair: power for pair, power in powers(tree, transforms, screws, forces, meeting).items() if len(set(pair)) > 1
    }
    M, senses = bench.peer.mass_matrix(bench.state[0]), [link.scale.value for link in tree.links]
    bench.assert_gives(list(found.values()), [M[i, j] * senses[i] * senses[j] for i, j in found])


def test_both_methods_of_forward_dynamics(bench):
    state, tau, expected = bench.at_state(), bench.inputs[2], bench.peer.forward_dynamics(*bench.state)
    net = [a - b for a, b in zip(tau, motion.rigid_torques(state, state.zeros))]
    bench.assert_gives(KKT(state, motion.mass_rows(state)).solve(net), expected)
    bench.assert_gives(aba(bench.tree, *bench.inputs)[0], expected)


def test_a_closed_form_that_disagrees_is_not_taken():
    bench = Bench(symdyn.load("spatial_3r"))
    recursive = flat(coriolis.christoffel_matrix(bench.tree, *bench.inputs[:2]))
    assert motion.cheaper_form(bench.at_state(), lambda system: [system.C.T], recursive) is recursive


def test_forms_are_compared_by_their_true_values():
    graph = Graph()
    x = graph.input(0)
    root = graph.call("sqrt", x - 0.9)
    assert motion.agree([root * root], [x - 0.9])
    assert not motion.agree([root * root], [x - 0.9000001])
    assert not motion.agree([graph.call("sqrt", -x)], [x])


def test_the_closed_form_is_taken_where_it_is_cheaper():
    bench = Bench(symdyn.load("spatial_3r"))
    recursive = flat(coriolis.christoffel_matrix(bench.tree, *bench.inputs[:2]))
    chosen = motion.cheaper_form(bench.at_state(), lambda system: [system.C], recursive)
    assert cost(chosen) < cost(recursive) / 2
    bench.assert_gives(chosen, bench.peer.coriolis_matrix(*bench.state[:2]))


def test_a_function_of_a_rewritten_value_does_not_keep_its_old_form():
    graph = Graph()
    x, y, k = graph.input(0), graph.input(1), graph.parameter(0)
    value = k * x * y + 2 * x * y + x * x
    assert cost(optimise([value, graph.call("sign", value)])) == 3 + 1


def test_a_sum_takes_its_latest_operand_last():
    graph = Graph()
    x, y, z = map(graph.input, range(3))
    late = graph.call("sin", x)
    (total,) = shorten_waits([late - y + z])
    assert total.canonical is (late - y + z).canonical
    assert {arg.core for arg in total.core.args} == {late, (z - y).core}

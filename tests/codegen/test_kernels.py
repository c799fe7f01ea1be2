"""Every standard kernel against Pinocchio."""

import numpy as np
import pinocchio as pin
import pytest
import sympy as sp

import symdyn
from symdyn.codegen.library import Library
from symdyn.model.values import resolve
from tests.support.interpreter import evaluate
from tests.support.peers import Peer, urdf_path
from tests.support.robots import random_model, random_robot, random_state

DYNAMICS = ["inverse_dynamics", "mass_matrix", "forward_dynamics", "coriolis", "coriolis_matrix"]
VIEWS = {"tip": pin.LOCAL, "space": pin.WORLD, "base": pin.LOCAL_WORLD_ALIGNED}


def swap(spatial):
    """Between Pinocchio's order, linear part first, and ours."""
    return np.roll(spatial, 3, axis=0)


def expected_results(robot, q, qd, qdd, f_tip, wrenches):
    """For each kernel, its inputs and Pinocchio's result."""
    peer = Peer.of(robot)
    model, data, coupling = peer.model, peer.data, peer.coupling
    x, dx, ddx = coupling @ q, coupling @ qd, coupling @ qdd
    tip, links = model.getFrameId("tip"), [model.getFrameId(f"link:{frame.name}") for frame in robot.frames]
    rigid = peer.inverse_dynamics(q, qd, qdd) - peer.friction(qd)
    cases = {
        "mass_matrix": ([q], peer.mass_matrix(q)),
        "coriolis": ([q, qd], peer.coriolis(q, qd)),
        "gravity": ([q], peer.gravity(q)),
        "coriolis_matrix": ([q, qd], peer.coriolis_matrix(q, qd)),
        "friction": ([qd], peer.friction(qd)),
        "inverse_dynamics": ([q, qd, qdd], rigid),
        "forward_dynamics": ([q, qd, rigid], qdd),
        "forward_kinematics": ([q], peer.forward_kinematics(q)),
        "kinetic_energy": ([q, qd], qd @ peer.mass_matrix(q) @ qd / 2),
        "potential_energy": ([q], pin.computePotentialEnergy(model, data, x)),
    }
    pin.computeJointJacobiansTimeVariation(model, data, x, dx)
    pin.updateFramePlacements(model, data)
    for frame, view in VIEWS.items():
        J, dJ = (get(model, data, tip, view) for get in (pin.getFrameJacobian, pin.getFrameJacobianTimeVariation))
        cases[f"jacobian_{frame}"] = [q], swap(J.reshape(6, -1)) @ coupling
        cases[f"jacobian_dot_{frame}"] = [q, qd], swap(dJ.reshape(6, -1)) @ coupling
    turns = [pose.rotation.T.copy() for pose in data.oMf]

    def transmitted(loads):
        external = [pin.Force.Zero() for _ in range(model.njoints)]
        for frame, wrench in loads:
            external[model.frames[frame].parentJoint] -= model.frames[frame].placement.act(pin.Force(swap(wrench)))
        torques = coupling.T @ pin.rnea(model, data, x, dx, ddx, external)
        roots = [index for index in range(1, model.njoints) if model.parents[index] == 0]
        own = [model.frames[links[index]].placement.actInv(data.f[index + 1]) for index in range(len(robot.bodies))]
        return {
            "torques": torques,
            "base_wrench": swap(sum(data.liMi[index].act(data.f[index]).vector for index in roots)),
            "joint_wrenches": np.array([swap(force.vector) for force in own]),
        }

    free = transmitted([])
    cases |= {name: ([q, qd, qdd], free[name]) for name in ("base_wrench", "joint_wrenches")}
    for place, given, loads in (("tip", f_tip, [(tip, f_tip)]), ("links", wrenches, list(zip(links, wrenches)))):
        turned = [(frame, (turns[frame] @ wrench.reshape(2, 3).T).T.ravel()) for frame, wrench in loads]
        for axes, local in (("link", loads), ("base", turned)):
            for effect, value in transmitted(local).items():
                cases[f"{effect}_from_{place}_axes_{axes}"] = [q, given], value - free[effect]
    return cases


def further_results(robot, q, qd, tau):
    """The same for the kernels that are made of others, as a list: one kernel serves every link and frame."""
    peer = Peer.of(robot)
    model, data, coupling, M = peer.model, peer.data, peer.coupling, peer.mass_matrix(q)
    cases = [("state_derivative", [0, np.r_[q, qd], tau], np.r_[qd, peer.forward_dynamics(q, qd, tau)])]
    pin.computeJointJacobiansTimeVariation(model, data, coupling @ q, coupling @ qd)
    pin.updateFramePlacements(model, data)
    getters, inverse = (pin.getFrameJacobian, pin.getFrameJacobianTimeVariation), np.linalg.inv(M)
    for place, name in enumerate([*(f"link:{frame.name}" for frame in robot.frames), "tip"]):
        link = model.getFrameId(name)
        for number, (frame, view) in enumerate(VIEWS.items()):
            J, dJ = (swap(get(model, data, link, view).reshape(6, -1)) @ coupling for get in getters)
            if name == "tip":
                cases += [
                    (f"bias_acceleration_{frame}", [q, qd], dJ @ qd),
                    (f"velocity_ellipsoid_{frame}", [q], J @ J.T),
                    (f"dynamic_ellipsoid_{frame}", [q, tau], J @ inverse @ np.diag(tau**-2) @ inverse @ J.T),
                    (f"inertia_ellipsoid_{frame}", [q], J @ inverse @ J.T),
                ]
            else:
                cases += [
                    ("forward_kinematics_of_link", [q, place], data.oMf[link].homogeneous),
                    ("jacobian_of_link", [q, place, number], J),
                    ("jacobian_dot_of_link", [q, qd, place, number], dJ),
                ]
    return cases


def assert_agrees(robot, *, numeric=False, only=None, everything=False):
    library, rng, state = Library(robot, numeric=numeric), np.random.default_rng(1), random_state(0, robot.n)
    values = [resolve(robot)[symbol] for symbol in library.parameters]
    known = expected_results(robot, *state, rng.normal(size=6), rng.normal(size=(len(robot.frames), 6)))
    cases = [(name, *known[name]) for name in (known if only is None else only)]
    cases += further_results(robot, *state) if everything else []
    for name, inputs, expected in cases:
        (result,) = evaluate(library.kernel(name), values, inputs)
        np.testing.assert_allclose(result, expected, rtol=0, atol=1e-10 * max(1, np.abs(expected).max()), err_msg=name)
    return {name for name, *_ in cases}


def test_every_kernel_of_the_registry_is_compared():
    robot = random_robot(0, 1, friction=True)
    library = Library(robot)
    functions = map(library.function, library.names(["ellipsoids"]))
    kernels = {kernel for function in functions for kernel in function.kernels}
    # Task space, and the sums that join a term to its function, are tested through the targets.
    own = {kernel for kernel in kernels if not kernel.startswith("task_") and "_with_" not in kernel}
    assert own == assert_agrees(robot, everything=True)


@pytest.mark.slow
@pytest.mark.parametrize("mimic", [False, True])
def test_links_chosen_at_run_time_ellipsoids_and_the_parts_of_task_space(mimic):
    model = random_model(1, 3, tree=True, fixed=True, mimic=mimic, nice=True)
    model["links"].append({"name": "stand", "parent": "base", "joint": "fixed", "xyz": [1, 2, 3]})
    model["tip"]["link"] = "link2"
    robot = symdyn.build(**model)
    assert_agrees(robot, only=[], everything=True)
    library = Library(robot)
    assert library.link_names[: len(robot.frames)] == tuple(frame.name for frame in robot.frames)
    stand = [np.ones(3), library.link_names.index("stand"), 0]
    assert evaluate(library.kernel("forward_kinematics_of_link"), [], stand[:2])[0][:, 3].tolist() == [1, 2, 3, 1]
    assert not evaluate(library.kernel("jacobian_of_link"), [], stand)[0].any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_robots(seed):
    flags = dict(zip(("nice", "symbolic", "tree", "mimic"), (seed % 2, seed % 3 == 0, seed % 4 > 1, seed % 5 == 2)))
    assert_agrees(random_robot(seed, 2 + seed % 5, friction=True, rotor=seed % 3 == 1, fixed=seed > 7, **flags))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["planar_2r", "planar_3r", "spatial_3r", "scara", "cart_pole", "rp", "furuta"])
def test_small_robots_that_may_take_the_closed_form(name):
    assert_agrees(symdyn.load(name))
    assert_agrees(symdyn.load(name), numeric=True, only=DYNAMICS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["puma_560", "stanford", "panda"])
def test_large_bundled_robots(name):
    assert_agrees(symdyn.load(name), only=DYNAMICS)


def test_closed_form_with_a_mimic_joint_and_an_odd_offset():
    links = [{"name": f"link{k}", "xyz": [0.4 * k, 0, 0], "mass": 1 + k, "com": [0.3, 0, 0]} for k in range(3)]
    links[1] |= {"rpy": [0, 0, 0.3]}
    links[2] |= {"mimic": {"joint": "link0", "multiplier": -2, "offset": 0.1}}
    assert_agrees(symdyn.build(links, gravity=[0, -9.81, 0]), only=DYNAMICS)


@pytest.mark.slow
def test_ur5():
    assert_agrees(symdyn.load(urdf_path("ur5_robot.urdf")))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "tree"), [(9, False), (17, False), (16, True)])
def test_long_robots(n, tree):
    robot = random_robot(n, n, tree=tree, nice=True, rotor=True)
    assert_agrees(robot, only=DYNAMICS)


@pytest.mark.slow
@pytest.mark.parametrize("convention", ["dh", "mdh"])
def test_symbolic_twists_and_offsets(convention):
    model = random_model(3, 3, kinds=("revolute", "prismatic"))
    for k, link in enumerate(model["links"]):
        del link["xyz"], link["rpy"], link["axis"]
        link |= {key: f"{key}{k}_" for key in ("a", "alpha", "d", "theta")}
        model["parameters"] |= {f"a{k}_": 0.3, f"alpha{k}_": 0.7 * k, f"d{k}_": -0.2, f"theta{k}_": 1.1 - k}
    assert_agrees(symdyn.build(**model, convention=convention))


@pytest.mark.slow
@pytest.mark.parametrize("axis", [(1, 2, -3), (0, 0, -1), (0, 0, 2), (1, 0, 0)])
def test_a_symbolic_axis_serves_for_any_value(axis):
    model = random_model(4, 3)
    model["links"][1] |= {"axis": ["u", "v", "w"], "rpy": ["roll", "pitch", 0.4]}
    model["parameters"] = dict(zip("uvw", axis)) | {"roll": 0, "pitch": -2}
    assert_agrees(symdyn.build(**model), only=["inverse_dynamics", "forward_dynamics", "jacobian_tip"])


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [0, 1e-7, 1e-3, 0.21, "pi - 1e-6", "pi"])
def test_axes_that_are_nearly_parallel(tilt):
    model = random_model(5, 4, kinds=("revolute",))
    for link in model["links"]:
        link |= {"axis": "z", "rpy": [tilt, 0, 0.3]}
    assert_agrees(symdyn.build(**model), only=["inverse_dynamics", "mass_matrix", "jacobian_tip"])


@pytest.mark.slow
def test_screws_off_the_origin_and_not_of_unit_length():
    model = random_model(6, 3)
    for link, screw in zip(model["links"], ([0, 0.6, 0.8, 1, 2, 3], [0, 0, 0, 0, 2, 0], [2, 0, 0, 0, 1, -1])):
        link["screw"] = screw
        for key in ("joint", "axis", "pitch"):
            link.pop(key, None)
    with pytest.warns(symdyn.ModelWarning):
        robot = symdyn.build(**model, convention="screws")
    assert_agrees(robot)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fixed to the base")
@pytest.mark.parametrize("holder", ["stand", "link1"])
def test_massless_links_and_a_tip_anywhere(holder):
    model = random_model(7, 3, kinds=("revolute",))
    for key in ("mass", "com", "inertia"):
        del model["links"][1][key]
    model["links"].append({"name": "stand", "parent": "base", "joint": "fixed", "xyz": [1, 2, 3], "mass": 4})
    model["tip"]["link"] = holder
    assert_agrees(symdyn.build(**model))


def test_parameters_in_any_expression():
    model = random_model(8, 2)
    model["links"][1] |= {"mass": "exp(k) / sqrt(k^3 + 1) + log(2 + k)^2", "xyz": ["k^(1/3)", "tan(k)", "atan(k) / k"]}
    model["parameters"] = {"k": 0.7}
    assert sp.Symbol("k") in symdyn.build(**model).parameters
    for numeric in (False, True):
        assert_agrees(symdyn.build(**model), numeric=numeric, only=["inverse_dynamics"])


def test_angles_of_any_size_keep_their_digits():
    robot, rng = symdyn.load("planar_3r"), np.random.default_rng(0)
    library, peer = Library(robot, numeric=True), Peer.of(robot)
    q, qd, qdd = rng.uniform(-1e12, 1e12, 3), *rng.normal(size=(2, 3))
    (torques,) = evaluate(library.kernel("inverse_dynamics"), [], [q, qd, qdd])
    np.testing.assert_allclose(torques, peer.inverse_dynamics(q, qd, qdd), rtol=1e-12)

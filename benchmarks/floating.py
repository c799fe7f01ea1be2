"""Floating robots of `example-robot-data`, on the C back end. Pinocchio is timed with its free-flyer joint. Results are
first checked to 1e-8 against Pinocchio with symdyn's root, a translation and ZYX angles.
"""

import warnings

import numpy as np
import pinocchio as pin

import symdyn
from benchmarks.harness import duration, figure, race, table
from benchmarks.runtime_contenders import Call
from tests.support.peers import Peer, urdf_path

STATES = 20_000
QUANTITIES = {
    "inverse_dynamics": ("inverse dynamics", 3, pin.rnea, pin.rneaInParallel),
    "mass_matrix": ("M", 1, pin.crba, None),
    "forward_dynamics": ("forward dynamics", 3, pin.aba, pin.abaInParallel),
}


def _check(robot, path, ours, name, state):
    """Pinocchio's joints may be in another order."""
    peer = Peer.of_urdf(path, floating=True)
    order = [*range(6), *(robot.joints.index(joint) for joint in peer.joints)]
    expected = QUANTITIES[name][2](peer.model, peer.data, *(x[order] for x in state))
    found = ours(*state)[np.ix_(*[order] * expected.ndim)]
    if not np.abs(found - expected).max() <= 1e-8 * np.abs(expected).max():
        raise AssertionError(f"{path.name}: {name} disagrees with Pinocchio")


def _rows(file):
    path = urdf_path(file)
    with warnings.catch_warnings(action="ignore", category=symdyn.ModelWarning):
        robot = symdyn.load(path, floating=True, friction=False)
    module, model = symdyn.lambdify(robot, backend="c"), pin.buildModelFromUrdf(str(path), pin.JointModelFreeFlyer())
    states = np.random.default_rng(0).uniform(-1, 1, (3, STATES, robot.n))
    poses = np.array([pin.integrate(model, pin.neutral(model), q) for q in states[0]])
    for name, (title, arity, single, parallel) in QUANTITIES.items():
        ours, batch, theirs = getattr(module, name), states[:arity], [poses, *states[1:arity]]
        _check(robot, path, ours, name, batch[:, 0])
        pairs = [(Call(ours, tuple(batch[:, 0])), Call(single, (model, model.createData(), *(x[0] for x in theirs))))]
        if parallel:
            pool = Call(parallel, (1, pin.ModelPool(model), *(x.T for x in theirs)), STATES)
            pairs.append((Call(ours, tuple(batch), STATES), pool))
        cells = []
        for pair in pairs:
            least = race({str(k): call.timer() for k, call in enumerate(pair)}, seconds=0.3)
            own, peer = (seconds / call.states for seconds, call in zip(least.values(), pair))
            cells += [duration(own), duration(peer), figure(peer / own)]
        yield [f"`{path.stem}`", title, sum(module.OPERATIONS[name].values()), *cells, *[""] * (6 - len(cells))]


def measure() -> str:
    rows = [row for file in ("solo12.urdf", "talos_reduced.urdf") for row in _rows(file)]
    times = ["One state", "Pinocchio", "Ratio", f"Each of {STATES:,}", "Pinocchio", "Ratio"]
    return table(["Robot", "Quantity", "Operations", *times], rows, labels=2)

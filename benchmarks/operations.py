"""Multiplications + additions for one state, without friction, wrenches, sines and cosines, or work on parameters
alone. `puma_560` and `lwr_7r` have all ten inertial parameters of each link symbolic.
"""

import time
from pathlib import Path

import symdyn
from benchmarks.harness import duration, table
from symdyn.codegen.library import Library
from tests.support.peers import urdf_path

CASES = Path(__file__).parents[1] / "tests" / "cases"
KERNELS = {
    "τ": "inverse_dynamics",
    "M": "mass_matrix",
    "θ̈": "forward_dynamics",
    "c": "coriolis",
    "g": "gravity",
    "C": "coriolis_matrix",
    "J": "jacobian_tip",
}


def robots():
    for case in ("planar_2r", "planar_3r", "spatial_3r", "puma_560", "lwr_7r"):
        yield f"`{case}`", symdyn.load(CASES / f"{case}.yaml")
    yield "UR5", symdyn.load(urdf_path("ur5_robot.urdf"))
    yield "Panda", symdyn.load(urdf_path("panda.urdf"), lock={"panda_finger_joint1": 0})


def build_all(robot):
    """A library with every standard kernel built, and the processor time that this took."""
    start, library = time.process_time(), Library(robot)
    for function in map(library.function, library.names()):
        for name in function.kernels:
            library.kernel(name)
    return library, time.process_time() - start


def measure() -> str:
    rows = []
    for label, robot in robots():
        library, seconds = min((build_all(robot) for _ in range(3)), key=lambda run: run[1])
        counts = (library.kernel(name).operations for name in KERNELS.values())
        rows.append([label, *(f"{count['mul']} + {count['add']}" for count in counts), duration(seconds)])
    return table(["Robot", *KERNELS, "All kernels built in"], rows)

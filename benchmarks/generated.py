"""`generate --target c` against `pinocchio.casadi`, `casadi.cse` and CasADi's code generator, with the peer's fastest
form, analytic or automatic. Both are compiled by `gcc -O3 -march=native` and called from C on one state, after a check
that they agree to 1e-9. Set `SYMDYN_PEER_PYTHON` to a Python with conda-forge's `pinocchio-python`.
"""

import ctypes
import os
import shutil
import subprocess
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from timeit import Timer

import numpy as np

import symdyn
from benchmarks.harness import duration, figure, race, table
from tests.support.peers import urdf_path

ROBOTS = {"UR5": ("ur5_robot.urdf", []), "Panda": ("panda.urdf", ["panda_finger_joint1", "panda_finger_joint2"])}
QUANTITIES = {  # the title, and the numbers of arguments and of results
    "inverse_dynamics": ("τ", 3, 1),
    "mass_matrix": ("M", 1, 1),
    "forward_dynamics": ("q̈", 3, 1),
    "inverse_dynamics_derivatives": ("∂τ", 3, 2),
    "forward_dynamics_derivatives": ("∂q̈", 3, 3),
}
CALLS = 2000

_PEER = "int peer(const double **, double **, long long *, double *, int);"
_LOOP = """
%s
void repeat(int count, const double *state, double *results)
{
    const double *x[] = {state, state + 16, state + 32};
    double *y[] = {results, results + 64, results + 128};
    %s;
    while (count--)
        %s;
}
"""


def _compiled(source: Path, march: str, *loop: str) -> Path:
    """The loop is a file of its own, so the compiler cannot move any work out of it."""
    caller, library = source.with_suffix(".loop"), source.with_suffix(".so")
    caller.write_text(_LOOP % loop)
    options = ["-O3", f"-march={march}", "-shared", "-fPIC", "-fno-semantic-interposition", "-Wl,-Bsymbolic"]
    subprocess.run(["gcc", *options, source, "-x", "c", caller, "-o", library, "-lm"], check=True)
    return library


def ours(robot: symdyn.Robot, quantity: str, folder: Path, march: str) -> Path:
    (_, inputs, outputs), source = QUANTITIES[quantity], folder / f"{quantity}.c"
    text = symdyn.generate(robot, target="c", only=quantity)
    source.write_text(text)
    header, prefix = text[: text.index("/* The dynamics of", 1)], robot.name
    arrays = ", ".join([*(f"x[{i}]" for i in range(inputs)), *(f"y[{i}]" for i in range(outputs))])
    start = f"static {prefix}_model model; {prefix}_init(&model, 0)"
    return _compiled(source, march, header, start, f"{prefix}_{quantity}(&model, {arrays})")


def theirs(source: Path, march: str) -> Path:
    return _compiled(source, march, _PEER, "", "peer(x, y, 0, 0, 0)")


def times(own: Path, peers: list[Path]) -> tuple[float, float]:
    """symdyn's time for a call, and that of the peer's fastest form.

    Where a library lands in memory can treble its time, so each is loaded three times.
    """
    copies = [shutil.copy(library, f"{library}.{k}") for library in (own, *peers) for k in range(3)]
    state, results = np.random.default_rng(0).uniform(-2, 2, 48), np.zeros((len(copies), 192))
    calls = (partial(ctypes.CDLL(copy).repeat, CALLS, state.ctypes, row.ctypes) for copy, row in zip(copies, results))
    timers = {copy: Timer(call, timer=process_time) for copy, call in zip(copies, calls)}
    found = list(race(timers, seconds=0.04).values())
    assert results.any() and np.abs(results - results[0]).max() <= 1e-9 * np.abs(results).max()
    return min(found[:3]) / CALLS, min(found[3:]) / CALLS


def load(file: str, locked: list[str]) -> symdyn.Robot:
    with warnings.catch_warnings(action="ignore", category=symdyn.ModelWarning):
        return symdyn.load(urdf_path(file), lock=dict.fromkeys(locked[:1], 0), friction=False)


def measure(march: str = "native") -> str:
    if not (python := os.environ.get("SYMDYN_PEER_PYTHON")):
        return "Not measured: `SYMDYN_PEER_PYTHON` is not set."
    rows = []
    for name, (file, locked) in ROBOTS.items():
        with TemporaryDirectory() as temporary:
            folder, robot, cells = Path(temporary), load(file, locked), []
            command = [python, "-I", Path(__file__).with_name("generated_peer.py"), urdf_path(file), folder, *locked]
            versions = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
            for quantity in QUANTITIES:
                peers = [theirs(source, march) for source in sorted(folder.glob(f"{quantity}.*.c"))]
                own, peer = times(ours(robot, quantity, folder, march), peers)
                cells.append(f"{duration(own)}, {figure(peer / own)}×")
        rows.append([name, *cells])
    header = ["symdyn's time and lead", *(title for title, _, _ in QUANTITIES.values())]
    return f"{table(header, rows)}\n\nWith {versions}."

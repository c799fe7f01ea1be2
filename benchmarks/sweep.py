"""Each feature's processor time, beside its peer or the step that does its work, on made-up models. These are the
widest gaps; `python -m benchmarks.sweep` lists all.
"""

import contextlib
import gc
import io
import json
import resource
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import casadi
import jax
import numpy as np
import sympy as sp
import torch
import yaml

import symdyn
from benchmarks.harness import duration, figure, table
from symdyn.cli.main import main
from symdyn.formats.urdf_export import to_urdf
from tests.support.logs import recorded, written
from tests.support.robots import random_model, random_robot, random_state

SHOWN = 5
SEED = 907
Call = Callable[[], Any]


class Gap(NamedTuple):
    job: str
    seconds: float
    yardstick: str
    needed: float

    @property
    def ratio(self) -> float:
        return self.seconds / self.needed


def clock() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def once(call: Call, number: int = 1) -> float:
    """The mean time of these calls. `timeit` holds off the collector, whose pauses would land on one job or another."""
    return timeit.timeit(call, timer=clock, number=number) / number


def again(call: Call) -> float:
    """The least time of a call once it has been made, over samples of about 3 ms."""
    call()
    first = max(once(call), 1e-6)
    return first if first > 0.05 else min(once(call, 1 + int(0.003 / first)) for _ in range(3))


def beside(yardstick: str, needed: float, where: str, jobs: dict[str, Call], timer: Any = again) -> Iterator[Gap]:
    for job, call in jobs.items():
        yield Gap(f"{job}, {where}", timer(call), yardstick, needed)


def command(*words: Any) -> None:
    """A command in this process, so without its imports."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        main(list(map(str, words)), standalone_mode=False)


def linkage(bars: int) -> symdyn.Robot:
    """A planar chain that ends on the ground, with a motor at all but its last two joints. It closes at `closed`."""
    links = [{"xyz": [f"l{k}" if k else 0, 0, 0], "mass": f"m{k + 1}", "com": [0.3, 0, 0], "inertia": {"zz": 0.1}}
             | {"name": f"bar{k + 1}", "variable": f"q{k + 1}"} for k in range(bars)]  # fmt: skip
    return symdyn.build(
        links=links,
        gravity=[0, -9.81, 0],
        parameters={f"l{k}": 1 for k in range(1, bars)} | {f"m{k}": 1 + k / 10 for k in range(1, bars + 1)},
        loops=[{"from": {"link": f"bar{bars}", "xyz": [1, 0, 0]}, "to": {"link": "base", "xyz": [-1, 0, 0]}}],
        inputs=[{"name": f"u{k}", "along": f"q{k}"} for k in range(1, bars - 1)],
    )


def closed(bars: int) -> np.ndarray:
    return np.full(bars, 2 * np.pi / (bars + 1))


def masses(n: int) -> dict[str, Any]:
    """The energies of masses in a row, joined by springs that stiffen."""
    return {
        "coordinates": [f"x{k}" for k in range(1, n + 1)],
        "kinetic": " + ".join(f"m*dx{k}^2/2" for k in range(1, n + 1)),
        "potential": "k*x1^2/2" + "".join(f" + k*(x{k + 1} - x{k})^2/2 + b*x{k}^4" for k in range(1, n)),
        "parameters": {"m": 1, "k": 30, "b": 2},
    }


def files(folder: Path) -> Iterator[Gap]:
    for n in (15, 150):
        model, where = random_model(SEED, n, kinds=("revolute",)) | {"gravity": [0, 0, -9.81]}, f"{n} joints"
        robot = symdyn.build(**model)
        texts = {"json": json.dumps(model), "yaml": yaml.safe_dump(model), "urdf": to_urdf(robot)}
        texts["dh"] = "a alpha d theta mass\n" + "".join(f"0.{k} 90deg 0.2 q{k} 1.5\n" for k in range(1, n + 1))
        bodies = '<body pos=".1 .2 .3" euler="10 20 30"><joint axis="1 2 3"/><geom size=".1 .2" type="capsule"/>'
        texts["xml"] = f"<mujoco><worldbody>{(bodies * 15 + '</body>' * 15) * (n // 15)}</worldbody></mujoco>"
        loads = {}
        for kind, text in texts.items():
            (path := folder / f"{n}.{kind.replace('dh', 'txt')}").write_text(text)
            loads[f"Loading .{kind}"] = partial(symdyn.load, path)
        exports = {"Writing a URDF": partial(to_urdf, robot), "Writing YAML": partial(symdyn.to_yaml, robot)}
        yield from beside("PyYAML's load", once(partial(yaml.safe_load, texts["yaml"])), where, loads | exports, once)


def terms(robot: symdyn.Robot) -> Any:
    eq = symdyn.derive(robot)
    return eq, eq.M, eq.c, eq.g


def equations(_: Path) -> Iterator[Gap]:
    arms = {f"{n} joints": partial(random_robot, SEED, n, nice=True, symbolic=True) for n in (2, 4)}
    chains = {f"{n} masses": partial(symdyn.build, **masses(n)) for n in (3, 30)}
    for where, make in (arms | chains | {f"{n} bars": partial(linkage, n) for n in (3, 5)}).items():
        robot, start = make(), clock()
        eq, M, c, g = terms(robot)
        answer = {"M": str(M.tolist()), "c": str(list(c)), "g": str(list(g))}
        sp.latex([M, c, g, eq.k])
        needed = clock() - start
        jobs = {
            "`along`": partial(eq.along, [f"{k + 1}*t^2" for k in range(robot.n)]),
            "`conserved`": partial(getattr, eq, "conserved"),
            "`stiffness`": partial(getattr, eq, "stiffness"),
            "`check`": partial(symdyn.check, robot, **answer),
            "`latex`": partial(symdyn.latex, robot),
            "`latex` by Lagrange": partial(symdyn.latex, robot, method="lagrange"),
        }
        if robot.bodies:
            jobs["`momentum`"] = partial(getattr, eq, "momentum")
        if robot.n <= 3:
            jobs["`equilibria`"] = partial(symdyn.equilibria, robot)
        if robot.constraints:
            jobs["`reduced`"] = lambda eq=eq: eq.reduced().c
            jobs |= {"`constraint_forces`": eq.constraint_forces} if robot.n <= 3 else {}
        yield from beside("deriving and printing", needed, where, jobs, once)


def generation(_: Path) -> Iterator[Gap]:
    for n in (3, 12):
        robot = random_robot(SEED + 1, n, tree=True, kinds=("revolute",))
        generate = partial(symdyn.generate, robot, only="inverse_dynamics")
        jobs = {f"τ for {target}": partial(generate, target=target) for target in ("c", "matlab", "casadi", "jax")}
        names = ("mass_matrix", "forward_dynamics", "momentum", "task_inertia", "regressor")
        jobs |= {f"Generating `{name}`": partial(generate, only=name) for name in names}
        yield from beside("τ for NumPy", once(generate), f"{n} joints", jobs, once)
    row, start = masses(30), clock()
    row["kinetic"] = " + ".join(f"{k + 1}*dx{k}^2" for k in range(1, 31))
    symdyn.generate(symdyn.build(**row), only="inverse_dynamics")
    row["potential"] += " + 1e-25*x1^3"
    jobs = {"τ with a tiny term": lambda: symdyn.generate(symdyn.build(**row), only="inverse_dynamics")}
    yield from beside("τ without", clock() - start, "30 masses", jobs, once)


def calls(_: Path) -> Iterator[Gap]:
    for n, backends in ((3, ("numpy", "c", "torch", "casadi")), (12, ("numpy",))):
        robot = random_robot(SEED + 2, n, kinds=("revolute",), symbolic=True)
        for backend in backends:
            for batch in ((), (10_000,)) if backend != "casadi" else ((),):
                yield from options(robot, backend, batch)
        yield from numerics(robot)


def options(robot: symdyn.Robot, backend: str, batch: tuple[int, ...]) -> Iterator[Gap]:
    code, state = symdyn.lambdify(robot, backend=backend), random_state(SEED, robot.n, batch)
    where, wrench = f"{backend}, {robot.n} joints, {'a batch' if batch else 'one state'}", np.arange(6.0)
    q, qd, _ = arrays = tuple(map(torch.tensor, state)) if backend == "torch" else state
    plain = partial(code.inverse_dynamics, *arrays)
    if backend == "casadi":
        symbols = [casadi.SX.sym("x", robot.n) for _ in state]
        own = partial(casadi.Function("tau", symbols, [code.inverse_dynamics(*symbols)]), *state)
        yield Gap(f"τ, {where}", again(plain), "a CasADi function", again(own))
    if backend == "torch":
        peer = partial(symdyn.lambdify(robot).inverse_dynamics, *state)
        yield Gap(f"τ, {where}", again(plain), "NumPy", again(peer))
    jobs = {
        "`params=`": partial(plain, params={"m1": 2.0}),
        "`f_tip=`": partial(plain, f_tip=wrench),
        "`wrenches=`": partial(plain, wrenches={"link2": wrench}),
        "`momentum`": partial(code.momentum, q, qd),
    }
    yield from beside("plain τ", again(plain), where, jobs)
    needed = again(partial(code.mass_matrix, q)) + again(partial(code.jacobian, q))
    yield from beside("M and J", needed, where, {"Task space": partial(code.task_inertia, q, rows="x y z")})


def numerics(robot: symdyn.Robot) -> Iterator[Gap]:
    code, (q, qd, qdd), where = symdyn.lambdify(robot), random_state(SEED, robot.n), f"{robot.n} joints"
    tau = partial(code.inverse_dynamics, q, qd, qdd)
    yield Gap(f"`rnea`, {where}", again(partial(symdyn.rnea, robot, q, qd, qdd)), "generated τ", again(tau))
    kernel = again(lambda: np.linalg.eigh(code.inertia_ellipsoid(q)))
    yield from beside("its kernel", kernel, where, {"`ellipsoid`": partial(symdyn.ellipsoid, robot, q, "inertia")})
    if robot.n <= 3:
        jitted, states = jax.jit(symdyn.lambdify(robot, backend="jax").inverse_dynamics), random_state(0, 3, (10_000,))
        needed = again(partial(code.inverse_dynamics, *states))
        yield from beside("NumPy", needed, where, {"τ, jax, a batch": lambda: jitted(*states).block_until_ready()})


def mechanisms(_: Path) -> Iterator[Gap]:
    for bars in (3, 12):
        code, q, where = symdyn.lambdify(robot := linkage(bars)), closed(bars), f"{bars} bars"
        state = (q, 0 * q, 0 * q)
        jobs = {name: partial(getattr(code, name), *state) for name in ("required_inputs", "constraint_forces")}
        forward = again(partial(code.forward_dynamics, *state))
        yield from beside("q̈", forward, where, {f"`{name}`": call for name, call in jobs.items()})
        newton = again(lambda: [np.linalg.lstsq(code.constraint_matrix(q), q[:2]) for _ in range(5)])  # noqa: B023
        yield from beside("five Newton steps", newton, where, {"`assemble`": partial(symdyn.assemble, robot, q + 0.05)})


def runs(_: Path) -> Iterator[Gap]:
    for n, backend in ((3, "numpy"), (3, "c"), (12, "numpy")):
        robot, (q, _, _) = random_robot(SEED + 2, n, kinds=("revolute",), symbolic=True), random_state(SEED, n)
        run, where = partial(symdyn.simulate, robot, q, backend=backend), f"{backend}, {n} joints"
        needed = again(partial(run, duration=0.5, method="rk4"))
        jobs = {"`auto`": partial(run, duration=0.5), "A run's `params=`": partial(run, duration=0.5, params={"m1": 2})}
        yield from beside("`rk4`", needed, where, jobs)
        yield from beside("its steps", needed / 5, where, {"A run of 100 steps": partial(run, duration=0.1)})


def logs(folder: Path) -> Iterator[Gap]:
    robot, model = random_robot(SEED, 3, kinds=("revolute",), friction=False), folder / "arm.yaml"
    model.write_text(symdyn.to_yaml(robot))
    for rows in (5_000, 50_000):
        log = recorded(robot, SEED, rows / 500, 500, dynamics=symdyn.lambdify(robot).inverse_dynamics)
        start = clock()
        np.loadtxt(path := written(folder / "log.csv", log), delimiter=",", skiprows=1)
        np.linalg.lstsq(symdyn.lambdify(robot).regressor(*[log["q"]] * 3).reshape(3 * rows, -1), log["tau"].ravel())
        jobs = {
            "`identify`": partial(command, "identify", model, path, "--force", "-o", folder / f"fit{rows}.urdf"),
            "`torques`": partial(command, "torques", model, path, "-o", folder / f"torques{rows}.csv"),
        }
        yield from beside("CSV and least squares", clock() - start, f"{rows:,} rows", jobs, once)


def commands(folder: Path) -> Iterator[Gap]:
    def python(*words: Any) -> Call:
        return partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)

    (model := folder / "small.json").write_text(json.dumps(random_model(SEED + 3, 3, nice=True, symbolic=True)))
    words = {"derive": [], "latex": ["-o", folder / "a.tex"], "generate": ["-o", folder / "a.py"], "simulate": []}
    jobs = {f"`symdyn {name}`": python("-m", "symdyn", name, model, *rest) for name, rest in words.items()}
    yield from beside("importing SymPy", once(python("-c", "import sympy")), "3 joints", jobs, once)


PARTS = (files, equations, generation, calls, mechanisms, runs, logs, commands)


def gaps(names: list[str]) -> Iterator[Gap]:
    """Those of the parts with these names, or of all."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", symdyn.ModelWarning)
        import_module("mujoco")  # or the first MJCF file would pay for it
        gc.freeze()
        for part in PARTS:
            if part.__name__ in names or not names:
                yield from part(Path(folder))


def row(gap: Gap) -> list[str]:
    return [gap.job, gap.yardstick, duration(gap.seconds), figure(gap.ratio)]


def measure() -> str:
    found = sorted(gaps([]), key=lambda gap: -gap.ratio)
    worst = {gap.job.split(",")[0]: gap for gap in reversed(found)}.values()  # one for each feature
    shown = sorted(worst, key=lambda gap: -gap.ratio)[:SHOWN]
    count = f"Of {len(found)} jobs, {sum(gap.ratio > 5 for gap in found)} take over five times their yardstick."
    return f"{table(['Job', 'Beside', 'Time', 'Ratio'], map(row, shown), labels=2)}\n\n{count}"


if __name__ == "__main__":
    for gap in gaps(sys.argv[1:]):
        print(*row(gap), sep=" | ", flush=True)

"""A Stewart platform of 24 coordinates and six loops (`tests/cases/stewart.yaml`), in a fresh process. A call is one
`forward_dynamics` through NumPy. `linearize` includes its set-up.
"""

import time
from pathlib import Path

import symdyn
from benchmarks.derivation import least_of
from benchmarks.harness import duration, figure, race, table

STEWART = Path(__file__).parents[1] / "tests" / "cases" / "stewart.yaml"
GOALS = {"Build `forward_dynamics`": 1.5, "`linearize`": 2.5, "One call": 0.0002}


def _run(job: str) -> tuple[float]:
    robot = symdyn.load(STEWART if job in GOALS else "panda")
    q = symdyn.assemble(robot, [0, 0, 0.5, 0, 0, 0, *[0, 0, 0.5] * 6])[0] if job in GOALS else None
    start = time.process_time()
    if job not in GOALS:
        symdyn.generate(robot)
    elif job == "`linearize`":
        symdyn.linearize(robot, q)
    else:
        function = symdyn.lambdify(robot).forward_dynamics
        function(q, q, q)
        if job == "One call":
            return (race({job: lambda: function(q, q, q)})[job],)
    return (time.process_time() - start,)


def measure() -> str:
    times = {job: least_of(3, _run, job)[0] for job in ("`generate` on the `panda`", *GOALS)}
    unit = next(iter(times.values()))
    rows = [[job, duration(seconds), figure(seconds / unit), GOALS.get(job, "")] for job, seconds in times.items()]
    return table(["Job", "Time", "Multiple", "Goal"], rows)

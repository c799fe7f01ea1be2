"""Whole commands on a million rows of the UR5 at 1 kHz. Memory is the peak resident size. The yardstick is
`numpy.loadtxt` of the input plus `numpy.savetxt` of the output of `torques`. The noisy log, which `identify` reads too,
has 14-bit encoders.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import duration, table

_WRITE = """
import numpy as np, symdyn
from tests.support.logs import recorded, waves, written
robot = symdyn.load("ur5")
log = recorded(robot, 0, 1000, 1000, dynamics=symdyn.lambdify(robot).inverse_dynamics)
written("{folder}/long.csv", log)
written("{folder}/short.csv", {{name: values[:100_000] for name, values in log.items()}})
written("{folder}/noisy.csv", {{"t": log["t"], "q": log["q"]}})
t = np.arange(1_000_000) / 1000
written("{folder}/clean.csv", {{"t": t, "q": waves(0, 6, t)[0]}})
"""
_YARDSTICK = """
import time, numpy as np
output = np.loadtxt("{folder}/out.csv", delimiter=",", skiprows=1)
start = time.process_time()
np.loadtxt("{folder}/clean.csv", delimiter=",", skiprows=1)
np.savetxt("{folder}/copy.csv", output, "%.15g", ",")
print(time.process_time() - start)
"""


def _python(script: str, folder: str) -> bytes:
    """In a process of its own, since a child's peak memory starts from its parent's."""
    return subprocess.check_output([sys.executable, "-c", script.format(folder=Path(folder).as_posix())])


def _symdyn(*words: str) -> tuple[float, str]:
    process = subprocess.Popen([sys.executable, "-m", "symdyn", *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    return usage.ru_utime + usage.ru_stime, f"{usage.ru_maxrss * 1024 / 1e6:.0f} MB"


def measure() -> str:
    with tempfile.TemporaryDirectory() as folder:
        _python(_WRITE, folder)
        runs = {
            f"`torques`, {kind}": _symdyn("torques", "ur5", f"{folder}/{kind}.csv", "-o", f"{folder}/out.csv")
            for kind in ("noisy", "clean")
        }
        yardstick = float(_python(_YARDSTICK, folder))
        rows = [
            [name, duration(seconds), f"{seconds / yardstick:.2f}", memory] for name, (seconds, memory) in runs.items()
        ]
        for name, file in (("`identify`", "long"), ("`identify`, 100,000 rows", "short")):
            seconds, memory = _symdyn("identify", "ur5", f"{folder}/{file}.csv")
            rows.append([name, duration(seconds), "", memory])
    header = ["Command", "Time", "Over the yardstick", "Memory"]
    return f"{table(header, rows)}\n\nThe yardstick took {duration(yardstick)}."

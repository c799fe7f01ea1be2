"""Whole commands, each in a new process."""

import resource
import subprocess
import sys

from benchmarks.harness import duration, figure, table

COMMANDS = {
    'python -c "import sympy"': ["-c", "import sympy"],
    "symdyn --help": ["-m", "symdyn", "--help"],
    "symdyn derive planar_2r": ["-m", "symdyn", "derive", "planar_2r"],
}


def processor_time(arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure() -> str:
    rounds = [list(map(processor_time, COMMANDS.values())) for _ in range(15)]
    least = [min(times) for times in zip(*rounds)]
    rows = [[f"`{name}`", duration(time), figure(time / least[0])] for name, time in zip(COMMANDS, least)]
    return table(["Command", "Time", "Against SymPy's import"], rows)

"""From a loaded robot to its base parameters' expressions, and then to the generated `regressor`, with empty caches.
The yardstick is SymPy's `KanesMethod` and `trigsimp` on `spatial_3r`.
"""

import time
from pathlib import Path

from sympy.core.cache import clear_cache

import symdyn
from benchmarks.harness import duration, figure, table
from benchmarks.kane import kane_seconds
from symdyn.dynamics.regressor.base_parameters import _base_parameters
from symdyn.dynamics.regressor.forms import tidied

CASES = Path(__file__).parent.parent / "tests" / "cases"
ROBOTS = {
    "`spatial_3r`": CASES / "spatial_3r.yaml",
    "`puma_560`, all symbolic": CASES / "puma_560.yaml",
    "`lwr_7r`, all symbolic": CASES / "lwr_7r.yaml",
    "UR5": "ur5",
    "Panda": "panda",
}


def _run(source: Path | str) -> tuple[float, float, int]:
    robot = symdyn.load(source)
    for clear in (clear_cache, _base_parameters.cache_clear, tidied.cache_clear):
        clear()
    start = time.process_time()
    expressions = [entry.expression for entry in symdyn.base_parameters(robot)]
    found = time.process_time()
    symdyn.generate(robot, only=["regressor"])
    return found - start, time.process_time() - found, len(expressions)


def measure() -> str:
    kane = min(kane_seconds(symdyn.load(CASES / "spatial_3r.yaml")) for _ in range(3))
    rows = []
    for name, source in ROBOTS.items():
        search, code, count = map(min, zip(*(_run(source) for _ in range(3))))
        rows.append([name, count, duration(search), figure(kane / search), duration(code)])
    header = ["Robot", "Base parameters", "Found in", "Times faster than the yardstick", "Regressor generated in"]
    return f"{table(header, rows)}\n\nThe yardstick took {duration(kane)}."

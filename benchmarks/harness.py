"""Timing, and Markdown tables, for the benchmark topics."""

import os
import platform
import timeit
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from time import perf_counter

DOCS = Path(__file__).parent.parent / "docs"

_SAMPLE = 0.002  # seconds: long enough for the clock, short enough to fall between interruptions


def race(calls: Mapping[str, Callable[[], object] | timeit.Timer], *, seconds: float = 0.2) -> dict[str, float]:
    """The least time of one call of each, in seconds. They take turns, so that all meet the same noise.

    Each gets about `seconds`, and at least three samples after one call to warm up. Give a `timeit.Timer` of a
    statement for a call so short that a lambda around it would show.
    """
    timers = {name: call if isinstance(call, timeit.Timer) else timeit.Timer(call) for name, call in calls.items()}
    numbers = {name: _calls_in_a_sample(timer) for name, timer in timers.items()}
    samples: dict[str, list[float]] = {name: [] for name in timers}
    while waiting := [name for name, taken in samples.items() if len(taken) < 3 or sum(taken) < seconds]:
        for name in waiting:
            samples[name].append(timers[name].timeit(numbers[name]))
    return {name: min(taken) / numbers[name] for name, taken in samples.items()}


def _calls_in_a_sample(timer: timeit.Timer) -> int:
    number = 1
    while timer.timeit(number) < _SAMPLE:
        number *= 2
    return number


def time_once(call: Callable[[], object]) -> float:
    """The time of a single call, for work that is slow or that caches its result."""
    start = perf_counter()
    call()
    return perf_counter() - start


def figure(value: float) -> str:
    """Two significant digits, which is all that a timing can bear, without an exponent.

    >>> figure(0.012345), figure(21.96), figure(12345)
    ('0.012', '22', '12,000')
    """
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def duration(seconds: float) -> str:
    """A time in the unit that suits it.

    >>> duration(2.5e-7), duration(0.0312), duration(75)
    ('250 ns', '31 ms', '75 s')
    """
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
    size, unit = next(((size, unit) for size, unit in units if seconds >= 0.995 * size), (1e-9, "ns"))
    return f"{figure(seconds / size)} {unit}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], *, labels: int = 1) -> str:
    """A Markdown table. The first `labels` columns are set to the left, and the figures to the right."""
    rule = ["---"] * labels + ["--:"] * (len(header) - labels)
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, rule, *rows))


def hardware() -> str:
    """The processor, its widest vector instructions, and the system."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    flags = fields.get("flags", "").split()
    vectors = [name for flag, name in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if flag in flags][:1]
    processor = fields.get("model name") or platform.processor() or platform.machine()
    system = [f"{os.cpu_count()} cores", platform.system(), f"Python {platform.python_version()}"]
    return ", ".join([processor, *vectors, *system])

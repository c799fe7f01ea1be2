"""Running a job in the quickest loop that suits it: in this thread, on several threads, or on an executor."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from symdyn.reference.tree import Array
from symdyn.simulation import compiled
from symdyn.simulation.diagnosis import diagnose
from symdyn.simulation.job import Breakdown, Job
from symdyn.simulation.loops import integrate_batch, integrate_one

Outcome = tuple[Array, Array, dict[int, str]]
"""q and qd, which are NaN after a run's breakdown, and the cause of each breakdown."""

_FEW_RUNS, _BLOCK = 24, 4096  # on NumPy, fewer runs are quicker one by one, and more in blocks that fit the cache
_REPORTS, _LONGEST_STRIDE = 200, 1000  # reports of progress in a run, and the most steps between two
_SHARES_A_THREAD = 4
_LEAST_TASK, _MOST_TASKS = 32, 256


class _Cancelled(Exception):
    pass


def integrate(
    job: Job, results: dict[int, Array], threads: int = 1, progress: Callable[[float], None] | None = None
) -> dict[int, Breakdown]:
    """Fill the arrays from `Job.results`, and return the breakdowns by run.

    The C loop releases the GIL. Ctrl-C reaches only the main thread, which then cancels the others.
    """
    runs, cancelled = len(job.starts), threading.Event()
    code = compiled.code_of(job) if job.integrator.fixed and job.integrator.backend == "c" else None
    stride = min(max(1, len(job.times) // _REPORTS), _LONGEST_STRIDE) if progress else _LONGEST_STRIDE

    def report(samples: int) -> None:
        if cancelled.is_set():
            raise _Cancelled
        if progress:
            progress(samples / len(job.times))

    def work(share: range) -> dict[int, Breakdown]:
        part = job.of_runs(share.start, share.stop)
        arrays = {offset: array[share.start : share.stop] for offset, array in results.items()}
        with np.errstate(all="ignore"):
            if code:
                found = compiled.integrate(part, code, arrays, report, stride)
            else:
                found = integrate_batch(part, arrays) if len(share) > 1 else integrate_one(part, arrays, report, stride)
        return {share[run]: breakdown for run, breakdown in found.items()}

    if not code:
        count = -(-runs // _BLOCK) if job.vectorised and runs >= _FEW_RUNS else 0
        shares = _shares(runs, count) if count else [range(run, run + 1) for run in range(runs)]
        return {run: breakdown for share in shares for run, breakdown in work(share).items()}
    if threads == 1 or job.controlled:
        return work(range(runs))
    with ThreadPoolExecutor(threads) as pool:
        try:
            outcomes = pool.map(work, _shares(runs, threads * _SHARES_A_THREAD))
            return {run: breakdown for found in outcomes for run, breakdown in found.items()}
        finally:
            cancelled.set()


def solve(job: Job, threads: int) -> Outcome:
    """Do a rollout in this process."""
    results, causes = job.results("q", "qd"), {}
    q, qd = results.values()
    for run, breakdown in sorted(integrate(job, results, threads).items()):
        q[run, breakdown.samples :] = qd[run, breakdown.samples :] = np.nan
        causes[run] = f"at t = {breakdown.time:.6g} s: {diagnose(job.of_runs(run), breakdown).cause}"
    return q, qd, causes


def solve_on(executor: Executor, job: Job, threads: int) -> Outcome:
    """Each task has some of the runs, and all that it needs to generate and compile their code."""
    runs = len(job.starts)
    shares = _shares(runs, min(-(-runs // _LEAST_TASK), _MOST_TASKS))
    q, qd = job.results("q", "qd").values()
    futures = [executor.submit(solve, job.of_runs(share.start, share.stop), threads) for share in shares]
    causes: dict[int, str] = {}
    try:
        for share in shares:
            q[share], qd[share], found = futures[0].result()
            causes |= {share[run]: cause for run, cause in found.items()}
            del futures[0]
    finally:
        for future in futures:
            future.cancel()
    return q, qd, causes


def _shares(runs: int, count: int) -> list[range]:
    """About `count` ranges of runs, each a whole number of SIMD vectors."""
    size = -(-runs // (8 * count)) * 8
    return [range(start, min(start + size, runs)) for start in range(0, runs, size)]

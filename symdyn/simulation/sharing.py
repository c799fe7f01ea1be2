"""Doing a job of many runs: in the quickest loop that suits it, on threads, or on an executor."""

import threading
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from symdyn.reference.se3 import Array
from symdyn.simulation import batch, compiled
from symdyn.simulation.breakdown import Breakdown
from symdyn.simulation.diagnosis import diagnose
from symdyn.simulation.job import Job, Schedule
from symdyn.simulation.recorder import LONGEST_STRIDE, Recorder
from symdyn.simulation.run import integrate

Outcome = tuple[Array, Array, dict[int, str]]
"""q and qd, which are NaN from where a run broke down, and why each such run did."""

_Faults = dict[int, tuple[Breakdown, int]]
_FEW_RUNS, _BLOCK = 24, 4096  # on NumPy: fewer are quicker one by one, and more in blocks that fit the cache
_SHARES_A_THREAD = 4
_LEAST_TASK, _MOST_TASKS = 32, 256


class _Cancelled(Exception):
    pass


def solve(job: Job, kept: np.ndarray, threads: int) -> Outcome:
    """In this process. `kept` are the places of the samples to keep."""
    runs, integrator = len(job.starts), job.integrator
    q, qd = (np.empty((runs, len(kept), job.form.robot.n)) for _ in range(2))
    faults: _Faults = {}
    if integrator.fixed and integrator.backend == "c":
        faults = _compiled(job, job.schedule(kept), q, qd, 1 if job.controlled else threads)
    else:
        together = integrator.fixed and not job.form.restrained and not job.controlled
        for block in _shares(runs, -(-runs // _BLOCK)):
            if together and block.stop - block.start >= _FEW_RUNS:
                found = batch.integrate(job.of_runs(block), job.schedule(kept), q[block], qd[block])
            else:
                found = _one_by_one(job.of_runs(block), kept, q[block], qd[block])
            faults |= {block.start + run: fault for run, fault in found.items()}
    causes = {}
    for run, (breakdown, count) in sorted(faults.items()):
        q[run, count:] = qd[run, count:] = np.nan
        causes[run] = f"at t = {breakdown.time:.6g} s: {diagnose(job.of_runs(slice(run, run + 1)), breakdown).cause}"
    return q, qd, causes


def solve_on(executor: Executor, job: Job, kept: np.ndarray, threads: int) -> Outcome:
    """Each task has some of the runs, and all that it needs to generate and compile their code."""
    runs = len(job.starts)
    shares = _shares(runs, min(-(-runs // _LEAST_TASK), _MOST_TASKS))
    q, qd = (np.empty((runs, len(kept), job.form.robot.n)) for _ in range(2))
    futures = [executor.submit(solve, job.of_runs(share), kept, threads) for share in shares]
    causes: dict[int, str] = {}
    try:
        for share in shares:
            q[share], qd[share], found = futures[0].result()
            causes |= {share.start + run: cause for run, cause in found.items()}
            del futures[0]
    finally:
        for future in futures:
            future.cancel()
    return q, qd, causes


def _shares(runs: int, count: int) -> list[slice]:
    """About `count` slices, in whole vectors of any width."""
    size = -(-runs // (8 * count)) * 8
    return [slice(start, min(start + size, runs)) for start in range(0, runs, size)]


def _one_by_one(job: Job, kept: np.ndarray, q: Array, qd: Array) -> _Faults:
    faults = {}
    for run in range(len(job.starts)):
        recorder = Recorder(one := job.of_runs(slice(run, run + 1)))
        if breakdown := integrate(one, recorder):
            faults[run] = breakdown, int(np.searchsorted(kept, recorder.count))
        q[run], qd[run] = recorder.arrays["q"][kept], recorder.arrays["qd"][kept]
    return faults


def _compiled(job: Job, schedule: Schedule, q: Array, qd: Array, threads: int) -> _Faults:
    """The loop lets go of the interpreter. Ctrl-C reaches only the main thread, which then stops the others."""
    code, cancelled = compiled.code_of(job), threading.Event()

    def watch(_: int) -> None:
        if cancelled.is_set():
            raise _Cancelled

    def work(share: slice) -> _Faults:
        results = [(0, q[share]), (job.form.robot.n, qd[share])]
        found = compiled.integrate(job.of_runs(share), schedule, results, watch, LONGEST_STRIDE, code)
        return {share.start + run: fault for run, fault in found.items()}

    if threads == 1:
        return work(slice(0, len(q)))
    with ThreadPoolExecutor(threads) as pool:
        try:
            shares = pool.map(work, _shares(len(q), threads * _SHARES_A_THREAD))
            return {run: fault for found in shares for run, fault in found.items()}
        finally:
            cancelled.set()

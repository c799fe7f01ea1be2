"""A plant with constraints or dry friction. codegen/native/c/restraints.h is the same in C."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from symdyn.reference.se3 import Array
from symdyn.simulation.balance import Balance, Restraints, Rows
from symdyn.simulation.breakdown import Breakdown, Fault
from symdyn.simulation.job import Job
from symdyn.simulation.plant import Plant
from symdyn.simulation.python_kernel import Entries, Rates
from symdyn.simulation.stick_slip import directions, gives_way, pins

_AT_REST = 1e-11  # a joint that slows to this speed has stopped: what remains is rounding
_ROUNDING, _BROKEN = 1e-13, 1e-8  # of a row's terms
_CORRECTIONS = 12


class RestrainedPlant(Plant):
    """Each contact's direction of sliding is fixed, so that the equation is smooth until `switches` says not."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        robot, contacts = job.form.robot, job.form.contacts
        self._restraints = Restraints(Rows.of(robot), Rows(*job.ranks[0].tolist()), pins(robot, contacts))
        self._first, self.dry = self._restraints.rows.constraints, bool(contacts)
        self._holds = [-1 if each.travel.has(robot.t) else k for each, k in zip(contacts, self._restraints.pins)]
        self._balance_kernel, self.rates = self.rates, self._rates
        self._previous_rows: tuple[np.ndarray, Array] | None = None
        self._floor = [0.0] * len(contacts)
        self._set_directions([1.0] * len(contacts))
        self._forget()

    def begin(self, t: float, y: Entries) -> Entries:
        """Also decide which contacts stick."""
        super().begin(t, y)
        self._forget()
        if self._note_rest(t, y):
            y = self._corrected(t, y)
        y = self.accept(t, y)
        self._note_rest(t, y)
        if 0 in self._direction:
            self._set_directions(directions(self._balance(t, y), self._signs).tolist())
            self._select(t, y)
        self._anchor = y
        return y

    def accept(self, t: float, y: Entries) -> Entries:
        """Also bring the state back to the constraints, by the least change in the measure of kinetic energy."""
        super().accept(t, y)
        if self._may_drift:
            y = self._projected(t, y)
            self._select(t, y)
        if self._first:
            self._watch_rank(t, y)
        if self.dry:
            self._floor = [min(_AT_REST, abs(speed) / 2) for speed in self._speeds(t, y)]
        return y

    def pinned(self, y: Any) -> Any:
        return np.where(self._held, self._anchor, y)

    def switches(self, t: float, y: Entries) -> bool:
        """Whether a contact has stopped, or should have broken away, since the last accepted state."""
        if any(self._stopped(t, y)):
            return True
        return 0 in self._direction and gives_way(self._balance(t, y), self._selection, self._signs)

    def halt(self, t: float, y: Entries) -> None:
        """Take the contacts that have stopped to be at rest, for `begin` to decide on."""
        self._set_directions([0.0 if stopped else x for x, stopped in zip(self._direction, self._stopped(t, y))])

    def _set_directions(self, direction: list[float]) -> None:
        self._direction, self._signs = direction, np.array(direction)
        held = [coordinate for coordinate, x in zip(self._holds, direction) if not x]
        self._held = np.array([k in held for k in range(self.n)] * 2)
        self._may_drift, self._all_slide = bool(self._first) or -1 in held, not self._first and not held
        self._slid: tuple[Any, Any] = None, None

    def _forget(self) -> None:
        """The last evaluations are kept, since a step's end is looked at several times."""
        self._balanced: tuple[Any, Any] = None, None
        self._slid = None, None

    @cached_property
    def _sliding_kernel(self) -> Rates:
        return self._loaded(replace(self.job, form=replace(self.job.form, sliding=True)))

    def _sliding(self, t: float, y: Entries) -> Entries:
        if self._slid[0] != (t, y):
            self._slid = (t, y), self._sliding_kernel(t, [*y, *self._direction])
        return self._slid[1]

    def _balance(self, t: float, y: Entries) -> Balance:
        if self._balanced[0] != (t, y):
            results = self._balance_kernel(t, y)
            self._applied, entries = results[2 * self.n : self._load_values.stop], np.array(results)
            parts = entries[self.n : 2 * self.n], entries[self._load_values.stop :]
            self._balanced = (t, y), Balance(self._restraints, *parts, Breakdown(Fault.SINGULAR, t, y))
        return self._balanced[1]

    def _rates(self, t: float, y: Entries) -> Entries:
        if self._all_slide:
            return self._sliding(t, y)[: self._load_values.stop]
        qdd, _ = self._balance(t, y).motion(self._selection, self._signs)
        return [*y[self.n :], *qdd.tolist(), *self._applied]

    def _speeds(self, t: float, y: Entries) -> Sequence[float]:
        if self._all_slide:
            return self._sliding(t, y)[self._load_values.stop :]
        balance = self._balance(t, y)
        return (balance.G @ y[self.n :] + balance.offset).tolist()[self._first :]

    def _stopped(self, t: float, y: Entries) -> list[bool]:
        return [x != 0 and x * v < floor for x, v, floor in zip(self._direction, self._speeds(t, y), self._floor)]

    def _select(self, t: float, y: Entries) -> None:
        if not self._all_slide:
            self._selection = self._balance(t, y).select(self._signs == 0)

    def _note_rest(self, t: float, y: Entries) -> bool:
        """Set the directions by the speeds. Returns whether a contact at rest has any speed left."""
        speeds = self._speeds(t, y)
        direction = [
            0.0 if not x or abs(v) <= _AT_REST else 1.0 if v > 0 else -1.0 for x, v in zip(self._direction, speeds)
        ]
        if direction != self._direction:
            self._set_directions(direction)
        self._select(t, y)
        return any(v and not x for x, v in zip(direction, speeds))

    def _projected(self, t: float, y: Entries) -> Entries:
        """By Newton's method."""
        start = y
        for _ in range(_CORRECTIONS):
            misfit = self._balance(t, y).misfit(np.array(y[: self.n]), np.array(y[self.n :])).tolist()
            if not any(misfit[row] > _ROUNDING for row in self._selection.chosen.tolist()):
                break
            y = self._corrected(t, y)
        if not all(each <= _BROKEN for each in misfit[: self._first]):
            raise Breakdown(Fault.OPEN, t, start)
        return y

    def _corrected(self, t: float, y: Entries) -> Entries:
        balance, (q, qd) = self._balance(t, y), np.reshape(y, (2, -1))
        if balance.errors.any():
            errors = np.concatenate((balance.errors, np.zeros(len(balance.G) - len(balance.errors))))
            q = q + balance.solve(self._selection, np.zeros(self.n), errors)[0]
        return [*q.tolist(), *balance.solve(self._selection, balance.M @ qd, balance.offset)[0].tolist()]

    def _watch_rank(self, t: float, y: Entries) -> None:
        """Rows that were independent, and have turned inside out since, have passed a dead point."""
        G = self._balance(t, y).G
        if self._previous_rows is not None:
            chosen, before = self._previous_rows
            if np.linalg.slogdet(before @ G[chosen].T)[0] <= 0:
                raise Breakdown(Fault.DEAD_POINT, t, y)
        chosen = self._selection.chosen[: self._restraints.ranks.constraints]
        self._previous_rows = chosen, G[chosen]


def plant_of(job: Job) -> Plant:
    """For a job of one run."""
    return RestrainedPlant(job) if job.form.restrained else Plant(job)

"""A plant with constraints or dry friction. codegen/native/c/restraints.h is the same in C."""

from typing import Any

import numpy as np

from symdyn.reference.se3 import Array
from symdyn.simulation.balance import Balance, Restraints, Rows
from symdyn.simulation.breakdown import Breakdown, Fault
from symdyn.simulation.job import Job
from symdyn.simulation.plant import Plant
from symdyn.simulation.python_kernel import Entries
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
        self._fixed_to = np.array([-1 if c.travel.has(robot.t) else k for c, k in zip(contacts, self._restraints.pins)])
        self._direction, self._floor = np.ones(len(contacts)), np.zeros(len(contacts))
        self._evaluate, self.rates = self.rates, self._rates
        self._latest: tuple[Any, Any, Any] = (None, None, None)
        self._previous_rows: tuple[np.ndarray, Array] | None = None

    def begin(self, t: float, y: Entries) -> Entries:
        """Also decide which contacts stick."""
        super().begin(t, y)
        self._latest = (None, None, None)
        try:
            if self._note_rest(t, y)[self._direction == 0].any():
                y = self._corrected(t, y)
            y = self.accept(t, y)
            self._note_rest(t, y)
            if not self._direction.all():
                self._direction = directions(self._balance(t, y), self._direction)
                self._select(t, y)
        except np.linalg.LinAlgError:
            raise Breakdown(Fault.SINGULAR, t, y) from None
        held = np.isin(np.arange(self.n), self._fixed_to[self._direction == 0])
        self._pins, self._anchor = np.tile(held, 2), np.array(y)
        return y

    def accept(self, t: float, y: Entries) -> Entries:
        """Also bring the state back to the constraints, by the least change in the measure of kinetic energy."""
        super().accept(t, y)
        if self._first or len(self._selection.chosen):
            y = self._projected(t, y)
        self._select(t, y)
        if self._first:
            self._watch_rank(t, y)
        if self.dry:
            self._floor = np.minimum(_AT_REST, abs(self._speeds(t, y)) / 2)
        return y

    def pinned(self, y: Any) -> Any:
        return np.where(self._pins, self._anchor, y)

    def switches(self, t: float, y: Entries) -> bool:
        """Whether a contact has stopped, or should have broken away, since the last accepted state."""
        if self._stopped(t, y).any():
            return True
        try:
            return not self._direction.all() and gives_way(self._balance(t, y), self._direction)
        except np.linalg.LinAlgError:
            raise Breakdown(Fault.SINGULAR, t, y) from None

    def halt(self, t: float, y: Entries) -> None:
        """Take the contacts that have stopped to be at rest, for `begin` to decide on."""
        self._direction[self._stopped(t, y)] = 0.0

    def _balance(self, t: float, y: Entries) -> Balance:
        key, _, balance = self._latest
        if key != (t, y):
            results = self._evaluate(t, y)
            entries, n = np.array(results), self.n
            balance = Balance(self._restraints, n, entries[n : 2 * n], entries[self._load_values.stop :])
            self._latest = (t, y), results, balance
        return balance

    def _rates(self, t: float, y: Entries) -> Entries:
        balance = self._balance(t, y)
        try:
            qdd, _ = balance.accelerations(self._selection, self._direction * balance.level)
        except np.linalg.LinAlgError:
            raise Breakdown(Fault.SINGULAR, t, y) from None
        return [*y[self.n :], *qdd.tolist(), *self._latest[1][2 * self.n : self._load_values.stop]]

    def _speeds(self, t: float, y: Entries) -> Array:
        balance = self._balance(t, y)
        return (balance.G @ y[self.n :] + balance.offset)[self._first :]

    def _stopped(self, t: float, y: Entries) -> np.ndarray:
        return (self._direction != 0) & (self._direction * self._speeds(t, y) < self._floor)

    def _select(self, t: float, y: Entries) -> None:
        self._selection = self._balance(t, y).select(self._direction == 0)

    def _note_rest(self, t: float, y: Entries) -> Array:
        """Set the directions by the speeds, and return those."""
        speeds = self._speeds(t, y)
        self._direction = np.where((self._direction == 0) | (abs(speeds) <= _AT_REST), 0.0, np.sign(speeds))
        self._select(t, y)
        return speeds

    def _projected(self, t: float, y: Entries) -> Entries:
        """By Newton's method."""
        start = y
        for _ in range(_CORRECTIONS):
            state = np.array(y)
            misfit = self._balance(t, y).misfit(state[: self.n], state[self.n :])
            if not (misfit[self._selection.chosen] > _ROUNDING).any():
                break
            y = self._corrected(t, y)
        if not (misfit[: self._first] <= _BROKEN).all():
            raise Breakdown(Fault.OPEN, t, start)
        return y

    def _corrected(self, t: float, y: Entries) -> Entries:
        balance, (q, qd) = self._balance(t, y), np.reshape(y, (2, -1))
        errors = np.zeros(len(balance.G))
        errors[: len(balance.errors)] = balance.errors
        try:
            if errors.any():
                q = q + balance.solve(self._selection, np.zeros(self.n), -errors)[0]
            qd = balance.solve(self._selection, balance.M @ qd, -balance.offset)[0]
        except np.linalg.LinAlgError:
            raise Breakdown(Fault.SINGULAR, t, y) from None
        return [*q.tolist(), *qd.tolist()]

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

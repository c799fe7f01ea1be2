"""Accelerations under restraints (*Modern Robotics*, section 8.7). codegen/native/c/balance.h is the same in C.

A restraint is a row of G q̇ + b: first the constraints on q, then those on the rates, and then the speed of each joint
with dry friction, which is a contact. A constraint's row stays zero, and so does that of a contact while it sticks.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from symdyn.model.robot import Robot
from symdyn.reference.se3 import Array

_SPANNED = 1e-6  # of a row's length
_NEARLY_LONGEST = 0.99  # so that rounding does not decide between equal rows


class Rows(NamedTuple):
    """How many there are of the constraints on q and of all constraints, or else their ranks."""

    holonomic: int
    constraints: int

    @classmethod
    def of(cls, robot: Robot) -> "Rows":
        sizes = [(len(each.kept), each.holonomic) for each in robot.constraints]
        return cls(sum(size for size, holonomic in sizes if holonomic), sum(size for size, _ in sizes))


class Restraints(NamedTuple):
    """`pins` has, for each contact, the one coordinate that it moves with, or −1 if there are several."""

    rows: Rows
    ranks: Rows
    pins: tuple[int, ...]


class Selection(NamedTuple):
    """The rows that are enforced; the others follow from them. `spanned` says that of each contact.

    `pinned` pairs a chosen row with its coordinate, if it has only one. `gather` picks the
    matrix [[M, Gᵀ], [G, 0]] of the chosen rows out of M and G, joined and followed by a zero.
    """

    chosen: np.ndarray
    spanned: np.ndarray
    pinned: tuple[tuple[int, int], ...]
    gather: np.ndarray


class Balance:
    """M q̈ + Gᵀ forces = net at one state. The rows change at the rate G q̈ + drift, and `errors` is h.

    A contact that slides has the force ±`level`, and one at rest any up to ±`breakaway`. `singular` is raised if
    the equations are.
    """

    def __init__(self, restraints: Restraints, net: Array, parts: Array, singular: Exception) -> None:
        self.restraints, self.net, self.first_contact, n = restraints, net, restraints.rows.constraints, len(net)
        M, G, _, self.offset, self.drift, self.errors, self.level, self.breakaway = _splitter(restraints, n)(parts)
        self.M, self.G, self._parts, self._singular = M.reshape(n, n), G.reshape(-1, n), parts, singular
        self._motion: tuple[Any, Any] = None, None

    def select(self, stuck: np.ndarray) -> Selection:
        """Independent rows among the constraints and the contacts that are `stuck`."""
        rows, ranks, pins = self.restraints
        if rows == ranks and not pins:
            return _all_of(rows.constraints, len(self.M))
        return _select(self.restraints, self.G.tobytes(), stuck.tobytes())

    def solve(self, selection: Selection, force: Array, rest: Array) -> tuple[Array, Array]:
        """x and λ with M x + Gᵀ λ = force and G x + rest = 0, over the chosen rows. M itself may be singular."""
        n, targets = len(force), -rest[selection.chosen]
        try:
            both = np.linalg.solve(self._parts[selection.gather], np.concatenate((force, targets)))
        except np.linalg.LinAlgError:
            raise self._singular from None
        if len(targets) == n and not targets.any():  # what is held still is so exactly
            both[:n] = 0.0
        else:
            for row, coordinate in selection.pinned:
                both[coordinate] = 0.0 - rest.item(row) / self.G.item(row, coordinate)
        return both[:n], both[n:]

    def accelerations(self, selection: Selection, friction: Array) -> tuple[Array, Array]:
        """q̈, and the force in each chosen row, while the contacts have the forces `friction`."""
        net = self.net - friction @ self.G[self.first_contact :] if len(friction) else self.net
        return self.solve(selection, net, self.drift)

    def motion(self, selection: Selection, direction: Array) -> tuple[Array, Array]:
        """The same for contacts that slide in these directions, of which only one set is ever asked for."""
        if self._motion[0] is not selection:
            self._motion = selection, self.accelerations(selection, direction * self.level)
        return self._motion[1]

    def misfit(self, q: Array, qd: Array) -> Array:
        """How far each row is from zero, on q and on the rates, beside the size of its terms."""
        sizes, count = abs(self.G), len(self.errors)
        floor = sizes.max() + 1e-300
        misfit = abs(self.G @ qd + self.offset) / (floor + sizes @ abs(qd))
        if count:
            misfit[:count] += abs(self.errors) / (floor + sizes[:count] @ abs(q))
        return misfit


@lru_cache(maxsize=16)
def _splitter(restraints: Restraints, n: int) -> Callable[[Array], tuple[Array, ...]]:
    contacts = len(restraints.pins)
    count = restraints.rows.constraints + contacts
    sizes = (0, n * n, count * n, 1, count, count, restraints.rows.holonomic, contacts, contacts)
    return itemgetter(*(slice(*ends) for ends in pairwise(accumulate(sizes))))


@lru_cache(maxsize=64)
def _gather(chosen: tuple[int, ...], count: int, n: int) -> np.ndarray:
    places = np.arange((n + count) * n).reshape(-1, n)
    G = places[n:][list(chosen)]
    return np.block([[places[:n], G.T], [G, np.full((len(G), len(G)), places.size)]])


@lru_cache(maxsize=16)
def _all_of(count: int, n: int) -> Selection:
    return Selection(np.arange(count), np.zeros(0, bool), (), _gather(tuple(range(count)), count, n))


@lru_cache(maxsize=64)
def _select(restraints: Restraints, matrix: bytes, stuck: bytes) -> Selection:
    """By Gram-Schmidt, keeping the constraints' known ranks: off the constraints, redundant rows seem independent.

    The arguments are bytes, so that the work is done once for rows that never change.
    """
    (holonomic, first), ranks, pins = restraints
    rest = np.frombuffer(matrix).reshape(first + len(pins), -1).copy()
    negligible, chosen = _SPANNED**2 * (rest[first:] ** 2).sum(axis=1), []

    def choose(row: int) -> None:
        chosen.append(row)
        rest[:] -= np.outer(rest @ rest[row], rest[row] / (rest[row] @ rest[row]))

    for start, end, rank in ((0, holonomic, ranks.holonomic), (holonomic, first, ranks.constraints)):
        while len(chosen) < rank:
            squares = (rest[start:end] ** 2).sum(axis=1)
            choose(start + int(np.argmax(squares >= _NEARLY_LONGEST * squares.max())))
    for k in np.flatnonzero(np.frombuffer(stuck, bool)).tolist():
        if rest[first + k] @ rest[first + k] > negligible[k]:
            choose(first + k)
    pinned = tuple((row, pins[row - first]) for row in chosen if row >= first and pins[row - first] >= 0)
    spanned = (rest[first:] ** 2).sum(axis=1) <= negligible
    return Selection(np.array(chosen, int), spanned, pinned, _gather(tuple(chosen), *rest.shape))

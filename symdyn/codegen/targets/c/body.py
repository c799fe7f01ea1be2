"""A kernel as the statements of a C function that reads and writes arrays."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from symdyn.codegen.program import MASS_TOLERANCE, Array, Kernel, Ref
from symdyn.codegen.targets.listing import Listing, Syntax, _Term


class Statement(NamedTuple):
    """`target = value`, where the target is a new variable or else an entry of an array."""

    target: str
    value: str
    declares: bool


class CListing(Listing):
    """Inputs and parameters are read where they are used, and each result is computed straight into its place.

    `parameters` gives the C expression of each. `unused` names the arrays that are never touched. The
    threshold of each of the `checks` includes the tolerance for numbers of so many `bits`.

    With `cut`, the statements also come as `pieces` of at most that many steps, which share no variable: what a
    later piece or a check needs is left in an array `carried`, whose length is the attribute of that name.
    """

    def __init__(
        self, kernel: Kernel, parameters: Sequence[str], syntax: Syntax, cut: int | None = None, bits: int = 64
    ) -> None:
        targets = _entries(kernel.outputs)
        slots = _slots(kernel, cut) if cut else {}
        self._places = {ref: target for ref, target in zip(kernel.results[::-1], targets[::-1]) if isinstance(ref, Ref)}
        self._places |= {ref: f"carried[{slot}]" for ref, slot in slots.items()}
        self._places |= {Ref("input", i): entry for i, entry in enumerate(_entries(kernel.inputs))}
        self._places |= {Ref("parameter", i): text for i, text in enumerate(parameters)}
        self._assigned: list[Ref] = []
        super().__init__(replace(kernel, results=(*kernel.results, *slots)), parameters, syntax)
        tolerance = syntax.number(MASS_TOLERANCE[bits])
        self.checks = [check._replace(threshold=f"{tolerance} * {check.threshold}") for check in self.checks]
        self.carried = max(slots.values(), default=-1) + 1
        self.unused = [array.name for array, names in zip(kernel.inputs, self.inputs) if not any(names)]
        self.unused += [array.name for array in kernel.outputs if not array.size]

        computed = [Statement(name, value, name.isidentifier()) for name, value in (*self.setup, *self.steps)]
        copied = [Statement(target, value, False) for target, value in zip(targets, self.results) if target != value]
        self.statements = computed + copied
        places = [*(ref.place for ref in self._assigned), *range(len(kernel.steps), len(kernel.steps) + len(copied))]
        pieces = defaultdict(list)
        for place, statement in zip(places, self.statements):
            pieces[place // cut if cut else 0].append(statement)
        self.pieces = list(pieces.values())

    def _name(self, ref: Ref, preferred: str) -> str:
        if ref.space in ("constant", "local"):
            self._assigned.append(ref)
        if ref not in self._places:
            return super()._name(ref, preferred)
        self._terms[ref] = _Term(self._places[ref])
        return self._places[ref]


def _entries(arrays: Sequence[Array]) -> list[str]:
    return [f"{array.name}[{i}]" for array in arrays for i in range(array.size)]


def _slots(kernel: Kernel, cut: int) -> dict[Ref, int]:
    """A place in `carried` for each value that outlives its piece. A place is used again once its value is dead."""
    last = {x: place // cut for place, step in enumerate(kernel.steps) for x in step.args}
    last |= {x: len(kernel.steps) for pivot in kernel.pivots for x in pivot[1:]}
    results, slots, free, count = set(kernel.results), dict[Ref, int](), list[int](), 0
    freed_after = defaultdict[int, list[int]](list)
    for place in range(len(kernel.steps)):
        ref = Ref("local", place)
        free += freed_after.pop(place // cut - 1, ())
        if ref not in results and last.get(ref, 0) > place // cut:
            slots[ref] = free.pop() if free else count
            count = max(count, slots[ref] + 1)
            freed_after[last[ref]].append(slots[ref])
    return slots

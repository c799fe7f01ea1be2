"""Running kernels in a library that differentiates. Nothing may branch on a value, so a fault is one more result."""

from collections.abc import Iterator, Mapping, Sequence
from math import nan
from typing import Any

import numpy as np

from symdyn.codegen.program import is_singular
from symdyn.codegen.targets.python.runner import Runner, Values, as_numbers, real_array

NO_FAULT = -1


def pivot(fault: int, value: Any, size: Any) -> None:
    """Marks a divisor that must not be zero. `TracedRunner.evaluate` collects them."""


def first_fault(pivots: Sequence[Any], bits: int) -> Any:
    fault = NO_FAULT
    for number, value, size in reversed(pivots):
        fault = fault + is_singular(value, size, bits) * (number - fault)
    return fault


def held(value: Any, types: Any) -> Iterator[Any]:
    """The objects of these types in an argument, at any depth."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = value.tolist()
    if isinstance(value, types):
        yield value
    elif isinstance(value, list | tuple | Mapping):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from held(item, types)


class TracedRunner(Runner):
    def evaluate(self, values: Values, inputs: Sequence[Sequence[Any]], bits: int) -> tuple[list[Any], Any]:
        """The entries of each output from those of each input, and the first fault, or None if there can be none."""
        pivots: list[Any] = []
        kernel = self.composed({"pivot": lambda *test: pivots.append(test)})
        state = [entries if shape else entries[0] for entries, shape in zip(inputs, self.inputs.values())]
        entries = kernel.code(kernel.setup(values), *state)
        return [entries[span] for span in self.spans], first_fault(pivots, bits) if pivots else None

    def check(self, faults: Any, q: Any) -> None:
        """Raise the error of the first state that has a fault. `q` gives the first input when it is called."""
        faults = np.asarray(faults)
        if (faults != NO_FAULT).any():
            first = np.unravel_index((faults != NO_FAULT).argmax(), faults.shape)
            poses = np.asarray(q())
            raise self.error(int(faults[first]), np.broadcast_to(poses, faults.shape + poses.shape[-1:])[first])


class TensorRunner(TracedRunner):
    """For a library `xp` with NumPy's interface. Each scalar of the equations is a `tensor` over the batch.

    `unstack` splits one along an axis, and a `cast` makes one of the call's type from a tensor or from NumPy's numbers.
    """

    xp: Any
    tensor: Any
    unstack: Any

    def number(self, name: str, value: Any) -> Any:
        """A parameter's value, as a float or a tensor."""
        if isinstance(value, self.tensor) and "complex" not in str(value.dtype):
            return value
        return value if type(value := as_numbers(name, value)) is float else self.xp.asarray(value.copy())

    def tensors(self, arguments: Sequence[Any], values: Values, cast: Any) -> tuple[tuple[int, ...], list[list[Any]]]:
        """See `convert`. A list may hold tensors, which keep their gradients."""

        def stacked(value: Any) -> Any:
            if isinstance(value, list | tuple):
                return self.xp.stack([*map(stacked, value)])
            if isinstance(value, self.tensor) and "complex" in str(value.dtype):
                raise TypeError(f"not of {value.dtype}")
            return cast(value if isinstance(value, self.tensor) else real_array(value))

        lead, groups = self.convert(
            arguments, values.swept(), lambda x: stacked(x) if [*held(x, self.tensor)] else None
        )
        return lead, groups[: len(self.inputs)]

    def on_tensors(self, values: Any, groups: Any, lead: tuple[int, ...], cast: Any) -> tuple[list[Any], Any]:
        """The outputs, which are nan in value and derivative where there is a fault, and the faults."""
        xp, one = self.xp, cast(1.0)
        inputs = [[entry for part in parts for entry in self.unstack(cast(part), axis=-1)] for parts in groups]
        values = Values({name: cast(value) for name, value in values.items()})
        outputs, faults = self.evaluate(values, inputs, xp.finfo(one.dtype).bits)
        flats = [self.joined(entries, lead, cast) for entries in outputs]
        if faults is not None:
            faults = xp.broadcast_to(cast(faults), lead)
            flats = [flat * xp.where(faults[..., None] == NO_FAULT, one, nan) for flat in flats]
        return [flat.reshape(lead + shape) for flat, shape in zip(flats, self.outputs.values())], faults

    def joined(self, entries: Sequence[Any], lead: tuple[int, ...], cast: Any) -> Any:
        """Scalars over the batch as one tensor, along its last axis."""
        tensors = [self.xp.broadcast_to(cast(entry), lead) for entry in entries]
        return self.xp.stack(tensors, -1) if tensors else cast(np.empty((*lead, 0)))

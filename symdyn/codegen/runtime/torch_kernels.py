"""Running a kernel on PyTorch tensors. Each scalar of the equations is a tensor with the shape of the batch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import torch

from symdyn.codegen.runtime.arrays import as_array
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.runtime.options import as_number, batch_shape, check_shape
from symdyn.codegen.runtime.pure import NO_FAULT, Arrays, PureKernel


def sign(x: Any) -> Any:
    """PyTorch's own makes 0 of a nan."""
    return torch.where(x.isnan(), x, x.sign())


def _tensors(value: Any) -> Iterator[Any]:
    """The tensors in an argument."""
    if isinstance(value, torch.Tensor):
        yield value
    elif isinstance(value, (list, tuple, Mapping)):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _tensors(item)


class TorchArrays(Arrays):
    """The tensors of one call: of one dtype, on one device, and with the leading shape `lead`."""

    library = torch

    def __init__(self, dtype: Any = None, device: Any = None) -> None:
        self.kind = {"dtype": dtype, "device": device}
        self.lead: tuple[int, ...] = ()

    def call(self, kernel: PureKernel, params: Any, arguments: Sequence[Any]) -> Sequence[Any]:
        """The state's tensors decide the dtype and the device, or else the parameters'. Halves are done in float32."""
        values = kernel.model.resolve(params, self._number)
        given = [*_tensors(arguments)] or [*_tensors(values)]
        floating = [tensor.dtype for tensor in given if tensor.is_floating_point()]
        dtype = reduce(torch.promote_types, floating) if floating else torch.float64
        device = next((tensor.device for tensor in given if tensor.device.type != "cpu"), None)
        xp = TorchArrays(torch.promote_types(dtype, torch.float32), device or (given[0].device if given else None))
        arrays = xp.converted(kernel, arguments)
        xp.lead = batch_shape(kernel.inputs, arrays)
        values = Values({name: xp._tensor(value) for name, value in values.items()})
        results, faults = kernel.evaluate(xp, values, dict(zip(kernel.inputs, arrays)))
        try:
            faulty = bool((faults != NO_FAULT).any()) if isinstance(faults, torch.Tensor) else faults != NO_FAULT
        except RuntimeError:  # under vmap, or on the meta device, there are no values to see
            faulty = False
        if faulty:
            first = arrays[0].detach().expand(xp.lead + next(iter(kernel.inputs.values())))
            kernel.check(torch.as_tensor(faults).expand(xp.lead).tolist(), first.tolist)
        return [result.to(dtype) for result in results]

    def identity(self, size: int, like: Any) -> Any:
        return torch.eye(size, **self.kind)

    def entries(self, array: Any, shape: tuple[int, ...]) -> Sequence[Any]:
        return array.flatten(-len(shape)).unbind(-1)

    def assembled(self, entries: Sequence[Any], shape: tuple[int, ...], fault: Any) -> Any:
        tensors = [self._tensor(entry).expand(self.lead) for entry in entries]
        flat = torch.stack(tensors, -1) if tensors else torch.zeros((*self.lead, 0), **self.kind)
        if fault is not None:
            flat = self.only_where(self._tensor(fault)[..., None] == NO_FAULT, flat)
        return flat.reshape(self.lead + shape)

    def _tensor(self, value: Any) -> Any:
        return value.to(**self.kind) if isinstance(value, torch.Tensor) else torch.tensor(value, **self.kind)

    def array(self, name: str, value: Any, shape: tuple[int, ...]) -> Any:
        """A list may hold tensors, which keep their gradients."""
        if not any(True for _ in _tensors(value)):
            return self._tensor(as_array(name, value, shape).astype(float))
        array = self._stacked(name, value)
        array = array.reshape(1) if array.ndim == 0 and shape == (1,) else array
        check_shape(name, tuple(array.shape), shape)
        return array

    def _stacked(self, name: str, value: Any) -> Any:
        if isinstance(value, (list, tuple)):
            items = [self._stacked(name, item) for item in value]
            if len({item.shape for item in items}) != 1:
                raise ValueError(f"{name} must be an array of real numbers: its entries differ in shape")
            return torch.stack(items)
        if isinstance(value, torch.Tensor) and value.is_complex():
            raise ValueError(f"{name} must be an array of real numbers, not of {value.dtype}")
        return self._tensor(value if isinstance(value, torch.Tensor) else as_array(name, value, ()).astype(float))

    def _number(self, name: str, value: Any) -> Any:
        is_scalar = isinstance(value, torch.Tensor) and value.numel() == 1 and not value.is_complex()
        return value.reshape(()) if is_scalar else as_number(name, value)

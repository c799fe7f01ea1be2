"""Running kernels on PyTorch tensors."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, reduce
from typing import Any

import numpy as np
import torch
from torch.autograd.forward_ad import unpack_dual

from symdyn.codegen.program import is_singular
from symdyn.codegen.targets.python.runner import KernelCode, Values, delivered
from symdyn.codegen.targets.python.traced import NO_FAULT, TensorRunner, held


def sign(x: Any) -> Any:
    """PyTorch's own makes 0 of a nan."""
    return torch.where(x.isnan(), x, x.sign())


def is_plain(x: torch.Tensor) -> bool:
    """Whether a tensor is one state on the processor, which no kind of differentiation or tracing follows."""
    if torch.compiler.is_compiling() or torch.jit.is_tracing() or torch._C._are_functorch_transforms_active():
        return False
    if type(x) is not torch.Tensor or torch.overrides.has_torch_function((x,)):
        return False
    return x.ndim < 2 and x.is_cpu and not x.requires_grad and unpack_dual(x)[1] is None


def require_regular(fault: int, value: float, size: float) -> None:
    if is_singular(value, size, 32):
        raise ArithmeticError


class TorchRunner(TensorRunner):
    xp, tensor, unstack = torch, torch.Tensor, staticmethod(torch.unbind)

    def number(self, name: str, value: Any) -> Any:
        """A tensor of one element is a scalar, whatever its shape."""
        is_scalar = isinstance(value, torch.Tensor) and value.numel() == 1
        return super().number(name, value.reshape(()) if is_scalar else value)

    @cached_property
    def scalar_kernel(self) -> KernelCode:
        return self.composed(vars(math) | {"sign": lambda x: float(np.sign(x)), "pivot": require_regular})

    def on_floats(self, values: Values, arguments: Sequence[Any]) -> list[Any] | None:
        """The outputs for one state, without a PyTorch call for each operation. None for a batch, or near a fault."""
        with suppress(ArithmeticError, RuntimeError, TypeError, ValueError):  # `run` names the fault
            lead, groups = self.convert(
                arguments, {}, lambda x: x.clone().numpy() if [*held(x, torch.Tensor)] else None
            )
            if not lead and all(type(value) is float for value in values.values()):
                state = [[float(entry) for part in parts for entry in part.tolist()] for parts in groups]
                inputs = [entries if shape else entries[0] for entries, shape in zip(state, self.inputs.values())]
                flat = np.array(self.scalar_kernel.code(self.scalar_kernel.setup(values), *inputs), float)
                return [torch.tensor(flat[i].reshape(shape)) for i, shape in zip(self.spans, self.outputs.values())]
        return None

    def run(self, params: Any, arguments: Sequence[Any], out: Any) -> Any:
        """The state's tensors decide the dtype and the device, or else the parameters'. Halves are done in float32."""
        values = self.dispatcher.resolve(params, self.number)
        given = [*held(arguments, torch.Tensor)] or [*held(values, torch.Tensor)]
        floating = [tensor.dtype for tensor in given if tensor.is_floating_point()]
        dtype = reduce(torch.promote_types, floating) if floating else torch.float64
        if given and all(map(is_plain, given)) and (results := self.on_floats(values, arguments)):
            return delivered([result.to(dtype) for result in results], out)
        device = max((tensor.device for tensor in given), key=lambda device: device.type != "cpu", default=None)
        kind = {"dtype": torch.promote_types(dtype, torch.float32), "device": device}

        def cast(x: Any) -> Any:
            return x.to(**kind) if isinstance(x, torch.Tensor) else torch.tensor(np.array(x, float), **kind)

        lead, groups = self.tensors(arguments, values, cast)
        results, faults = self.on_tensors(values, groups, lead, cast)
        try:
            faulty = faults is not None and bool((faults != NO_FAULT).any())
        except RuntimeError:  # under vmap, or on the meta device, there are no values to see
            faulty = False
        if faulty:
            self.check(faults.tolist(), groups[0][0].tolist)
        return delivered([result.to(dtype) for result in results], out)

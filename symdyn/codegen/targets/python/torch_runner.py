"""Running kernels on PyTorch tensors."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import torch

from symdyn.codegen.targets.python.runner import delivered
from symdyn.codegen.targets.python.traced import NO_FAULT, TensorRunner, held


def sign(x: Any) -> Any:
    """PyTorch's own makes 0 of a nan."""
    return torch.where(x.isnan(), x, x.sign())


class TorchRunner(TensorRunner):
    xp, tensor, unstack = torch, torch.Tensor, staticmethod(torch.unbind)

    def number(self, name: str, value: Any) -> Any:
        """A tensor of one element is a scalar, whatever its shape."""
        is_scalar = isinstance(value, torch.Tensor) and value.numel() == 1
        return super().number(name, value.reshape(()) if is_scalar else value)

    def run(self, params: Any, arguments: Sequence[Any], out: Any) -> Any:
        """The state's tensors decide the dtype and the device, or else the parameters'. Halves are done in float32."""
        values = self.dispatcher.resolve(params, self.number)
        given = [*held(arguments, torch.Tensor)] or [*held(values, torch.Tensor)]
        floating = [tensor.dtype for tensor in given if tensor.is_floating_point()]
        dtype = reduce(torch.promote_types, floating) if floating else torch.float64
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

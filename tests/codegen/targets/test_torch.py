"""The PyTorch target."""

import pickle

import numpy as np
import pytest
import torch
from torch.autograd import forward_ad
from torch.fx.experimental.proxy_tensor import make_fx

import symdyn
from tests.support.generated import (
    assert_close,
    awkward_robot,
    expected_result,
    module_of,
    spatial_tree,
    standard_calls,
)


@pytest.fixture(scope="module")
def planar():
    return symdyn.lambdify(symdyn.load("planar_2r"), backend="torch")


@pytest.mark.slow
@pytest.mark.parametrize(("make", "batch"), [(spatial_tree, (2, 3)), (awkward_robot, ())])
def test_every_function_agrees_with_the_reference(make, batch):
    robot = make()
    module = module_of(symdyn.generate(robot, target="torch"))
    for name, arguments, options in standard_calls(robot, batch):
        results = getattr(module, name)(*map(torch.tensor, arguments), **options)
        results = tuple(x.numpy() for x in results) if isinstance(results, tuple) else results.numpy()
        assert_close(results, expected_result(robot, name, arguments, options))


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.bfloat16])
@pytest.mark.parametrize("device", ["cpu", "meta"])
@pytest.mark.parametrize("lead", [(), (0,), (3,)])
def test_the_dtype_and_the_device_are_kept(planar, dtype, device, lead):
    q = torch.ones((*lead, 2), dtype=dtype, device=device)
    options = {"wrenches": {"link1": np.ones(6)}, "params": {"m1": torch.tensor(2.0, dtype=torch.float64)}}
    results = planar.forward_dynamics(q, [1, 2], 0, **options), planar.friction(q), planar.task_bias(q, q, rows="x")
    assert [(x.dtype, x.device.type, x.shape[:-1]) for x in results] == [(dtype, device, lead)] * 3


def test_it_is_differentiable_in_the_state_and_the_parameters(planar):
    def function(q, mass, length):
        params = {"m2": mass, "L1": length}
        pushed = planar.forward_dynamics(q, [q[0, 1], 2.0], [1, 2], [0, 0, 0, 1, 2, 0], params=params)
        return pushed + planar.task_bias(q, [1, 2], rows="x", params=params)

    point = [torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in ([[0.3, 1.1]], 1.5, [0.9])]
    assert torch.autograd.gradcheck(function, point)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_one_plain_state_is_still_seen_by_every_transform(planar):
    def function(q):
        return planar.forward_dynamics(q, q, q)

    q, other = torch.tensor([[0.3, 1.1], [-0.7, 0.4]], dtype=torch.float64)
    values, slope = function(torch.stack([q, other])), torch.autograd.functional.jacobian(function, q)
    torch.testing.assert_close(function(q), values[0])
    torch.testing.assert_close(torch.vmap(function)(torch.stack([q, other])), values)
    torch.testing.assert_close(torch.func.jvp(function, (q,), (other,))[1], slope @ other)
    inner = torch.func.grad(lambda scale, q: scale * function(q).sum())
    torch.testing.assert_close(torch.func.grad(lambda q: inner(torch.tensor(1.0, dtype=q.dtype), q))(q), slope.sum(0))
    torch.testing.assert_close(torch.func.functionalize(function)(q), values[0])
    with forward_ad.dual_level():
        torch.testing.assert_close(forward_ad.unpack_dual(function(forward_ad.make_dual(q, other)))[1], slope @ other)
    torch.testing.assert_close(torch.jit.trace(function, q)(other), values[1])
    torch.testing.assert_close(make_fx(lambda q: planar.gravity(q))(q)(other), planar.gravity(other[None])[0])
    compiled = torch.compile(lambda q: planar.gravity(q), backend="eager")
    torch.testing.assert_close([compiled(q), compiled(other)], [*planar.gravity(torch.stack([q, other]))])
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        planar.task_inertia(0 * q, rows="x y")


def test_a_singular_state_is_nan_under_vmap(planar):
    regular, singular = torch.vmap(lambda q: planar.task_inertia(q, rows="x y"))(torch.tensor([[1.0, 1], [1, 0]]))
    assert regular.isfinite().all()
    assert singular.isnan().all()


def test_dry_friction_passes_a_nan_on():
    robot = symdyn.build([{"mass": 1, "com": [1, 0, 0], "friction": {"coulomb": 2}}])
    f = symdyn.lambdify(robot, backend="torch").friction(torch.tensor([[-3.0], [0], [torch.nan]]))
    np.testing.assert_array_equal(f[:, 0], [-2, 0, np.nan])


@pytest.mark.parametrize("lead", [(), (3,)])
def test_autocast_does_not_lower_the_precision(planar, lead):
    q = torch.tensor([0.3, 1.1]).expand(*lead, 2)
    with torch.autocast("cpu", torch.bfloat16):
        inertia = planar.task_inertia(q, rows="x y")
    assert inertia.dtype == torch.float32
    assert_close(inertia.double().numpy(), planar.task_inertia(q.double(), rows="x y").numpy(), 1e-6)


def test_out_bad_arguments_and_pickling(planar):
    out = torch.empty(2)
    assert pickle.loads(pickle.dumps(planar)).gravity(torch.tensor([1.0, 2]), out=out) is out
    assert_close(out.numpy(), planar.gravity([1, 2]).numpy(), 1e-6)
    with pytest.raises(ValueError, match=r"q has shape \(3,\)"):
        planar.gravity(torch.ones(3))
    with pytest.raises(ValueError, match="complex64"):
        planar.gravity(torch.ones(2) * 1j)
    with pytest.raises(ValueError, match="'m1' must be one finite number"):
        planar.gravity([1, 2], params={"m1": torch.ones(2) * 1j})

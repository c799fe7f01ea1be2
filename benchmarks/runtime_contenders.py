"""The robots of the run-time benchmark, and how each library is called for each quantity."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import process_time
from timeit import Timer
from typing import Any

import modern_robotics as mr
import numpy as np
import pinocchio as pin

import symdyn
from benchmarks.runtime_sympy import lambdified
from tests.support.peers import to_pinocchio, urdf_path

C, NUMPY, PINOCCHIO, SYMPY, BOOK = "symdyn C", "symdyn NumPy", "Pinocchio", "SymPy", "modern_robotics"
LIBRARIES = (C, NUMPY, PINOCCHIO, SYMPY, BOOK)

# For each function: its title, how many arguments it takes, and Pinocchio's call for one state and for a batch.
QUANTITIES = {
    "inverse_dynamics": ("inverse dynamics", 3, pin.rnea, pin.rneaInParallel),
    "mass_matrix": ("M", 1, pin.crba, None),
    "forward_dynamics": ("forward dynamics", 3, pin.aba, pin.abaInParallel),
    "inverse_dynamics_derivatives": ("∂ inverse dynamics", 3, pin.computeRNEADerivatives, None),
    "forward_dynamics_derivatives": ("∂ forward dynamics", 3, pin.computeABADerivatives, None),
}


@dataclass
class Call:
    """A function with its arguments. `read` lays its result out as symdyn's. It does `states` states."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    states: int = 1
    read: Callable[[Any], Any] = np.asarray
    looped: bool = False
    out: np.ndarray | None = None

    def result(self) -> Any:
        return self.read(self.function(*self.arguments, **({} if self.out is None else {"out": self.out})))

    def timer(self) -> Timer:
        """Times the bare call, with no wrapper and no unpacking."""
        names = {f"x{i}": argument for i, argument in enumerate(self.arguments)}
        listed = ", ".join([*names, *(() if self.out is None else ["out=out"])])
        return Timer(f"f({listed})", timer=process_time, globals={"f": self.function, "out": self.out, **names})


def _looped(function: Callable[..., Any], states: tuple[np.ndarray, ...], count: int, *first: Any) -> Call:
    """For a library with no batch call. The states are split beforehand, and the results are not even kept."""

    def loop(rows: list[tuple[Any, ...]]) -> None:
        for row in rows:
            function(*row)

    return Call(loop, ([(*first, *row) for row in zip(*(x[:count] for x in states))],), count, looped=True)


class Arm:
    """One robot in every library."""

    def __init__(self, name: str, robot: symdyn.Robot, model: pin.Model) -> None:
        self.name, self.robot, self.model = name, robot, model
        self.ours = {C: symdyn.lambdify(robot, backend="c"), NUMPY: symdyn.lambdify(robot)}
        self.sympy = lambdified(model, derivatives=robot.n <= 2)
        lists, gravity, free = symdyn.to_screws(robot), model.gravity.linear, np.zeros(6)
        self.book = {
            "inverse_dynamics": lambda q, qd, qdd: mr.InverseDynamics(q, qd, qdd, gravity, free, *lists),
            "mass_matrix": lambda q: mr.MassMatrix(q, *lists),
            "forward_dynamics": lambda q, qd, tau: mr.ForwardDynamics(q, qd, tau, gravity, free, *lists),
        }

    def calls(self, quantity: str, states: np.ndarray) -> tuple[dict[str, Call], dict[str, Call]]:
        """Each library's call for the first state, and for all of them. `states` has the shape (3, count, n)."""
        _, arity, single, parallel = QUANTITIES[quantity]
        batch, count = tuple(states[:arity]), states.shape[1]
        state, context = tuple(x[0].copy() for x in batch), (self.model, self.model.createData())
        one = {name: Call(getattr(module, quantity), state) for name, module in self.ours.items()}
        many = {name: Call(getattr(module, quantity), batch, count) for name, module in self.ours.items()}
        one[PINOCCHIO] = Call(single, (*context, *state))
        if quantity == "inverse_dynamics_derivatives":
            one[PINOCCHIO].read = lambda found: np.array(found[:2])  # the third is M
        if parallel:
            many[PINOCCHIO] = Call(parallel, (1, pin.ModelPool(self.model), *(x.T for x in batch)), count, np.transpose)
        else:
            many[PINOCCHIO] = _looped(single, batch, 2000, *context)
        if quantity in self.sympy:
            one[SYMPY] = Call(self.sympy[quantity][0], state)
            many[SYMPY] = Call(self.sympy[quantity][1], batch, count)
            if quantity == "inverse_dynamics_derivatives":
                many[SYMPY].read = lambda found: found.swapaxes(0, 1)
        if quantity in self.book:
            one[BOOK], many[BOOK] = Call(self.book[quantity], state), _looped(self.book[quantity], batch, 5)
        return one, many


def arms() -> Iterator[Arm]:
    """Pinocchio reads the URDFs itself, and gets its quick joints on coordinate axes in every case."""
    planar = symdyn.load("planar_2r")
    general, model = to_pinocchio(planar), pin.Model()
    model.gravity = general.gravity
    for i in (1, 2):
        model.addJoint(i - 1, pin.JointModelRZ(), general.jointPlacements[i], general.names[i])
        model.appendBodyToJoint(i, general.inertias[i], pin.SE3.Identity())
    yield Arm("2R", planar, model)

    fingers = ["panda_finger_joint1", "panda_finger_joint2"]
    for name, file, locked in (("UR5", "ur5_robot.urdf", []), ("Panda", "panda.urdf", fingers)):
        with warnings.catch_warnings(action="ignore", category=symdyn.ModelWarning):
            robot = symdyn.load(urdf_path(file), lock=dict.fromkeys(locked[:1], 0), friction=False)
        whole = pin.buildModelFromUrdf(str(urdf_path(file)))
        yield Arm(name, robot, pin.buildReducedModel(whole, list(map(whole.getJointId, locked)), pin.neutral(whole)))

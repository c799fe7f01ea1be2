"""The signatures of the functions that every generated module has, and the kernels that make each one."""

from collections.abc import Iterable, Sequence

from symdyn.codegen.program import Array, Choice, Extra, Function
from symdyn.model.robot import AXES, FRAMES, Robot


def has_friction(robot: Robot) -> bool:
    """Whether any joint feels friction while it moves."""
    frictions = (body.joint.friction for body in robot.bodies)
    return any(f.viscous != 0 or f.coulomb != 0 or (f.static and f.stribeck_speed is not None) for f in frictions)


def _by(keyword: str, values: Sequence[str], stem: str) -> Choice:
    return Choice(tuple((value, f"{stem}_{value}") for value in values), keyword)


def standard_functions(robot: Robot) -> dict[str, Function]:
    """The functions by name, in the order in which a module lists them."""
    n = robot.n
    q, qd, qdd, tau = (Array(name, (n,)) for name in ("q", "qd", "qdd", "tau"))
    loads = {"tip": Array("f_tip", (6,)), "links": Array("wrenches", (len(robot.frames), 6))}

    def contact(effect: str, subtract_from: str | None = None) -> tuple[Extra, ...]:
        return tuple(
            Extra(_by("axes", AXES, f"{effect}_from_{place}_axes"), argument, subtract_from)
            for place, argument in loads.items()
        )

    def forces(subtract_from: str | None = None) -> tuple[Extra, ...]:
        friction = (Extra(Choice.only("friction"), None, subtract_from),) if has_friction(robot) else ()
        return friction + contact("torques", subtract_from)

    def plain(name: str, doc: str, inputs: tuple[Array, ...], output: Array, *extras: Extra) -> Function:
        return Function(name, doc, inputs, (output,), Choice.only(name), extras)

    def framed(name: str, doc: str, inputs: tuple[Array, ...], output: Array) -> Function:
        return Function(name, doc, inputs, (output,), _by("frame", FRAMES, name))

    functions = (
        plain("mass_matrix", "The mass matrix M(q).", (q,), Array("M", (n, n))),
        plain("coriolis", "The centripetal and Coriolis torques c(q, qd).", (q, qd), Array("c", (n,))),
        plain("gravity", "The torques g(q) that hold the robot against gravity.", (q,), Array("g", (n,))),
        plain(
            "coriolis_matrix",
            "The Christoffel matrix C(q, qd): C qd = c, and dM/dt - 2 C is skew-symmetric.",
            (q, qd),
            Array("C", (n, n)),
        ),
        plain("friction", "The friction torques f(qd), which are zero at rest.", (qd,), Array("f", (n,))),
        plain(
            "inverse_dynamics",
            "The joint torques tau = M qdd + c + g + f + J^T f_tip.",
            (q, qd, qdd),
            tau,
            *forces(),
        ),
        plain(
            "forward_dynamics",
            "The accelerations qdd that solve M qdd = tau - c - g - f - J^T f_tip.",
            (q, qd, tau),
            qdd,
            *forces("tau"),
        ),
        plain("forward_kinematics", "The pose of the tip in the base frame, 4 x 4.", (q,), Array("T", (4, 4))),
        framed("jacobian", "The Jacobian J(q) of the tip, with rows (omega, v).", (q,), Array("J", (6, n))),
        framed("jacobian_dot", "The time derivative of the Jacobian of the tip.", (q, qd), Array("Jdot", (6, n))),
        plain("kinetic_energy", "The kinetic energy K = qd^T M qd / 2.", (q, qd), Array("K", ())),
        plain("potential_energy", "The potential energy P of the moving links.", (q,), Array("P", ())),
        plain(
            "base_wrench",
            "The wrench (moment, force) that the base applies to the moving links, in the base frame.",
            (q, qd, qdd),
            Array("F", (6,)),
            *contact("base_wrench"),
        ),
        plain(
            "joint_wrenches",
            "The wrench (moment, force) that each moving link receives through its joint, in that link's frame.",
            (q, qd, qdd),
            Array("F", (len(robot.bodies), 6)),
            *contact("joint_wrenches"),
        ),
    )
    return {function.name: function for function in functions}


def standard_signatures(functions: Iterable[Function]) -> dict[str, tuple[tuple[Array, ...], Array]]:
    """The inputs and the output of each kernel of the standard functions."""
    functions, signatures = list(functions), {}
    for function in functions:
        for _, kernel in function.kernel.kernels:
            signatures[kernel] = function.inputs, function.outputs[0]
    for function in functions:
        for extra in function.extras:
            if extra.argument is not None:
                for _, kernel in extra.kernel.kernels:
                    signatures.setdefault(kernel, ((function.inputs[0], extra.argument), function.outputs[0]))
    return signatures

"""To and from other libraries' robots: the lists of Modern Robotics, and the Robotics Toolbox's `DHRobot`.

Neither library is imported.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from symdyn.errors import ModelError, NotApplicableError
from symdyn.formats.export import drive_keys, inertia_keys, mechanism_keys
from symdyn.formats.interpretation import interpret, keeps_warnings
from symdyn.formats.options import Dialect, Omissions, Options
from symdyn.formats.reading import Reading
from symdyn.model.pose import EYE3, IDENTITY, Pose, compose, floats, point_inertia
from symdyn.model.robot import Robot
from symdyn.model.values import resolve
from symdyn.text.limits import MAX_JOINTS
from symdyn.text.messages import listed
from symdyn.text.nodes import Node, from_python
from symdyn.text.parsing import has_decimals
from symdyn.text.scalars import approximate, known_value, largest, shortened, vanishes

_CONVERTED = Dialect(converted=True)


class ScrewLists(NamedTuple):
    """A chain as Modern Robotics' functions take it, with each link's frame at its centre of mass."""

    Mlist: Any
    Glist: Any
    Slist: Any


@keeps_warnings
def from_screws(
    Mlist: Any,
    Glist: Any,
    Slist: Any,
    gravity: Sequence[Any] | None = None,
    *,
    name: str = "robot",
    parameters: Mapping[Any, Any] | None = None,
) -> Robot:
    """A chain from the lists of Modern Robotics, in numbers or in SymPy.

    Args:
        Mlist: the pose of each link's frame in the one before, at θ = 0, and then that of the tip.
        Glist: the 6 × 6 spatial inertia of each link, in its frame.
        Slist: 6 × n, with the screw axis (ω, v) of a joint, in the base frame, in each column.
        gravity: the acceleration of free fall; by default (0, 0, −g), with g = 9.81.
        name: the name of output files.
        parameters: default values for the symbols.

    >>> m, L = sp.symbols("m L")
    >>> M01 = sp.Matrix([[1, 0, 0, L], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    >>> robot = from_screws([M01, sp.eye(4)], [sp.diag(0, 0, 0, m, m, m)], sp.Matrix([0, 0, 1, 0, 0, 0]))
    >>> robot.bodies[0].joint.screw.T
    Matrix([[0, 0, 1, 0, L, 0]])
    """
    poses, inertias = from_python(Mlist, "Mlist").sequence(), from_python(Glist, "Glist").sequence()
    n = len(inertias)
    if not 0 < n <= MAX_JOINTS:
        raise ModelError(f"Glist has {n} entries, and needs one for each link, up to {MAX_JOINTS}")
    if len(poses) not in (n, n + 1):
        raise ModelError(f"Mlist has {len(poses)} poses for {n} links", hint="Give one for each link, then the tip's.")
    reading, homes, links = Reading(), [IDENTITY], []
    steps = [_pose(node, reading) for node in poses]
    rows = [row.value if isinstance(row.value, list) else [row] for row in from_python(Slist, "Slist").sequence()]
    if len(rows) != 6 or any(len(row) != n for row in rows):
        hint = "Each screw is a column: transpose it." if len(rows) in (n, 1) else None
        raise ModelError(f"its shape must be 6 x {n}, with a column for each entry of Glist", file="Slist", hint=hint)
    for k, (step, inertia, column) in enumerate(zip(steps, inertias, zip(*rows))):
        screw = Node(list(column), f"Slist[:, {k}]", None, "Slist")
        with inertia.located():
            homes.append(compose(homes[-1], step))
        links.append(replace(screw, value=_frame(homes[-1], inertia) | _inertial(inertia) | {"screw": screw}))
    given = {"name": name, "convention": "screws", "gravity": gravity, "parameters": parameters}
    document = from_python({key: value for key, value in given.items() if value is not None}).mapping()
    document |= {"links": Node(links), "tip": Node(_frame(steps[n], poses[n]) if len(poses) > n else None)}
    robot = interpret(Node(document), name, Options(), _CONVERTED)
    typed = any(has_decimals(str(entry.value)) for node in inertias for entry in node.scalars())
    return replace(robot, decimal=robot.decimal or reading.decimal or typed, notes=(*reading.notes(), *robot.notes))


def _pose(node: Node, reading: Reading) -> Pose:
    rows = [row.sequence(4) for row in node.sequence(4)]
    if not all(abs(known_value(entry.expression()) - k) < 1e-9 for entry, k in zip(rows[3], (0, 0, 0, 1))):
        raise node.error("the last row of a pose must be 0, 0, 0, 1", "Is the matrix transposed?")
    rotation = reading.rotation(replace(node, value=[replace(node, value=row[:3]) for row in rows[:3]]))
    return Pose(rotation, reading.point(replace(node, value=[row[3] for row in rows[:3]])))


def _frame(pose: Pose, place: Node) -> dict[str, Node]:
    return from_python({"xyz": pose.position, "rotation": pose.rotation}, place.file or "").mapping()


def _inertial(node: Node) -> dict[str, Node]:
    """G = [[I + m [c]ᵀ[c], m [c]], [m [c]ᵀ, m 1]], for a centre of mass at c."""
    G = sp.ImmutableMatrix([[entry.expression() for entry in row.sequence(6)] for row in node.sequence(6)])
    rounding = 1e-9 * largest(G)
    mass, moment = G[3, 3], sp.ImmutableMatrix([G[2, 4], G[0, 5], G[1, 3]])
    faults = [*(G - G.T), *(G[3:, 3:] - mass * EYE3), *(G[:3, 3:] - moment.hat()), *(moment if mass == 0 else ())]
    if not all(vanishes(fault) or abs(known_value(fault)) <= rounding for fault in faults):
        hint = "It must be symmetric, with the rotational inertia first and the mass three times after it."
        raise node.error("this is not the spatial inertia of a rigid body", hint)
    com = 0 * moment if mass == 0 else (moment / mass).applyfunc(shortened)
    inertia = (G[:3, :3] - point_inertia(mass, com)).applyfunc(shortened)
    return from_python({"mass": mass, "com": com, "inertia": inertia_keys(inertia)}, node.file or "").mapping()


def to_screws(
    robot: Robot, *, symbolic: bool = False, params: Mapping[Any, Any] | None = None, ignore: Sequence[str] | str = ()
) -> ScrewLists:
    """Mlist, Glist and Slist of a chain: NumPy arrays at the parameters' values, or with `symbolic` SymPy matrices.

    The lists do not hold gravity. A tree is refused, as is a model with motions, springs, inputs or constraints.

    Args:
        robot: a chain, with its tip on the last link.
        symbolic: keep the parameters as symbols.
        params: values for the parameters, over their defaults.
        ignore: "rotor" and "friction", which are refused unless they are named here or to `load`.

    >>> from symdyn.formats.loading import load
    >>> to_screws(load("planar_2r"), symbolic=True).Slist.T
    Matrix([
    [0, 0, 1, 0,   0, 0],
    [0, 0, 1, 0, -L1, 0]])
    """
    _check_chain(robot)
    omissions = Omissions([*Omissions(ignore).ignored, *robot.ignored])
    for key in ("rotor", "friction"):
        if joints := [body.joint.name for body in robot.bodies if key in drive_keys(body.joint)]:
            omissions.add(key, f"the {key} of {listed(joints)}")
    omissions.settled("Modern Robotics' lists")
    Mlist, Glist, screws, home, centre = [], [], [], IDENTITY, IDENTITY
    for body in robot.bodies:
        step = compose(centre.inverse(), body.home)
        home, centre = compose(home, body.home), Pose(EYE3, body.com)
        Mlist.append(compose(step, centre).matrix())
        Glist.append(sp.ImmutableMatrix(sp.diag(body.inertia, body.mass * EYE3)))
        omega, v = home.rotation * body.joint.screw[:3, :], home.rotation * body.joint.screw[3:, :]
        screws.append(omega.col_join(v + home.position.cross(omega)).applyfunc(shortened))
    Mlist.append(compose(centre.inverse(), robot.tip.pose).matrix())
    Slist = sp.ImmutableMatrix.hstack(*screws)
    if symbolic:
        if params:
            raise ModelError("params= gives numbers, and symbolic=True keeps the symbols", hint="Use one of them.")
        return ScrewLists(Mlist, Glist, Slist)
    import numpy as np

    values = {symbol.name: value for symbol, value in resolve(robot, params).items()}
    poses, inertias = (np.array([floats(matrix, values) for matrix in matrices]) for matrices in (Mlist, Glist))
    return ScrewLists(poses, inertias, np.array(floats(Slist, values)))


def screws_module(robot: Robot) -> str:
    """A Python module that defines Mlist, Glist, Slist and gravity, at the parameters' default values."""
    import numpy as np

    values = {symbol.name: value for symbol, value in resolve(robot).items()}
    arrays = to_screws(robot)._asdict() | {"gravity": np.array([approximate(entry, values) for entry in robot.gravity])}
    lines = [f"# The robot {robot.name!a}, in the lists of Modern Robotics.", "import numpy as np"]
    for name, array in arrays.items():
        prefix = f"{name} = np.array("
        digits = np.array2string(array, 10**4, separator=", ", prefix=prefix, threshold=10**6, formatter={"all": str})
        lines += ["", f"{prefix}{digits})"]
    return "\n".join(lines) + "\n"


def _check_chain(robot: Robot) -> None:
    keys = [*mechanism_keys(robot, str), *(["coordinates", "motion"] if robot.coordinate_map else [])]
    if keys:
        cause = f"Modern Robotics' lists have no place for this model's {listed(keys)}"
        raise NotApplicableError(cause, hint="Export it as YAML or JSON.")
    if any(body.parent != index - 1 for index, body in enumerate(robot.bodies)):
        raise ModelError("Modern Robotics' lists describe a chain, and this is a tree", hint="Lock the side branches.")
    if len(robot.bodies) != robot.n:
        raise ModelError("Modern Robotics' lists cannot hold a mimic joint", hint="Lock the joint that it follows.")
    if robot.tip.body != robot.n - 1:
        raise ModelError("Modern Robotics' lists need the tip on the last link", hint="Choose another tip.")


@keeps_warnings
def from_toolbox(dh_robot: Any) -> Robot:
    """The robot with the same table, offsets, base, tool, gravity, masses, rotors and friction.

    Args:
        dh_robot: a `roboticstoolbox.DHRobot`, standard or modified, in numbers or in SymPy's symbols.

    The toolbox gives Coulomb friction a level for each direction. They become `coulomb` and `offset`.

    >>> from roboticstoolbox import DHRobot, RevoluteDH
    >>> arm = from_toolbox(DHRobot([RevoluteDH(a=0.5, m=2), RevoluteDH(a=0.4, m=1)], gravity=[0, -9.81, 0], name="arm"))
    >>> arm, arm.bodies[1].mass
    (<Robot 'arm': 2 joints, 0 parameters>, 1)
    """
    links = getattr(dh_robot, "links", None)
    if not links or not all(hasattr(link, "mdh") and hasattr(link, "sigma") for link in links):
        hint = "The models in roboticstoolbox.models.DH are. For any other, give its URDF or xacro file to symdyn.load."
        raise ModelError(f"expected a DHRobot of the Robotics Toolbox, not a {type(dh_robot).__name__}", hint=hint)
    matrices = (getattr(pose, "A", pose) for pose in (dh_robot.base, dh_robot.tool))
    mount, tool = ({"xyz": matrix[:3, 3], "rotation": matrix[:3, :3]} for matrix in matrices)
    document = {
        "name": dh_robot.name or "robot",
        "convention": "mdh" if links[0].mdh else "dh",
        "gravity": dh_robot.gravity,
        "links": [_toolbox_row(link) for link in links],
        "tip": tool,
    }
    robot = interpret(from_python(document), "robot", Options(), _CONVERTED)
    base = Reading().pose(from_python(mount, "base").mapping())
    if base == IDENTITY:
        return robot
    first = replace(robot.bodies[0], home=compose(base, robot.bodies[0].home))
    return replace(robot, bodies=(first, *robot.bodies[1:]), table=None)  # no row of a table can hold the base


def _toolbox_row(link: Any) -> dict[str, Any]:
    """The toolbox gives inertia and friction at the motor, which turns G times as fast as the joint."""
    offsets = {"theta": link.theta, "d": link.offset} if link.sigma else {"theta": link.offset, "d": link.d}
    row = {"joint": "prismatic" if link.sigma else "revolute", "a": link.a, "alpha": link.alpha} | offsets
    row |= {"mass": link.m or 0, "com": link.r, "inertia": link.I, "scale": -1 if link.isflip else 1}
    ratio, viscous, forward, backward = (from_python(value or 0).expression() for value in (link.G, link.B, *link.Tc))
    row["friction"] = {"viscous": viscous * ratio**2, "coulomb": sp.Abs(ratio) * (forward - backward) / 2}
    row["friction"]["offset"] = row["scale"] * sp.Abs(ratio) * (forward + backward) / 2
    return row | ({"rotor": {"inertia": link.Jm, "ratio": ratio}} if link.Jm and ratio else {})

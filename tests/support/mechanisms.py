"""Seeded random spatial mechanisms, and their equations by plain Lagrange, for which nothing of symdyn's is used.

model = random_mechanism(seed, 3, coordinates=True, springs=True)    # or **EVERYTHING, or bundled_model(name)
robot, oracle = symdyn.build(**model), Lagrange(model)
q, qd, qdd, t = oracle.state(seed)                                   # on the constraints, if there are any
oracle.at(q, qd, t).M, oracle.inverse_dynamics(q, qd, qdd, t), oracle.forward_dynamics(q, qd, tau, t)
"""

import re
from types import SimpleNamespace

import casadi as ca
import numpy as np
from ruamel.yaml import YAML

from symdyn.formats.bundled import bundled_robots
from tests.support.robots import random_model

BUNDLED = (
    "absolute_2r", "five_bar", "elastic_joint", "spring_pendulum", "ball_and_beam", "wheeled_pendulum",
    "planar_quadrotor", "driven_pivot", "four_bar", "slider_crank", "rolling_disc", "heavy_top",
)  # fmt: skip
EVERYTHING = dict.fromkeys(
    (
        "coordinates",
        "motion",
        "time",
        "springs",
        "point_springs",
        "potential",
        "inputs",
        "coupled",
        "friction",
        "fixed",
    ),
    True,
)
"""Every switch but the constraints and the compound joints."""

_COMPOUND = {"planar": ("x", "y", "yaw"), "spherical": ("yaw", "pitch", "roll")}
_COMPOUND["floating"] = ("x", "y", "z", *_COMPOUND["spherical"])
_AXES = {"x": "x", "y": "y", "z": "z", "roll": "x", "pitch": "y", "yaw": "z"}


def bundled_model(name):
    """The keys of a bundled model file, for `Lagrange`."""
    return YAML(typ="safe").load(bundled_robots()[name])


def random_mechanism(
    seed,
    n=2,
    *,
    coordinates=False,
    motion=False,
    time=False,
    springs=False,
    point_springs=False,
    potential=False,
    inputs=False,
    loop=False,
    hinge=False,
    holonomic=False,
    rolling=False,
    coupled=False,
    compound=None,
    nice=True,
    kinds=("revolute", "prismatic"),
    **options,
):
    """The keys of a model with the coordinates q1 to qn, n ≥ 2, and full inertias. `options` go to `random_model`.

    coordinates: the second joint moves by q2 - q1, and q is in another order. motion: one more joint, which moves by a
    nonlinear function of q1 and q2. time: one more joint, which is prescribed, and t in the other keys.
    springs: by `stretch`. point_springs: between points, with a root. inputs: u1 and u2, in every form.
    loop: 3 rows, for 4 coordinates or more. hinge: 5 rows, for 6 or more. holonomic, rolling: one row each.
    coupled: coupled rotors. compound: "planar", "spherical" or "floating", one more joint, with its own coordinates.
    """
    rng = np.random.default_rng([seed, 1])

    def draw(low, high, size=None):
        return np.round(rng.uniform(low, high, size), 1).tolist()

    def point(link):
        return {"link": link["name"], "xyz": draw(-0.5, 0.5, 3)}

    roles = ["own"] * n + ["motion"] * motion
    roles[1:1] = ["time"] * time
    if compound:
        roles.insert(int(compound != "floating"), "compound")
    model = random_model(seed, len(roles), nice=nice, kinds=kinds, rotor=coupled, **options)
    links, names = model["links"], []
    for link, role in zip((link for link in links if link["joint"] != "fixed" and "mimic" not in link), roles):
        if role == "compound":
            for key in ("axis", "pitch", "rotor", "friction"):
                link.pop(key, None)
            link |= {"joint": compound, "variable": list(_COMPOUND[compound])}
            names += link["variable"]
        elif role == "own":
            names.append(f"q{1 + sum(name[0] == 'q' for name in names)}")
            link |= {"motion": "q2 - q1"} if coordinates and names[-1] == "q2" else {"variable": names[-1]}
        else:
            link["motion"] = "0.4*sin(2*t)" if role == "time" else "0.5*sin(q1) + 0.2*q1*q2"
        if "rotor" in link:
            link["rotor"]["coupled"] = True
    for link in (link for link in links if "mimic" in link):
        link["mimic"]["joint"] = "q1"
    if coordinates:
        model["coordinates"] = names[1:] + names[:1]
    wobble = " - 0.3*sin(t)" if time else ""
    if time:
        model["time"] = "t"
    first, last = links[0], links[-1]
    if springs:
        model["springs"] = [
            {"stretch": f"q1 - 2*q2 + 0.1{wobble}", "stiffness": draw(2, 9), "damping": draw(0.2, 0.9)},
            {"stretch": "sin(q2)", "damping": draw(0.2, 0.9)},
        ]
    if point_springs:
        model["springs"] = [
            *model.get("springs", ()),
            {"from": point({"name": "base"}), "to": point(last), "stiffness": 4, "damping": 0.5, "length": 0.3},
            {"from": point({"name": "base"}), "to": point(first), "stiffness": draw(2, 9)},
        ]
    if potential:
        model["potential"] = f"0.7*(q1{wobble})^4 + cos(q1 - q2)"
    if inputs:
        model["inputs"] = [
            {"name": "u1", "along": "q2 - q1", "gain": draw(1.5, 3)},
            {"name": "u2", "force": draw(-1, 1, 3), "moment": draw(-1, 1, 3)} | point(last),
            {"name": "u1", "force": draw(-1, 1, 3), "moment": draw(-1, 1, 3), "axes": "base", "gain": 2} | point(last),
        ]
    if loop or hinge:
        end = next(link for link in reversed(links) if link["joint"] != "fixed")
        start, far = point(end), first["name"] if len(names) > (6 if hinge else 4) and not compound else "base"
        poses = Lagrange(model).poses(np.full(len(names), 0.0 if hinge else 0.6))
        xyz = np.round(np.linalg.solve(poses[far], poses[end["name"]] @ [*start["xyz"], 1])[:3], 2).tolist()
        model["loops"] = [{"from": start, "to": {"link": far, "xyz": xyz}} | ({"axis": [2, -1, 2]} if hinge else {})]
    rules = [f"dq1 - cos(q1)*dq2 + 0.2*q2*d{names[-1]}{wobble}"] * rolling + [
        f"q1 + sin(q2) - 2*q2{wobble}"
    ] * holonomic
    return model | ({"constraints": rules} if rules else {})


class Lagrange:
    """The equations of a model in the `joints` convention, from its energies, by CasADi's automatic derivatives.

    `names` are those of q. The rows of h and A are in symdyn's order. For a hinge whose `from` is on a fixed link the
    last two rows may be in another basis, and so may λ.
    """

    def __init__(self, model, params=None):
        self.model, self.links = model, list(_simple_links(model))
        self.names = model.get("coordinates") or [link["variable"] for link in self.links if "variable" in link]
        self.n = len(self.names)
        self.q, self.qd, self.t = ca.SX.sym("q", self.n), ca.SX.sym("qd", self.n), ca.SX.sym("t")
        self.scope = {name: getattr(ca, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sqrt", "exp")}
        self.scope |= {"log": ca.log, "abs": ca.fabs, "sign": ca.sign, "pi": np.pi, "g": 9.81}
        for name, value in (model.get("parameters", {}) | (params or {})).items():
            self.scope[name] = self.value(value)
        self.scope |= {name: self.q[k] for k, name in enumerate(self.names)} | {model.get("time", ""): self.t}
        self.scope |= {f"d{name}": self.qd[k] for k, name in enumerate(self.names)}
        self.frames, self.homes, self.travels = {"base": ca.SX.eye(4)}, {"base": ca.SX.eye(3)}, {}
        self.place_links()
        self._poses = ca.Function("poses", [self.q, self.t], list(self.frames.values()))
        terms = self.energy_terms() | self.input_terms() | self.constraint_terms()
        self._keys, self._terms = list(terms), ca.Function("terms", [self.q, self.qd, self.t], list(terms.values()))

    def poses(self, q, t=0.0):
        """Each link's 4 × 4 pose, by its name."""
        return dict(zip(self.frames, map(np.array, self._poses(q, t))))

    def at(self, q, qd=None, t=0.0):
        """M, c, g, k, f, B, K, P, h, A, b, and the `drift` of A q̈ + drift = 0. c includes what time leaves at rest."""
        values = dict(zip(self._keys, map(np.array, self._terms(q, np.zeros(self.n) if qd is None else qd, t))))
        values = {key: value if key in "MBA" else value.ravel() for key, value in values.items()}
        return SimpleNamespace(**values | {"K": values["K"][0], "P": values["P"][0]})

    def inverse_dynamics(self, q, qd, qdd, t=0.0):
        """M q̈ + c + g + k + f, of the open tree."""
        e = self.at(q, qd, t)
        return e.M @ qdd + e.c + e.g + e.k + e.f

    def solve(self, q, qd, tau, t=0.0):
        """q̈ and the least λ."""
        e = self.at(q, qd, t)
        system = np.block([[e.M, e.A.T], [e.A, np.zeros((len(e.A), len(e.A)))]])
        unknowns = np.linalg.lstsq(system, np.r_[tau - e.c - e.g - e.k - e.f, -e.drift], rcond=1e-12)[0]
        return unknowns[: self.n], unknowns[self.n :]

    def forward_dynamics(self, q, qd, tau, t=0.0):
        return self.solve(q, qd, tau, t)[0]

    def constraint_forces(self, q, qd, tau, t=0.0):
        return self.solve(q, qd, tau, t)[1]

    def state(self, seed):
        """q, qd, qdd and t at random. q and qd meet the constraints, away from a dead point; qdd is free."""
        rng = np.random.default_rng(seed)
        for _ in range(200):
            (q, qd, qdd), t = rng.uniform(-1.2, 1.2, (3, self.n)), rng.uniform(0, 2) * ("time" in self.model)
            for _ in range(60):
                e = self.at(q, qd, t)
                if np.abs(e.h).max(initial=0) < 1e-14:
                    sizes = np.linalg.svd(e.A, compute_uv=False) if len(e.A) else []
                    if not any(1e-9 < size < 0.02 for size in sizes):
                        return q, qd - np.linalg.pinv(e.A, 1e-9) @ (e.A @ qd + e.b), qdd, t
                    break
                step = np.linalg.pinv(e.A[: len(e.h)], 1e-9) @ e.h
                q = q - step / max(1, np.abs(step).max())
        raise ValueError("no state meets the constraints")

    def value(self, entry):
        if isinstance(entry, list):
            return ca.vertcat(*map(self.value, entry))
        text = re.sub(r"(\d)deg", r"\1*pi/180", str(entry)).replace("^", "**")
        return ca.SX(eval(text, self.scope))

    def rate(self, quantity):
        return ca.jtimes(quantity, ca.vertcat(self.q, self.t), ca.vertcat(self.qd, 1))

    def axis(self, entry):
        if isinstance(entry, str):
            entry = [(-1 if entry[0] == "-" else 1) * (letter == entry[-1]) for letter in "xyz"]
        return self.value(entry) / ca.norm_2(self.value(entry))

    def rpy(self, angles):
        x, y, z = (_turn(self.axis(letter), self.value(angle)) for letter, angle in zip("xyz", angles or [0, 0, 0]))
        return z @ y @ x

    def point(self, keys, key="xyz"):
        return (self.frames[keys["link"]] @ ca.vertcat(self.value(keys.get(key, [0, 0, 0])), 1))[:3]

    def omega(self, link):
        R = self.frames[link][:3, :3]
        return ca.inv_skew(ca.reshape(self.rate(ca.vec(R)), 3, 3) @ R.T)

    def place_links(self):
        own = {link[key]: link for link in self.links for key in ("name", "variable") if key in link}

        def value(link):
            if mimic := link.get("mimic"):
                factor, offset = self.value(mimic.get("multiplier", 1)), self.value(mimic.get("offset", 0))
                return factor * value(own[mimic["joint"]]) + offset
            return self.value(link.get("variable", link.get("motion", 0)))

        for link in self.links:
            x, axis = self.value(link.get("scale", 1)) * value(link), self.axis(link.get("axis", "z"))
            slides, home = link["joint"] == "prismatic", self.rpy(link.get("rpy"))
            turn, through = _turn(axis, 0 if slides else x), self.value(link.get("point", [0, 0, 0]))
            shift = through - turn @ through + axis * x * (1 if slides else self.value(link.get("pitch", 0)))
            step = ca.horzcat(home @ turn, self.value(link.get("xyz", [0, 0, 0])) + home @ shift)
            self.frames[link["name"]] = self.frames[link["parent"]] @ ca.vertcat(step, ca.SX([0, 0, 0, 1]).T)
            self.homes[link["name"]], self.travels[link["name"]] = self.homes[link["parent"]] @ home, x

    def inertia(self, part):
        """About the centre of mass, in the link's axes."""
        given = part.get("inertia", {})
        given = given if isinstance(given, dict) else dict(zip(("xx", "yy", "zz"), given))
        matrix = ca.horzcat(*(self.value([given.get("".join(sorted(i + j)), 0) for i in "xyz"]) for j in "xyz"))
        turn, arm = self.rpy(part.get("inertia_rpy")), ca.skew(self.value(part.get("com", [0, 0, 0])))
        shift = self.value(part.get("mass", 0)) * arm @ arm if part.get("inertia_about") == "origin" else 0
        return turn @ matrix @ turn.T + shift

    def energy_terms(self):
        q, qd, gravity = self.q, self.qd, self.value(self.model.get("gravity", [0, 0, "-g"]))
        K, P, U, f = ca.SX(0), ca.SX(0), self.value(self.model.get("potential", 0)), ca.SX.zeros(self.n)
        for link in self.links:
            name, speed = link["name"], self.rate(self.travels[link["name"]])
            R = self.frames[name][:3, :3]
            omega = R.T @ self.omega(name)
            for part in (link, *link.get("parts", ())):
                mass, centre = self.value(part.get("mass", 0)), self.point(part | {"link": name}, "com")
                K += (mass * ca.sumsqr(self.rate(centre)) + ca.bilin(self.inertia(part), omega, omega)) / 2
                P -= mass * ca.dot(gravity, centre)
            if rotor := link.get("rotor"):
                carried = ca.dot(self.omega(link["parent"]), R @ self.axis(link.get("axis", "z")))
                spin = self.value(rotor.get("ratio", 1)) * speed + (carried if rotor.get("coupled") else 0)
                K += self.value(rotor["inertia"]) * spin**2 / 2
            law = {key: self.value(entry) for key, entry in link.get("friction", {}).items()}
            dry = law.get("coulomb", 0)
            if "stribeck_speed" in law:
                dry = dry + (law["static"] - dry) * ca.exp(-((speed / law["stribeck_speed"]) ** 2))
            f += (law.get("viscous", 0) * speed + dry * ca.sign(speed)) * ca.gradient(speed, qd)
        for spring in self.model.get("springs", ()):
            if "stretch" in spring:
                stretch = self.value(spring["stretch"])
            else:
                distance = ca.norm_2(self.point(spring["to"]) - self.point(spring["from"]))
                stretch = distance - self.value(spring.get("length", 0))
            U += self.value(spring.get("stiffness", 0)) * stretch**2 / 2
            f += ca.gradient(self.value(spring.get("damping", 0)) * self.rate(stretch) ** 2 / 2, qd)
        momentum = ca.gradient(K, qd)
        M, c = ca.jacobian(momentum, qd), self.rate(momentum) - ca.gradient(K, q)
        return {"M": M, "c": c, "g": ca.gradient(P, q), "k": ca.gradient(U, q), "f": f, "K": K, "P": P + U}

    def input_terms(self):
        powers = {}
        for entry in self.model.get("inputs", ()):
            if "along" in entry:
                power = self.rate(self.value(entry["along"]))
            else:
                axes = ca.SX.eye(3) if entry.get("axes") == "base" else self.frames[entry["link"]][:3, :3]
                force, moment = (axes @ self.value(entry.get(key, [0, 0, 0])) for key in ("force", "moment"))
                power = ca.dot(force, self.rate(self.point(entry))) + ca.dot(moment, self.omega(entry["link"]))
            powers[entry["name"]] = powers.get(entry["name"], 0) + self.value(entry.get("gain", 1)) * power
        return {"B": ca.jacobian(ca.vertcat(*powers.values()), self.qd).T if powers else ca.SX.eye(self.n)}

    def constraint_terms(self):
        rows = []
        for loop in self.model.get("loops", ()):
            rows += ca.vertsplit(self.point(loop["from"]) - self.point(loop["to"]))
            if "axis" in loop:
                start, end, axis = loop["from"]["link"], loop["to"]["link"], self.axis(loop["axis"])
                far = self.frames[end][:3, :3] @ self.homes[end].T @ self.homes[start] @ axis
                second = ca.cross(axis, ca.SX.eye(3)[:, int(np.argmin(np.abs(ca.evalf(axis).full())))])
                for normal in (ca.cross(second, axis), second):
                    rows.append(ca.dot(far, self.frames[start][:3, :3] @ normal) / ca.norm_2(normal))
        q = np.random.default_rng(0).uniform(0.2, 1, self.n)
        rows = [row for row in rows if abs(float(ca.Function("row", [self.q, self.t], [row])(q, 0.7))) > 1e-12]
        rules = list(map(self.value, self.model.get("constraints", ())))
        h = ca.vertcat(ca.SX(0, 1), *rows, *(rule for rule in rules if not ca.depends_on(rule, self.qd)))
        rates = ca.vertcat(ca.SX(0, 1), self.rate(h), *(rule for rule in rules if ca.depends_on(rule, self.qd)))
        b = ca.substitute(rates, self.qd, ca.SX.zeros(self.n))
        return {"h": h, "A": ca.jacobian(rates, self.qd), "b": b, "drift": self.rate(rates)}


def _turn(axis, angle):
    return ca.SX.eye(3) + ca.sin(angle) * ca.skew(axis) + (1 - ca.cos(angle)) * ca.skew(axis) @ ca.skew(axis)


def _simple_links(model):
    """The links, each with a name, a parent, a simple joint and, if it is free, a variable."""
    parent, count = "base", 0
    for number, given in enumerate(model["links"], 1):
        link = {"name": f"link{number}", "parent": parent, "joint": "revolute"} | given
        link["joint"], parent = {"R": "revolute", "P": "prismatic"}.get(link["joint"], link["joint"]), link["name"]
        if roles := _COMPOUND.get(link["joint"]):
            placing = {key: link.pop(key) for key in ("parent", "xyz", "rpy") if key in link}
            for role, variable in zip(roles, link.get("variable", roles)):
                step = {
                    "joint": "prismatic" if role in "xyz" else "revolute",
                    "axis": _AXES[role],
                    "variable": variable,
                }
                yield (link if role == roles[-1] else {"name": f"{parent} {role}"}) | placing | step
                placing = {"parent": f"{parent} {role}"}
            continue
        if link["joint"] != "fixed" and not link.keys() & {"motion", "mimic"}:
            count += 1
            link.setdefault("variable", f"theta{count}")
        yield link

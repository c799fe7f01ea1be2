"""A robot's equations of motion, as tidied SymPy matrices (*Modern Robotics*, chapter 8)."""

from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, NamedTuple, Unpack

import sympy as sp

from symdyn.algebra.matrix import homogeneous
from symdyn.dynamics.arguments import Rows, vector
from symdyn.dynamics.closed_form import ClosedForm, Stacked
from symdyn.dynamics.display import DISPLAYED_TERMS, Column, Quantities, latex_of_equations, shown
from symdyn.dynamics.forward import KKTSolver
from symdyn.dynamics.links import ring_for
from symdyn.dynamics.motions import conserved_quantities, torques_along
from symdyn.dynamics.newton_euler import LoadOptions, loaded
from symdyn.dynamics.reduction import Reduced
from symdyn.dynamics.task_space import TaskSpace
from symdyn.errors import ModelError
from symdyn.model.robot import Robot, require_robot
from symdyn.model.terms import CORIOLIS, GRAVITY, bias, matrices_of
from symdyn.model.values import substitute


class Terms(NamedTuple):
    """Each is n × 1, and they add up to τ. `prescribed` is what prescribed motion leaves of c at rest."""

    inertial: sp.ImmutableMatrix
    centripetal: sp.ImmutableMatrix
    coriolis: sp.ImmutableMatrix
    gravity: sp.ImmutableMatrix
    friction: sp.ImmutableMatrix
    elastic: sp.ImmutableMatrix
    prescribed: sp.ImmutableMatrix


def _result(path: str, doc: str) -> "cached_property[sp.ImmutableMatrix]":
    """An attribute of the equations: the closed form's matrix at this `path`, tidied on first use."""

    def compute(equations: "Equations") -> sp.ImmutableMatrix:
        return equations._shown(attrgetter(path)(equations._form))

    compute.__doc__ = doc
    return cached_property(compute)


class Equations:
    """M q̈ + c + g + k + f + Jᵀ F_tip + Aᵀ λ = B u, and A q̇ + b = 0. Get one from `derive`.

    Each attribute is computed on first use. `t` is the symbol of time, or None if the model names none.
    """

    M = _result("M", "The mass matrix Aᵀ Lᵀ G L A with the rotors, in the coordinates q.")
    c = _result("c", "The centripetal and Coriolis torques, and those of prescribed motion.")
    g = _result("g", "The torques that hold the arm against gravity.")
    k = _result("forces.k", "The force of the springs and the potential, ∂U/∂q.")
    f = _result("forces.f", "The force of friction and the dampers, less the known `forces`.")
    B = _result("forces.B", "The input matrix: τ = B u. It is the identity for a model without `inputs`.")
    h = _result("forces.h", "The constraints h(q, t) = 0 on the pose: the loops' rows, then the others.")
    A = _result("forces.A", "The matrix of A q̇ + b = 0: the rows ∂h/∂q, then those of the constraints on the rates.")
    b = _result("forces.b", "The rest of A q̇ + b = 0.")
    C = _result("C", "The Christoffel matrix: Ṁ − 2C is skew, and C q̇ is c less its value at rest (0 without time).")
    Mdot = _result("Mdot", "Ṁ, which without time is C + Cᵀ.")

    def __init__(self, robot: Robot) -> None:
        self.robot, self.t = robot, robot.t
        self.q, self.qd, self.qdd = Column(robot.q), Column(robot.qd), Column(robot.qdd)
        self._shown = partial(shown, robot)

    def __repr__(self) -> str:
        return f"<Equations of {self.robot.name!r}: see .M, .c, .g and .tau>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Equations, (self.robot,)

    def _repr_latex_(self) -> str | None:
        if self._form.size(DISPLAYED_TERMS) > DISPLAYED_TERMS:
            return None
        names = [*matrices_of(self.robot), *(["b"] if any(self.b) else [])]
        return latex_of_equations({name: getattr(self, name) for name in names})

    @cached_property
    def _form(self) -> ClosedForm:
        return ClosedForm(self.robot)

    @property
    def u(self) -> Column:
        """The inputs' symbols. For a model without `inputs` they are tau1, tau2, …."""
        return Column(self._form.forces.u)

    @cached_property
    def tau(self) -> sp.ImmutableMatrix:
        """M q̈ + c + g + k + f."""
        return self._shown(self._inertial + self._bias())

    def _bias(self, rigid: sp.MatrixBase | None = None) -> sp.ImmutableMatrix:
        """The sum of the terms, with `rigid` in place of c + g if it is given."""
        given = {} if rigid is None else {CORIOLIS: rigid, GRAVITY: 0 * rigid}
        return bias(self.robot, lambda term: given[term] if term in given else getattr(self, term.symbol))

    @cached_property
    def _inertial(self) -> sp.ImmutableMatrix:
        return self._shown(sp.Matrix([sp.Add(*map(sp.Mul, row, self.qdd)) for row in self.M.tolist()]))

    @cached_property
    def terms(self) -> Terms:
        """τ split by its causes."""
        form = self._form
        centripetal, coriolis = (
            self._shown(sp.Matrix([form.ring.tidy(entry, joint_rates=True) for entry in part.flat]))
            for part in (form.centripetal, form.c - form.centripetal - form.c_rest)
        )
        return Terms(self._inertial, centripetal, coriolis, self.g, self.f, self.k, self._shown(form.c_rest))

    @cached_property
    def K(self) -> sp.Expr:
        """The kinetic energy: ½ q̇ᵀ M q̇, and any terms of lower degree in q̇."""
        return self._form.K.entry(0)

    @cached_property
    def P(self) -> sp.Expr:
        """The potential energy: the springs', and gravity's, which is zero where all mass is at the base's origin."""
        return self._form.P.entry(0) + self._form.forces.U

    @cached_property
    def L(self) -> sp.Expr:
        """The Lagrangian, K − P."""
        return self.K - self.P

    @cached_property
    def stiffness(self) -> sp.ImmutableMatrix:
        """∂(g + k)/∂q."""
        return self._shown(self._form.g.jacobian(self.q).tidy() + self._form.forces.jacobian(self.k.flat(), self.q))

    @cached_property
    def conserved(self) -> Quantities:
        """What stays constant: "energy", and "p_NAME" for a cyclic coordinate. A model without `inputs` is unforced."""
        return Quantities(conserved_quantities(self._form, self.P))

    @cached_property
    def center_of_mass(self) -> sp.ImmutableMatrix:
        """That of the moving links, in the base frame: 3 × 1."""
        return self._shown(self._form.center_of_mass())

    @cached_property
    def momentum(self) -> sp.ImmutableMatrix:
        """That of the moving links, in the base's axes: angular, about their centre of mass, and then linear."""
        return self._shown(self._form.momentum())

    @cached_property
    def T(self) -> sp.ImmutableMatrix:
        """The tip's 4 × 4 pose in the base frame."""
        return self._shown(homogeneous(self._form.pose()))

    @cached_property
    def J(self) -> sp.ImmutableMatrix:
        """The tip's body Jacobian: 6 × n, with rows ω and then v."""
        return self.jacobian()

    @cached_property
    def stacked(self) -> Stacked:
        """The stacked matrices A, G, W, L, ad_V and ad_Aqd."""
        return Stacked(ClosedForm(self.robot, centred=True))

    def jacobian(self, frame: str = "tip", *, link: str | None = None) -> sp.ImmutableMatrix:
        """J, with rows ω and then v, and a column for each of q̇.

        Args:
            frame: "tip" for the tip's own frame, "space" for the base frame, or "base" for the base's axes at the tip.
            link: the name of a link, to take the tip's place.

        >>> import symdyn
        >>> derive(symdyn.load("planar_2r")).jacobian("base")[4, 1]
        L2*cos(theta1 + theta2)
        """
        return self._shown(self._form.jacobian(frame, link))

    def jacobian_dot(self, frame: str = "tip", *, link: str | None = None) -> sp.ImmutableMatrix:
        """The time derivative of `jacobian`.

        Args:
            frame, link: as for `jacobian`.

        >>> import symdyn
        >>> derive(symdyn.load("planar_2r")).jacobian_dot()[3, 0]
        L1*thetadot2*cos(theta2)
        """
        return self._shown(self._form.time_derivative(self._form.jacobian(frame, link)))

    def along(self, motion: Any = None) -> sp.ImmutableMatrix:
        """τ along a motion, with its rates and accelerations put in. Constraints add nothing to it.

        Args:
            motion: each of q as text or SymPy in t, where new symbols are constants. By default, unknown functions.

        >>> import symdyn
        >>> derive(symdyn.load("planar_2r")).along(["w*t", "pi/2"])[1]
        L1*L2*m2*w**2 - L2*g*m2*sin(t*w)
        """
        return self._shown(torques_along(self.robot, self.tau, motion))

    def inverse_dynamics(self, f_tip: Any = None, **loads: Unpack[LoadOptions]) -> sp.ImmutableMatrix:
        """τ under wrenches, or on a moving base. Constraints add nothing to it.

        Args:
            f_tip, loads: the wrenches and the base's motion, as for `symdyn.rnea`. They may hold symbols.

        >>> import symdyn
        >>> derive(symdyn.load("planar_2r")).inverse_dynamics([0, 0, 0, 0, "fy", 0])[1].diff("fy")
        L2
        """
        return self._shown(self._bias(loaded(self._form, f_tip, **loads).tau.tidy()))

    def base_wrench(self, f_tip: Any = None, **loads: Unpack[LoadOptions]) -> sp.ImmutableMatrix:
        """The wrench that the base applies to the moving links, in the base frame.

        Args:
            f_tip, loads: as for `inverse_dynamics`.

        >>> import symdyn
        >>> derive(symdyn.load("planar_2r")).base_wrench()[4].diff("g").expand()
        m1 + m2
        """
        self.robot.require_links("wrenches on them")
        return self._shown(loaded(self._form, f_tip, **loads).base_wrench)

    def joint_wrenches(self, f_tip: Any = None, **loads: Unpack[LoadOptions]) -> sp.ImmutableMatrix:
        """A row for each moving link: the wrench that its parent applies to it, in the link's frame.

        Args:
            f_tip, loads: as for `inverse_dynamics`.

        >>> import symdyn
        >>> derive(symdyn.load("planar_2r")).joint_wrenches()[1, 3].diff("g")
        m2*sin(theta1 + theta2)
        """
        self.robot.require_links("wrenches on them")
        return self._shown(loaded(self._form, f_tip, **loads).joint_wrenches)

    def forward_dynamics(self, tau: Any = None, f_tip: Any = None, **loads: Unpack[LoadOptions]) -> sp.ImmutableMatrix:
        """q̈, on the constraints if there are any. For small robots only.

        Args:
            tau: a force for each of q. By default it is B u.
            f_tip, loads: as for `inverse_dynamics`.

        >>> import symdyn
        >>> derive(symdyn.build([{"joint": "prismatic", "mass": "m"}])).forward_dynamics()[0]
        (-g*m + tau1)/m
        """
        return self._shown(self._solver.accelerations(self._net(tau, f_tip, loads)))

    def constraint_forces(self, tau: Any = None, f_tip: Any = None, **loads: Unpack[LoadOptions]) -> sp.ImmutableMatrix:
        """λ, with an entry for each row of A. For small robots only.

        Args:
            tau, f_tip, loads: as for `forward_dynamics`.

        >>> import symdyn
        >>> lift = symdyn.build([{"joint": "P", "variable": "z", "mass": "m"}], time="t", constraints=["z = a*t^2"])
        >>> derive(lift).constraint_forces([0])[0]
        -m*(2*a + g)
        """
        return self._shown(self._solver.multipliers(self._net(tau, f_tip, loads)))

    @cached_property
    def _solver(self) -> KKTSolver:
        if not self.robot.constraints:
            return KKTSolver(self._form)
        return KKTSolver(ClosedForm(self.robot, ring=ring_for(self.robot, self.A.flat(), across_branches=True)))

    def _net(self, tau: Any, f_tip: Any, loads: LoadOptions) -> sp.ImmutableMatrix:
        """What is left of the torques for M q̈ + Aᵀ λ."""
        torques, rigid = self.B * self.u if tau is None else vector(self.robot, "tau", tau, self.robot.n), None
        if f_tip is not None or loads:
            needed = loaded(self._form, f_tip, **loads).tau
            form = ClosedForm(self.robot, ring=needed.ring)
            rigid = (needed - form.M @ form.qdd).tidy()
        return torques - self._bias(rigid)

    def reduced(self, independent: Any = None) -> Reduced:
        """The equations in some of the rates alone, without the constraints' forces.

        Args:
            independent: the coordinates whose rates stay, one for each degree of freedom. By default they are chosen.

        >>> import symdyn
        >>> derive(symdyn.load("rolling_disc")).reduced(["psi", "theta", "phi"]).M[2, 2]
        3*m*r**2/2
        """
        return Reduced(self, independent)

    def task_space(self, rows: Rows = None, frame: str = "tip") -> TaskSpace:
        """Λ, η and the ellipsoids of the tip.

        Args:
            rows: some of rx, ry, rz, x, y and z, by name or by index. By default all six.
            frame: as for `jacobian`.

        >>> import symdyn
        >>> derive(symdyn.load("planar_2r")).task_space("x y").Lambda[1, 1]
        m2
        """
        return TaskSpace(self._form, rows, frame)

    def subs(self, values: Any = None, value: Any = None, /, **by_name: Any) -> "Equations":
        """The equations with parameters replaced by numbers or expressions; with no argument, by their defaults.

        Args:
            values: a mapping from names or symbols, or a list of pairs; or one parameter, with its `value`.
            by_name: the same as keywords.

        >>> import symdyn
        >>> derive(symdyn.load("planar_2r")).subs(L1="L", L2="L", m2=2).M[0, 1]
        2*L**2*(cos(theta2) + 1)
        """
        if values is None and not by_name:
            return Equations(replace(substitute(self.robot, self.robot.values), decimal=True))
        if value is not None:  # SymPy's own forms: subs(old, new), and a list of such pairs
            values = {values: value}
        try:
            given = dict(values or {})
        except (TypeError, ValueError):
            raise ModelError("subs needs names with values", hint='As in subs(L1=1) or subs({"L1": 1}).') from None
        return Equations(substitute(self.robot, given | by_name))


def derive(robot: Robot) -> Equations:
    """The equations of motion of a robot.

    Args:
        robot: from `load` or `build`.

    >>> import symdyn
    >>> eq = derive(symdyn.load("planar_2r"))
    >>> eq.M[0, 1]
    L2*m2*(L1*cos(theta2) + L2)
    >>> eq.g[1]
    L2*g*m2*cos(theta1 + theta2)
    """
    require_robot(robot)
    return Equations(robot)


def closed_form_of(equations: Equations) -> ClosedForm:
    """The normal forms behind a set of equations. For symdyn's own use."""
    return equations._form

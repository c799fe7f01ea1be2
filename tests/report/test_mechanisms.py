"""What the documents say of mechanisms is true: the page is read back, and compared with plain Lagrange."""

import numpy as np
import pytest

import symdyn
from tests.support.mechanisms import Lagrange, bundled_model
from tests.support.page import Page, close

pytestmark = pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")

# Spatial, and with every key at once, but small enough for every step to be multiplied out.
SHAKEN = {
    "time": "t",
    "coordinates": ["q1", "q2"],
    "parameters": {"m": 1.3, "L": 0.6, "w": 2.0, "K": 30, "D": 0.4, "J": 0.02},
    "links": [
        {"name": "hub", "axis": "z", "motion": "w*t"},
        {"name": "arm", "axis": "y", "variable": "q1", "xyz": ["L", 0, 0], "mass": "m", "com": ["L", 0, 0]},
        {
            "name": "hand", "axis": "y", "motion": "q2 - q1", "xyz": ["L", 0, 0], "mass": 2, "com": [1, 0, 0],
            "rotor": {"inertia": "J", "ratio": 3, "coupled": True}, "friction": {"viscous": "D"},
        },
    ],
    "springs": [{"stretch": "q2 - q1", "stiffness": "K", "damping": "D"}],
    "inputs": [{"name": "u", "link": "hand", "xyz": [1, 0, 0], "force": [0, 0, 1]}],
}  # fmt: skip


def read(model, notation="lynch-park", **options):
    oracle, multipliers = Lagrange(model), {r"\lambda_{1}": 0.3, r"\lambda_{2}": -1.1}
    q, qd, _, t = state = oracle.state(1)
    page = Page(symdyn.build(**model), notation, state=state, extra=multipliers, **options)
    return page, oracle, oracle.at(q, qd, t)


@pytest.mark.parametrize(
    ("method", "notation"), [("closed-form", "tedrake"), ("newton-euler", "craig"), ("lagrange", "spong")]
)
def test_every_key_at_once(method, notation):
    page, oracle, truth = read(SHAKEN, notation, method=method)
    close(page["D(q)" if notation == "spong" else "M(q)"], truth.M)
    close(page["k(q)"], truth.k)
    close(page[r"F(\dot{q})" if notation == "craig" else r"f(\dot{q})"], truth.f)
    close(page["B(q)"], np.ravel(truth.B))
    close(page[r"\mathcal{U}_{\mathrm{e}}"], 15 * (page.q[1] - page.q[0]) ** 2)
    close(page[r"\mathcal{R}"], 0.2 * (page.qd[1] - page.qd[0]) ** 2)
    close(page[r"\nu_{3}"], page.qd[0] + 3 * (page.qd[1] - page.qd[0]))
    close(page[r"\Phi"], [[0, 0], [1, 0], [-1, 1]])
    rest = page["V_{\\mathrm{rest}}(q)" if notation == "craig" else "c_{\\mathrm{rest}}(q)"]
    close(rest, oracle.at(page.q, 0 * page.qd, page.t).c)
    close(page[r"V(q,\dot{q})"] if notation == "craig" else page[r"C(q,\dot{q})"] @ page.qd + rest, truth.c)
    close([page[rf"\tau_{{{i}}}"] for i in (1, 2)], oracle.inverse_dynamics(page.q, page.qd, page.qdd, page.t))


def test_the_energies_count_the_prescribed_motion_and_the_rotor():
    page, _, truth = read(SHAKEN, method="lagrange")
    close(sum(page[rf"\mathcal{{K}}_{label}"] for label in ("2", "3", r"{\mathrm{r}3}")), truth.K)
    close(page[r"\mathcal{K}"], truth.K)
    close(page[r"\mathcal{P}_g"] + page[r"\mathcal{U}_{\mathrm{e}}"], truth.P)


@pytest.mark.parametrize("name", ["four_bar", "rolling_disc"])
def test_constraints_and_their_multipliers(name):
    page, oracle, truth = read(bundled_model(name), method="lagrange")
    close(page["A(q)"], truth.A)
    close(truth.A @ page["Z"], 0)
    close(truth.A @ oracle.forward_dynamics(page.q, page.qd, 0 * page.q) + page[r"\boldsymbol{\gamma}"], 0)
    torques = [page[rf"\tau_{{{i + 1}}}"] for i in range(len(page.q))]
    close(torques, oracle.inverse_dynamics(page.q, page.qd, page.qdd) + truth.A.T @ [0.3, -1.1])
    assert "The projected equations" in page.text


def test_a_passive_joint_is_said_to_be():
    text = symdyn.latex(symdyn.load("ball_and_beam"), verify=False, sketch=False)
    assert r"(B\,u)_{2} & = 0" in text and "No input acts on $r$, which is passive." in " ".join(text.split())


@pytest.mark.parametrize("method", ["closed-form", "newton-euler", "lagrange"])
@pytest.mark.parametrize("name", ["driven_pivot", "planar_quadrotor"])
def test_a_massless_link_between_two_joints_is_no_body(name, method):
    text = " ".join(symdyn.latex(symdyn.load(name), method=method, verify=False, sketch=False).split())
    assert "a single link" in text and "ink 1" not in text
    assert not any(rf"\mathcal{{{letter}}}_1 {sign}" in text for letter in "GKP" for sign in ("=", "& ="))


def test_the_task_space_has_the_springs():
    page, _, truth = read(bundled_model("elastic_joint"), results_only=True, include="task-space", rows="x")
    close(page["K_x"] * page["J"][1], truth.k[1])


@pytest.mark.slow
def test_the_task_space_obeys_a_loop():
    robot = symdyn.build(**bundled_model("four_bar"))
    page, _, truth = read(bundled_model("four_bar"), results_only=True, include="task-space")
    assert "W = M^{-1} - " in page.text and page["J"].shape == (robot.n,)  # one row for one degree of freedom
    allowed = np.cross(*truth.A)
    close(page[r"\Lambda"], allowed @ truth.M @ allowed / (page["J"] @ allowed) ** 2)

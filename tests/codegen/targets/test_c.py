"""--target c: compiled under strict flags, called through ctypes, and compared with the numeric reference."""

import ctypes
import re

import numpy as np
import pinocchio as pin
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symdyn
from symdyn.codegen.generation import generate_files
from symdyn.codegen.library import Library
from symdyn.codegen.program import Array, Call, Function, Kernel, Ref
from symdyn.codegen.targets.c.syntax import members
from symdyn.reference.rnea import reference
from tests.codegen.targets.runners import BAD_ARGUMENT, BAD_PARAMETER, SINGULAR_POSE, STRICT, Compiled, run, write
from tests.support.peers import to_pinocchio
from tests.support.robots import random_robot, random_state

pytestmark = pytest.mark.slow

FRAMES, AXES = ("tip", "space", "base"), ("link", "base")


def check_functions(code, robot, params=None):
    truth, (q, qd, x) = reference(robot, params), random_state(0, robot.n)
    f_tip, *wrenches = np.random.default_rng(1).normal(size=(1 + len(robot.frames), 6))
    for name in ("mass_matrix", "gravity", "friction", "forward_kinematics", "potential_energy"):
        code.check(name, getattr(truth, name)(q), q)
    for name in ("coriolis", "coriolis_matrix", "kinetic_energy"):
        code.check(name, getattr(truth, name)(q, qd), q, qd)
    for index, frame in enumerate(FRAMES):
        code.check("jacobian", truth.jacobian(q, frame), q, index)
        code.check("jacobian_dot", truth.jacobian_dot(q, qd, frame), q, qd, index)
    for name in ("inverse_dynamics", "forward_dynamics", "base_wrench", "joint_wrenches"):
        code.check(name, getattr(truth, name)(q, qd, x), q, qd, x)
        for index, axes in enumerate(AXES):
            for tip, links in ((f_tip, None), (None, wrenches), (f_tip, wrenches), (None, None)):
                expected = getattr(truth, name)(q, qd, x, tip, wrenches=links, axes=axes)
                code.check(f"{name}_contact", expected, q, qd, x, tip, links, index)


@pytest.mark.parametrize("single", [False, True])
def test_a_tree_with_everything(tmp_path, single):
    robot = random_robot(3, 3, tree=True, friction=True, rotor=True, mimic=True, fixed=True, symbolic=True)
    code = Compiled(tmp_path, robot, single=single)
    assert code.status == 0
    check_functions(code, robot)
    params = {symbol.name: 1.1 * float(robot.values[symbol.name]) for symbol in robot.parameters}
    assert code.init(list(params.values())) == 0
    check_functions(code, robot, params)


@pytest.mark.parametrize("numeric", [False, True])
def test_one_sliding_joint_with_no_symbols(tmp_path, numeric):
    robot = symdyn.build([{"joint": "prismatic", "mass": "1/3", "rpy": ["pi/4", 0, 0]}], gravity=[0, 0, -9.81])
    check_functions(Compiled(tmp_path, robot, "-O2", numeric=numeric, include=["regressor", "derivatives"]), robot)


def test_regressor_and_derivatives(tmp_path):
    robot = symdyn.load("spatial_3r")
    code, dyn = Compiled(tmp_path, robot, include=["regressor", "derivatives"]), symdyn.lambdify(robot)
    state = random_state(2, 3)
    for name in ("regressor", "inverse_dynamics_derivatives", "forward_dynamics_derivatives"):
        code.check(name, getattr(dyn, name)(*state), *state)
    labels = (ctypes.c_char_p * (len(dyn.BASE_PARAMETERS) + 1)).in_dll(code.library, "arm_base_parameter_names")
    assert list(labels) == [*map(str.encode, dyn.BASE_PARAMETERS), None]
    (Y,), (pi,) = code("regressor", [(3, len(labels) - 1)], *state), code("base_parameters", [len(labels) - 1])
    assert_allclose(Y @ pi, symdyn.rnea(robot, *state), rtol=1e-10)


def test_a_large_robot_multiplies_by_the_inverse_of_M_in_a_loop(tmp_path):
    robot, name = symdyn.load("panda"), "forward_dynamics_derivatives"
    code, model, state = Compiled(tmp_path, robot, only=name), to_pinocchio(robot), random_state(1, 7)
    assert (tmp_path / "arm.c").read_text().count("multiply(dqdd_dtau") == 2
    data = model.createData()
    code.check(name, tuple(pin.computeABADerivatives(model, data, *state)), *state)


@pytest.mark.parametrize(("n", "rows"), [(6, None), (7, None), (3, (5, 0, 3)), (4, (4, 3))])
def test_task_space(tmp_path, n, rows):

    robot = symdyn.load({6: "ur5", 7: "panda"}[n]) if rows is None else random_robot(n, n, friction=True)
    code = Compiled(tmp_path, robot, only=["task_inertia", "task_bias", "task_terms"])
    truth, (q, qd, _), chosen = reference(robot), random_state(3, n), list(rows or range(6))
    for index, frame in enumerate(FRAMES):
        J, Jdot, M = truth.jacobian(q, frame)[chosen], truth.jacobian_dot(q, qd, frame)[chosen], truth.mass_matrix(q)
        inertia = np.linalg.inv(J @ np.linalg.solve(M, J.T))
        c, g, f = (
            inertia @ J @ np.linalg.solve(M, x) for x in (truth.coriolis(q, qd), truth.gravity(q), truth.friction(qd))
        )
        terms, task = (c - inertia @ Jdot @ qd, g, f), (rows, len(chosen), index)
        code.check("task_inertia", inertia, q, *task)
        code.check("task_terms", terms, q, qd, *task)
        code.check("task_bias", sum(terms), q, qd, *task)


@pytest.mark.parametrize("single", [False, True])
def test_statuses(tmp_path, single):
    code, q = Compiled(tmp_path, symdyn.load("planar_2r"), "-O2", single=single), [0.3, 0.7]
    for pose, rows in (([0.3, 0], (3, 4)), ([0.3, np.pi], (3, 4)), (q, (5,)), (q, (2, 3, 4)), ([np.pi, 0], (3,))):
        assert code.refusal("task_inertia", pose, rows, len(rows), 2) == SINGULAR_POSE
    for rows, count, frame in (((3, 3), 2, 0), ((6,), 1, 0), ((-1,), 1, 0), (None, 0, 0), (None, 7, 0), ((3,), 1, 3)):
        assert code.refusal("task_bias", q, q, rows, count, frame) == BAD_ARGUMENT
    assert code.refusal("jacobian", q, 3) == BAD_ARGUMENT
    assert code.refusal("inverse_dynamics_contact", q, q, q, np.ones(6), None, 2) == BAD_ARGUMENT
    assert code.init([1, 1, 9.81, np.nan, 1]) == BAD_PARAMETER
    assert code.init([1, 1, 9.81, 1, 0]) == 0  # m2 = 0
    assert code.refusal("forward_dynamics", q, q, q) == code.refusal("task_inertia", q, (3,), 1, 2) == 2


@pytest.mark.parametrize("single", [False, True])
def test_a_mass_on_its_own_oblique_axis_is_singular_despite_rounding(tmp_path, single):
    links = [{"mass": 1, "com": [1, 0, 0]}, {"axis": [1, 2, 3], "mass": 0.7, "com": ["a", "b", "c"]}]
    robot = symdyn.build(links, parameters={"a": 0.11, "b": 0.22, "c": 0.33})
    code = Compiled(tmp_path, robot, single=single, only=["forward_dynamics"])
    assert code.refusal("forward_dynamics", *random_state(0, 2)) == 2


AWKWARD = ["double", "I", "gamma", "y1", "NAN", "class", "θ0", "theta0", "k", "p", "errno", "M_PI", "x1", "a*/b", "??/"]
TEXT = 'a "b"\\\n*/ /* ??/ é\u202e\\'


@pytest.mark.parametrize(("compiler", "language"), [("gcc", "c"), ("g++", "c++"), ("clang++", "c++")])
def test_awkward_names_stay_text_and_cpp_links_two_precisions(tmp_path, compiler, language):
    symbols = [sp.Symbol(name) for name in AWKWARD]
    link = {"name": TEXT, "axis": "y", "mass": sum(i * x for i, x in enumerate(symbols, 1)), "com": [1, 0, 0]}
    robot = symdyn.build([link], name=TEXT, parameters=dict.fromkeys(symbols[1:], 1))
    write(tmp_path, robot, "2 int", include=["regressor"])
    write(tmp_path, robot, "float", single=True)
    (tmp_path / "main.c").write_text(r"""
        #include <errno.h>
        #include <math.h>
        #include <stdio.h>
        #ifndef __cplusplus
        #include <complex.h>
        #endif
        #include "2 int.h"
        #include "float.h"
        int main(void) {
            robot_2_int_parameters p = robot_2_int_defaults;
            robot_2_int_model model;
            float_model narrow;
            double q[1] = {0}, M[1];
            p.double_ = 100, p.NAN_ = 0, p.theta0 = 2;
            if (robot_2_int_init(&model, &p) || robot_2_int_mass_matrix(&model, q, M)) return 1;
            printf("%g %d %s", M[0], float_init(&narrow, NULL), float_link_names[0]);
            return 0;
        }
    """)
    run(tmp_path, "gcc", "-std=c99", *STRICT, "-c", "2 int.c", "float.c")
    run(tmp_path, compiler, *STRICT, "-x", language, "main.c", "-x", "none", "2 int.o", "float.o", "-lm")
    run(tmp_path, compiler, *STRICT, "-x", language, "-fsyntax-only", "float.c")
    assert run(tmp_path, "./a.out") == f"{120 + 99 - 5 + 8} {BAD_PARAMETER} {robot.frames[0].name}"


def test_no_member_is_a_macro_of_a_standard_header(tmp_path):
    headers = "assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal stdarg stdbool"
    headers += " stddef stdint stdio stdlib string tgmath time wchar wctype"
    (tmp_path / "all.c").write_text("".join(f"#include <{name}.h>\n" for name in headers.split()))
    macros = set(re.findall(r"^#define (\w+)(?![(\w])", run(tmp_path, "gcc", "-dM", "-E", "all.c"), re.MULTILINE))
    names = [member.name for member in members(sorted(macros))]
    assert len(set(names)) == len(macros) > 500
    assert not macros & set(names)


def test_it_needs_only_the_math_library_and_keeps_no_state(tmp_path):
    files = write(tmp_path, symdyn.load("scara"), single=True)
    assert re.findall(r"#include (\S+)", files[".h"] + files[".c"]) == ['"arm.h"', "<math.h>"]
    run(
        tmp_path, "gcc", "-std=c99", *STRICT, "-Os", "-ffreestanding", "-fno-pie", "-fno-stack-protector", "-c", "arm.c"
    )
    symbols = [line.split()[-2:] for line in run(tmp_path, "nm", "arm.o").splitlines()]
    allowed = {"sinf", "cosf", "rintf", "sqrtf", "fabsf", "memset", "memcpy"}
    assert {name for kind, name in symbols if kind == "U"} <= allowed
    assert {kind for kind, _ in symbols} <= set("UTtRr")  # code and constants: no data, no bss
    assert all(name.startswith("arm_") for kind, name in symbols if kind in "TR")


def test_the_counts_in_the_header_are_those_of_the_source():
    files = generate_files(symdyn.load("puma_560"), target="c", only=["inverse_dynamics"])
    body = re.search(r"void inverse_dynamics_kernel\(.*?\{(.*?)\}", files[".c"], re.DOTALL)[1]
    mul, add = (len(re.findall(pattern, body)) for pattern in (" [*/] ", " [-+] "))
    trig = len(set(re.findall(r"(?:co)?sines\[\d\]", body.partition("sines_and_cosines")[2])))
    assert f"Operations: {mul} mul, {add} add, {trig} trig." in files[".h"]


def test_only_gives_just_the_functions_named(tmp_path):
    def compiled(*only):
        (folder := tmp_path / only[0]).mkdir()
        code, source = Compiled(folder, robot, only=only), (folder / "arm.c").read_text()
        return code, set(re.findall(r"^int arm_(\w+)", source, re.MULTILINE)), set(re.findall(r"\w+_kernel", source))

    robot, (q, qd, qdd), f_tip = symdyn.load("spatial_3r"), random_state(0, 3), np.arange(6.0)
    assert compiled("inverse_dynamics")[1:] == ({"init", "inverse_dynamics"}, {"inverse_dynamics_kernel"})
    code, names, _ = compiled("inverse_dynamics_contact", "jacobian_of_link")
    assert names == {"init", "inverse_dynamics_contact", "jacobian_of_link"}
    code.check("inverse_dynamics_contact", symdyn.rnea(robot, q, qd, qdd, f_tip), q, qd, qdd, f_tip, None, 0)
    for target, name in (("c", "gravity_contact"), ("c", "jacobian_contact"), ("numpy", "inverse_dynamics_contact")):
        with pytest.raises(symdyn.ModelError, match=name):
            symdyn.generate(robot, target=target, only=name)


def test_msvc_needs_no_option(tmp_path):
    """Its default dialect of C knows the keyword `restrict` only as `__restrict`."""
    write(tmp_path, symdyn.load("planar_2r"))
    assert re.search(r"\brestrict\b", run(tmp_path, "gcc", "-E", "arm.c"))
    assert not re.search(r"\brestrict\b", run(tmp_path, "gcc", "-D_MSC_VER=1930", "-E", "arm.c"))
    run(tmp_path, "gcc", "-D_MSC_VER=1930", *STRICT, "-fsyntax-only", "arm.c")


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("options", ["-O0", "-O3 -march=native", "-O2 -fassociative-math -fno-signed-zeros"])
def test_sines_and_cosines_are_accurate_at_every_size_of_angle(tmp_path, single, options):
    """Five arms that turn side by side, whose gravity torques are sin q and cos q in turn."""
    links = [{"parent": "base", "mass": 1, "com": [1, 0, 0] if k % 2 else [0, -1, 0]} for k in range(5)]
    write(tmp_path, symdyn.build(links, gravity=[0, -1, 0]), single=single, only="gravity", numeric=True)
    (tmp_path / "all.c").write_text("""
        #include "arm.c"
        static arm_model model;
        void all(int n, arm_real *q, arm_real *g) { while (n--) arm_gravity(&model, q + 5 * n, g + 5 * n); }
    """)
    run(tmp_path, "gcc", *options.split(), "-fno-trapping-math", "-shared", "-fPIC", "all.c", "-o", "all.so", "-lm")
    real, rng = np.float32 if single else np.float64, np.random.default_rng(0)
    spread = [rng.uniform(-size, size, 50_000) for size in (1e-9, 7, 300, 1.1e4, 3e4, 1e9, np.finfo(real).max / 2)]
    odd = [np.nan, 1, 2, 3, 4, 0.5, np.inf, -np.inf, 0, 1, *[24494, 0, 0, 0, 0], *[0, -24494, 0, 0, 0]]
    q = np.concatenate([*spread, np.arange(-5000, 5000) * np.pi / 4, odd]).astype(real).reshape(-1, 5)
    found = np.empty_like(q)
    ctypes.CDLL(str(tmp_path / "all.so")).all(len(q), q.ctypes, found.ctypes)
    with np.errstate(invalid="ignore"):
        exact = np.where(np.arange(5) % 2, np.cos(q.astype(np.longdouble)), np.sin(q.astype(np.longdouble)))
    assert np.array_equal(np.isnan(found), ~np.isfinite(q))
    # A compiler that may regroup sums adds an error like that of rounding the angle itself.
    tolerance = np.finfo(real).eps * (1.1 + np.minimum(abs(q), 3e4) * ("associative" in options))
    assert not (abs(found - exact) > tolerance).any()


@pytest.mark.parametrize("stem", ['a"b', "a\nb", "a\\b", "a??-", "a\udcff"])
def test_a_file_name_that_cannot_be_included_is_refused(stem):
    with pytest.raises(symdyn.ModelError, match="cannot #include"):
        generate_files(symdyn.load("pendulum"), target="c", stem=stem)


def test_an_output_with_no_entries(tmp_path, monkeypatch, own_library):
    arrays = (Array("q", (1,)),), (Array("nothing", (1, 0)), Array("same", (1,)))
    monkeypatch.setattr(Library, "function", lambda _, name: Function(name, "", *arrays, calls=(Call(name),)))
    monkeypatch.setattr(Library, "kernel", lambda _, name: Kernel(name, *arrays, (), (), (Ref("input", 0),)))
    robot = symdyn.load("pendulum")
    Compiled(tmp_path, robot, only=["gravity"]).check("gravity", (np.empty((1, 0)), [0.5]), [0.5])
    nothing, same = symdyn.lambdify(robot, backend="c").gravity(np.ones((9, 1)))
    assert (nothing.shape, same.sum()) == ((9, 1, 0), 9)


@pytest.mark.parametrize("macros", [False, True])
def test_a_name_may_be_a_macro_of_the_program(tmp_path, macros):
    link = {"mass": "B1 + B10*A0 + HIGH + Serial", "com": [1, 0, 0]}
    robot = symdyn.build([link], parameters=dict.fromkeys(["B1", "B10", "A0", "HIGH", "Serial"], 1))
    write(tmp_path, robot, only="mass_matrix")
    defined = "".join(f"#define {name} 7\n" for name in robot.values if macros and name != "g")
    main = """
        int main(void) {
            arm_parameters p = arm_defaults;
            arm_model model;
            double q[1] = {0}, M[1];
            p.%s = 5, p.HIGH_ = 2;
            return arm_init(&model, &p) || arm_mass_matrix(&model, q, M) || M[0] != 9;
        }
    """ % ("B10_" if macros else "B10")
    for included, sources in (("arm.h", ["arm.c"]), ("arm.c", [])):
        (tmp_path / "sketch.c").write_text(f'{defined}#include "{included}"\n{main}')
        run(tmp_path, "gcc", *STRICT, "sketch.c", *sources, "-lm")
        run(tmp_path, "./a.out")

"""xacro: the expansion against Pinocchio, finding packages, and the rules on syntax, folders, time and memory."""

import subprocess
import sys

import pytest

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.files import check_replaceable, command_line
from symdyn.formats.workspace import Workspace
from symdyn.formats.xacro_child import _quotable, evaluate
from tests.support.peers import Peer
from tests.support.robots import random_state

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")

SEGMENT = """<xacro:macro name="segment" params="name parent mass length:=0.3 *origin">
  <link name="${name}"><inertial><mass value="${mass}"/><origin xyz="${length/2} 0.01 0" rpy="0.1 0 ${radians(20)}"/>
    <inertia ixx="${mass*length**2/10}" iyy="${mass*length**2/12}" izz="${mass*length**2/11}"
      ixy="1e-5" ixz="0" iyz="0"/>
  </inertial><visual><geometry><mesh filename="file://$(find meshes)/${name}.stl"/></geometry></visual></link>
  <joint name="${name.upper()}" type="continuous">
    <parent link="${parent}"/><child link="${name}"/><axis xyz="0 1 1"/><xacro:insert_block name="origin"/></joint>
</xacro:macro>"""
ARM = """<xacro:arg name="model" default="none"/><xacro:arg name="hand" default="false"/>
<xacro:include filename="$(find common)/segment.xacro"/>
<xacro:property name="data" value="${xacro.load_yaml('$(find arm)/config/$(arg model)/data.yaml')}"/>
<link name="root"/>
<xacro:segment name="upper" parent="root" mass="${data.masses[0]}"><origin rpy="${data['tilt']} 0 0"/></xacro:segment>
<xacro:if value="$(arg hand)">
  <xacro:segment name="hand" parent="upper" mass="${data.masses[1]}" length="0.1">
    <origin xyz="0.3 0 0"/></xacro:segment>
</xacro:if>"""
PENDULUM = '<link name="root"/><xacro:segment name="a" parent="root" mass="{}"><origin/></xacro:segment>'


def xacro(body, name="arm"):
    """The body begins on line 2."""
    return f'<robot name="{name}" xmlns:xacro="http://www.ros.org/wiki/xacro">\n{body}\n</robot>'


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"<package><name>{text}</name></package>" if name.endswith("package.xml") else text)


@pytest.fixture(autouse=True)
def no_ros(monkeypatch):
    for name in ("ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH", "COLCON_PREFIX_PATH"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def arm(tmp_path):
    """The main file of a repository with two packages, whose folders are not named after them."""
    files = {
        ".git/HEAD": "",
        "robots/main/package.xml": "arm",
        "robots/main/urdf/arm.urdf.xacro": xacro(ARM, "$(arg model)"),
        "robots/main/config/small/data.yaml": "masses: [2, 0.5]\ntilt: !degrees 25\n",
        "shared/package.xml": "common",
        "shared/segment.xacro": xacro(SEGMENT),
    }
    write(tmp_path / "repository", files)
    return tmp_path / "repository/robots/main/urdf/arm.urdf.xacro"


@pytest.mark.slow
def test_it_agrees_with_pinocchio_on_xacros_own_expansion(arm, tmp_path):
    with command_line([], force=False):
        robot = symdyn.load(arm, args={"model": "small", "hand": True})
        for read in ("shared/segment.xacro", "robots/main/config/small/data.yaml", "shared/package.xml"):
            with pytest.raises(ModelError, match="input of the command"):
                check_replaceable([tmp_path / "repository" / read])
    for path in (arm, tmp_path / "repository/shared/segment.xacro"):
        text = path.read_text().replace("$(find arm)", "..").replace("$(find common)", "../../../shared")
        path.write_text(text.replace("$(find meshes)", ""))
    command = [sys.executable, "-c", "import xacro; xacro.main()", arm, "model:=small", "hand:=true", "-o", "arm.urdf"]
    subprocess.run(command, cwd=tmp_path, check=True)
    peer, state = Peer.of_urdf(tmp_path / "arm.urdf"), random_state(0, 2)
    assert (robot.name, robot.joints) == ("small", peer.joints) == ("small", ("UPPER", "HAND"))
    assert symdyn.rnea(robot, *state) == pytest.approx(peer.inverse_dynamics(*state), abs=1e-12)


def test_an_argument_that_leads_to_no_file_is_named_with_its_values(arm):
    with pytest.raises(ModelError, match=r"no file .*none.*--arg model=VALUE\. Choose from 'small'"):
        symdyn.load(arm)


def test_a_missing_package_is_named_and_may_be_given(arm, tmp_path):
    (tmp_path / "repository/shared").rename(tmp_path / "elsewhere")
    with pytest.raises(ModelError, match=r"arm\.urdf\.xacro, line 3: the package 'common' .*--package common=PATH"):
        symdyn.load(arm, args={"model": "small"})
    with pytest.warns(ModelWarning, match="'hnd' is not used. Did you mean 'hand'"):
        assert symdyn.load(arm, args={"model": "small", "hnd": 1}, packages={"common": tmp_path / "elsewhere"}).n == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            '<xacro:arg name="m"/>' + PENDULUM.format("$(arg m)"),
            "line 10: the argument 'm' has no .*--arg m=VALUE",
        ),
        (PENDULUM.format("'heavy'"), "line 4: .*in the expression 'mass.*in macro 'segment'"),
        (PENDULUM.format(-1), "line 3: 'mass' of link 'a' is negative"),
        (PENDULUM.format(1).replace("<origin/>", '<origin xyz="1 2"/>'), "line 10: .*not 3 numbers.*in joint 'A'"),
        ('<segment name="b"/>', "line 10: <segment> is not expanded.*<xacro:segment>"),
        ('<xacro:include filename="tols/*.xacro"/>', r"line 10: there is no file .*tols.\*\.xacro"),
        ('<xacro:property name="m" value="5" scop="parent"/>', "line 10: .*unknown attribute.*scop"),
        ("<link name=\"${xacro.error('no such hand')}\"/>", "line 10: no such hand"),
        ("", "line 1: .*no links.*calls 'segment'"),
        ('<xacro:macro name="f"><xacro:f/><xacro:f/></xacro:macro><xacro:f/>', "line 10: .*without end, in macro 'f'"),
        ('<xacro:include filename="arm.xacro"/>', "without end"),
        (PENDULUM.format("${[m for m in [1]][0]}"), "line 10: a comprehension is not allowed"),
        (PENDULUM.format("$(eval [m for m in [1]][0])"), "line 10: a comprehension is not allowed"),
        (PENDULUM.format("${python.vars(str)}"), "there is no entry 'vars'"),
        ("<link name=\"${xacro.load_yaml('tagged.yaml')}\"/>", "lambda is not allowed"),
        ("<link name=\"${'a' * 10**10}\"/>", "more memory than the limit"),
        ('<xacro:include filename="../other/part.xacro" optional="true"/>', r"line 10: .*part\.xacro' is outside"),
        ('<xacro:include filename="../other/*.xacro"/>', "is outside"),
        ('<xacro:include filename="linked.xacro"/>', r"part\.xacro' is outside"),
        ("<link name=\"${xacro.load_yaml('../other/part.xacro')}\"/>", "is outside"),
    ],
)
def test_a_fault_names_its_file_line_and_cause(tmp_path, body, message):
    files = {"own/arm.xacro": xacro(f"{SEGMENT}\n{body}"), "own/tagged.yaml": "!degrees '(lambda: 1)()'"}
    write(tmp_path, files | {"other/part.xacro": xacro("")})
    (tmp_path / "own/linked.xacro").symlink_to(tmp_path / "other/part.xacro")
    with pytest.raises(ModelError, match=rf"arm\.xacro.*{message}"):
        symdyn.load(tmp_path / "own/arm.xacro")


@pytest.mark.slow
def test_the_limit_on_time(load_text, monkeypatch):
    monkeypatch.setattr("symdyn.formats.xacro.MAX_XACRO_SECONDS", 1)
    with pytest.raises(ModelError, match="longer than the limit of 1 s"):
        load_text(xacro('<link name="${9**9**9}"/>'), "arm.xacro")


def test_harmless_slips_pass_and_no_module_is_taken_from_the_folder(load_text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "yaml.py").write_text("raise SystemExit(1)")
    slips = '<xacro:include filename="gone*.xacro" optional="true"/><xacro:property name="pi" value="3" doc="round"/>'
    assert load_text(xacro(SEGMENT + slips + PENDULUM.format("${pi}")), "arm.xacro").bodies[0].mass == 3


@pytest.mark.parametrize("folder", ["arm [v2]", "O'Brien"])
def test_a_folders_name_is_neither_a_pattern_nor_an_expression(arm, tmp_path, folder):
    arm.write_text(arm.read_text().replace("segment.xacro", "seg*.xacro"))
    moved = (tmp_path / "repository").rename(tmp_path / folder) / arm.relative_to(tmp_path / "repository")
    assert symdyn.load(moved, args={"model": "small"}).bodies[0].mass == 2


def test_a_windows_path_can_stand_in_an_expression(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("os.sep", "\\")
        text = _quotable(r"C:\Users\new\arm")
    assert evaluate(f"'{text}/data.yaml'", {}) == "C:/Users/new/arm/data.yaml"


def test_a_package_is_read_as_cmake_would_install_it(arm, tmp_path):
    repository = tmp_path / "repository"
    write(repository, {"robots/main/bringup/.keep": "", "shared/parts/.keep": ""})
    (repository / "robots/main/config").rename(repository / "robots/main/bringup/config")
    (repository / "shared/segment.xacro").rename(repository / "shared/parts/segment.xacro")
    scripts = {
        "robots/main/CMakeLists.txt": "install(\n  DIRECTORY urdf bringup/config # all\n  DESTINATION share/arm\n)",
        "shared/CMakeLists.txt": "install(DIRECTORY parts/ DESTINATION share/${PROJECT_NAME})",
    }
    write(repository, scripts)
    assert symdyn.load(arm, args={"model": "small"}).bodies[0].mass == 2


@pytest.mark.parametrize(
    ("more", "message"),
    [({"old/xacro-1.14.3.egg-info/PKG-INFO": "Name: xacro\nVersion: 1.14.3"}, "version 1.14.3"), ({}, "xacro failed")],
)
def test_an_old_xacro_first_on_the_path_is_named(arm, tmp_path, monkeypatch, more, message):
    write(tmp_path, {"old/xacro/__init__.py": ""} | more)
    monkeypatch.syspath_prepend(tmp_path / "old")
    monkeypatch.delitem(sys.modules, "xacro")
    with pytest.raises(ModelError, match=f"{message}.*2.2"):
        symdyn.load(arm)


def test_only_a_file_named_xacro_is_expanded_and_only_if_it_needs_to_be(load_text, monkeypatch):
    monkeypatch.setattr("subprocess.run", None)
    with pytest.raises(ModelError, match=r"has not been expanded.*Add \.xacro"):
        load_text(xacro(SEGMENT + PENDULUM.format(1)), "arm.urdf")
    plain = '<link name="a"><inertial><mass value="2"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
    assert load_text(xacro(plain + "</inertial></link>"), "arm.xacro", floating=True).n == 6


@pytest.mark.parametrize(
    "text",
    [
        "().__class__", "__import__", "(lambda: 1)()", "(x := 1)", "f'a'", "max(*row)", "max(k for k in row)",
        "'a'.format()", "max.args", "table.fromkeys",
    ],
)  # fmt: skip
def test_syntax_that_is_refused(text):
    with pytest.raises(ModelError, match=r"not allowed|no entry"):
        evaluate(text, {"row": [1], "max": max, "table": {}})


def test_syntax_that_is_allowed():
    names = {"table": {"row": [1, 2, 3]}, "text": "a b", "dict": dict}
    text = "-table.row[1:][0] ** 2 if 'b' in text.split(' ') and not dict(a=0).get('a') else (1, [2])"
    assert evaluate(text, names) == -4


@pytest.mark.parametrize(
    ("marks", "other"),
    [
        (["top/.git/HEAD"], "top/deep/er/other"),
        (["top/.git/HEAD", "top/src/own/.git"], "top/other"),
        (["top/src/own/.git/HEAD"], "top/src/another_repository/other"),
        (["top/.catkin_workspace"], "top/install/other"),
    ],
)
def test_packages_are_found_in_the_repository_or_workspace(tmp_path, marks, other):
    files = {"top/src/own/package.xml": "own", f"{other}/package.xml": "wanted", "outside/package.xml": "outside"}
    write(tmp_path, files | dict.fromkeys(marks, ""))
    workspace = Workspace(tmp_path / "top/src/own/urdf/arm.xacro", {})
    assert [workspace.find(name) for name in ("own", "wanted", "outside")] == [
        tmp_path / "top/src/own", tmp_path / other, None,
    ]  # fmt: skip


def test_in_a_download_without_git_only_the_packages_found_may_be_read(tmp_path):
    write(tmp_path, {"zip/README.md": "", "zip/arms/own/package.xml": "own", "zip/common/package.xml": "wanted"})
    workspace = Workspace(tmp_path / "zip/arms/own/urdf/arm.xacro", {})
    assert workspace.allowed(workspace.find("wanted") / "part.xacro")
    with pytest.raises(ModelError, match="is outside"):
        workspace.allowed(tmp_path / "zip/README.md")


def test_given_packages_come_first_then_the_repository_then_ros(tmp_path, monkeypatch):
    places = {"given": "a", "top/a": "a", "top/b": "b", "ros2/share/b": "b", "ros2/share/c": "c", "ros1/x/y": "d"}
    write(tmp_path, {f"{folder}/package.xml": name for folder, name in places.items()} | {"top/.git/HEAD": ""})
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "ros2"))
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "ros1"))
    workspace = Workspace(tmp_path / "top/arm.xacro", {"a": tmp_path / "given"})
    assert [workspace.find(name) for name in "abcd"] == [
        tmp_path / folder for folder in ("given", "top/b", "ros2/share/c", "ros1/x/y")
    ]


def test_a_home_folder_under_git_is_no_repository(tmp_path, monkeypatch):
    write(tmp_path, {".git/HEAD": ""})
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(ModelError, match="is outside"):
        Workspace(tmp_path / "downloads/arm.xacro", {}).allowed(tmp_path / "notes.yaml")

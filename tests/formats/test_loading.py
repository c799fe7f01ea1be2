"""Choosing a reader, the reading options on the command line, and legacy encodings."""

import subprocess
import sys

import pytest
from click.testing import CliRunner

import symdyn
from symdyn import ModelError
from symdyn.cli.main import main
from symdyn.text.decoding import read_pieces

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")

ARM = "links: [{mass: 1, com: [1, 0, 0]}]"
INERTIAL = '<inertial><mass value="{}"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'
FILES = {
    "drone.urdf": f'<robot><link name="a">{INERTIAL.format(2)}</link></robot>',
    "drone.xacro": '<robot><xacro:include filename="$(find parts)/body.xml"/></robot>',
    "body.xml": f'<robot><link name="$(arg name)">{INERTIAL.format("$(arg m)")}</link></robot>',
    "arm.csv": "a,alpha,d,theta\nL,0,0,q1",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("drone.urdf --floating --payload m@0,0,-h", {"floating": True, "payload": {"mass": "m", "com": [0, 0, "-h"]}}),
        ("pendulum --payload 2", {"payload": 2}),
        ("arm.csv --bodies rods --convention mdh", {"bodies": "rods", "convention": "mdh"}),
        (
            "drone.xacro --floating --arg m:=3 --arg name=a=b,c=d --package parts=.",
            {"floating": True, "args": {"m": 3, "name": "a=b,c=d"}, "packages": {"parts": "."}},
        ),
    ],
)
def test_the_flags_are_the_arguments_of_load(tmp_path, line, options):
    assert CliRunner().invoke(main, ["export", *line.split(), "-o", "out.yaml"]).exit_code == 0
    assert symdyn.to_yaml(symdyn.load(line.split()[0], **options)) in (tmp_path / "out.yaml").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("drone.urdf", "--floating"),
        ("pendulum --payload 2@1,2", "--payload: '1,2' is not three values"),
        ("pendulum --payload -1", "--payload: 'mass' of the payload is negative"),
        ("arm.csv --bodies rod", "--bodies: unknown kind of bodies 'rod'. Did you mean 'rods'?"),
        ("arm.csv --convention screws", "--convention: "),
        ("drone.xacro --arg m", "--arg: 'm' is not NAME=VALUE"),
        ("drone.xacro --package parts=gone", "--package: the path of package 'parts' is 'gone'"),
        ("drone.urdf --arg m=1", "--arg: this has no effect on 'drone.urdf'"),
    ],
)
def test_a_fault_in_a_flag_names_the_flag(line, message):
    result = CliRunner().invoke(main, ["info", *line.split()])
    assert result.exit_code == 2
    assert message in result.output


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xacro", None)
    with pytest.raises(ModelError, match=r"\.\[xacro\]"):
        symdyn.load("drone.xacro")


@pytest.mark.slow
def test_a_urdf_or_a_table_needs_no_numpy_and_no_other_reader():
    code = "import symdyn, sys; symdyn.load('drone.urdf', floating=True); symdyn.load('arm.csv'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "symdyn.formats.dh_table" in modules
    assert not {"numpy", "xacro", "mujoco"} & set(modules)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("漢字表キサシズ", "shift_jis"), ("腕", "shift_jis"), ("アーム", "shift_jis"), ("手", "gbk"), ("手臂", "big5"),
        ("팔", "euc_kr"), ("ось", "cp1251"), ("длина", "cp866"), ("θ1", "cp1253"), ("długi", "cp1250"),
        ("Körper", "cp850"), ("épaule", "cp437"),
    ],
)  # fmt: skip
def test_a_comment_in_another_code_page_does_no_harm(load_text, name, code):
    assert load_text(f"{ARM} # {name}\n".encode(code)) == load_text(ARM)


@pytest.mark.parametrize("text", ["épaule, Größe, articulação", "[90°, m·L², µ1, –1, ½]", "d’essai à 20 °C"])
def test_windows_1252_is_read_without_a_warning(load_text, text):
    assert load_text(f"name: '{text}'\n{ARM}".encode("cp1252")).name == text


@pytest.mark.parametrize("code", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_a_long_file_comes_in_whole_lines(tmp_path, code, ending):
    mark = "é" if code == "cp1252" else "\u0a00\u0100\u0a00"  # in UTF-16 these hold the bytes of a newline
    text = "".join(f"{number},a{mark}\n" for number in range(200))
    (tmp_path / "log.csv").write_bytes(text.replace("\n", ending).encode(code))
    pieces = list(read_pieces("log.csv", 101))
    assert "".join(pieces) == text.replace("\n", "\n" * max(1, ending.count("\r")))
    assert len(pieces) > 10
    assert all(piece.endswith("\n") for piece in pieces)


@pytest.mark.parametrize("code", ["utf-8", "cp1252"])
def test_a_long_file_may_be_ascii_until_its_last_line(tmp_path, code):
    text = "1,90\n" * 200 + "2,90°\n"
    (tmp_path / "log.csv").write_bytes(text.encode(code))
    assert "".join(read_pieces("log.csv", 100)) == text


def test_a_line_without_end_is_refused(tmp_path):
    (tmp_path / "log.csv").write_text("t\n" + "1" * 500)
    with pytest.raises(ModelError, match="line 2: a line is longer than 100 characters"):
        list(read_pieces("log.csv", 100))

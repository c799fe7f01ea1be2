"""The cache of compiled code, and what is said when there is nothing to compile with."""

import ctypes
import os
import stat
import subprocess
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path

import pytest

import symdyn
from symdyn.codegen.targets.c import compiler as cache
from symdyn.codegen.targets.c.compiler import Compiler, compiled, find_compiler, python_headers
from symdyn.installation import CACHE_VARIABLE

SOURCE = "int answer(void) { return 42; }"


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def builds(monkeypatch):
    sources, build = [], Compiler.build
    monkeypatch.setattr(Compiler, "build", lambda self, *args: (sources.append(args[0]), build(self, *args)))
    return sources


def fetch(source=SOURCE, options=(), abi="", compiler=None):
    return compiled(compiler or find_compiler(), source, options, Path, abi)


def answer():
    return compiled(find_compiler(), SOURCE, (), ctypes.CDLL).answer()


def test_a_library_is_built_once_and_only_its_user_can_reach_it(root, builds):
    previous = os.umask(0)
    try:
        path = fetch()
    finally:
        os.umask(previous)
    assert (fetch(), answer(), len(builds)) == (path, 42, 1)
    assert [file for file in root.rglob("*") if file.is_file()] == [path]
    assert {stat.S_IMODE(entry.stat().st_mode) for entry in (root, *root.rglob("*"))} == {0o700}


@pytest.mark.slow
def test_the_key_covers_source_options_abi_compiler_and_processor(root, builds, monkeypatch):
    compiler = find_compiler()
    paths = [fetch(), fetch(SOURCE + " "), fetch(options=("-O1",)), fetch(abi="cpython-399")]
    paths.append(fetch(compiler=replace(compiler, macros=compiler.macros + "#define __ANOTHER_CPU__ 1")))
    monkeypatch.setenv("CC", "clang")
    paths.append(fetch())
    assert len({path.parent for path in paths}) == len(builds) == 6


@pytest.mark.parametrize("kept", [0, 100, 5000])
def test_a_truncated_library_is_built_again(root, builds, kept):
    os.truncate(fetch(), kept)
    assert (answer(), answer(), len(builds)) == (42, 42, 2)


def test_the_folder_follows_xdg_cache_home(tmp_path, monkeypatch):
    monkeypatch.delenv(CACHE_VARIABLE)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert fetch().is_relative_to(tmp_path / "xdg" / "symdyn")
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert fetch().is_relative_to(tmp_path / "home" / ".cache" / "symdyn")


@pytest.mark.parametrize("fault", ["open root", "open folder", "another owner", "link"])
def test_a_folder_that_others_could_change_is_not_used(root, builds, monkeypatch, fault):
    fetch()
    if fault == "another owner":
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    elif fault == "link":
        (root / "compiled").symlink_to((root / "compiled").rename(root / "elsewhere"))
    else:
        (root if fault == "open root" else root / "compiled").chmod(0o777)
    with pytest.warns(UserWarning, match="other users can change"):
        assert answer() == 42
    assert len(builds) == 2


def test_code_still_compiles_where_no_cache_can_be_made(root):
    root.write_text("a file")
    with pytest.warns(UserWarning, match=CACHE_VARIABLE):
        assert answer() == 42


@pytest.mark.slow
def test_two_processes_build_at_once(root):
    script = "import symdyn; print(symdyn.lambdify(symdyn.load('planar_2r'), backend='c').gravity([0, 0])[1].round(6))"
    runs = [subprocess.Popen([sys.executable, "-W", "error", "-c", script], stdout=subprocess.PIPE) for _ in range(2)]
    assert [float(run.communicate()[0]) for run in runs] == [7.848, 7.848]
    assert len(list((root / "compiled").iterdir())) == 3  # the run-time, and a kernel for one state and for many


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("CC", "no-such-cc -O2", "needs a C compiler, but CC is set to 'no-such-cc -O2'"),
        ("CC", "false", "does not work as a C compiler"),
        ("CC", "gcc '", "does not name a C compiler"),
        ("PATH", "", "needs a C compiler, but cc, gcc and clang are not on the PATH"),
    ],
)
def test_lambdify_says_at_once_that_there_is_no_compiler(monkeypatch, variable, value, message):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(variable, value)
    with pytest.raises(symdyn.ModelError, match=f'{message}.*backend="numpy"'):
        symdyn.lambdify(symdyn.load("planar_2r"), backend="c")


def test_missing_python_headers_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    with pytest.raises(symdyn.ModelError, match=r"Python\.h.*python3-dev"):
        python_headers()


def test_a_failed_build_shows_the_compilers_words_and_leaves_nothing(root):
    with pytest.raises(symdyn.ModelError, match=r"(?s)failed.*out of order"):
        fetch("#error out of order")
    assert not list((root / "compiled").iterdir())


def test_the_libraries_used_longest_ago_go_when_the_cache_is_full(root, monkeypatch):
    first, second = fetch(), fetch(SOURCE + " ")
    abandoned, busy = root / "compiled" / "building-a", root / "compiled" / "building-b"
    abandoned.mkdir(), busy.mkdir()
    for age, folder in enumerate((abandoned, first.parent, second.parent)):
        os.utime(folder, (age, age))
    monkeypatch.setattr(cache, "LIMIT", 2.5 * first.stat().st_size)
    fetch()
    third = fetch(SOURCE + "  ")
    assert set((root / "compiled").iterdir()) == {first.parent, third.parent, busy}
    monkeypatch.setattr(cache, "LIMIT", 0)
    assert fetch(SOURCE + " ").exists() and not first.exists()

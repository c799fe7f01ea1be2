"""The folders in which a xacro or MJCF file may open others, and the ROS packages that it can find."""

import os
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from symdyn.errors import ModelError
from symdyn.text.decoding import read_text
from symdyn.text.messages import quoted

_WORKSPACE_MARKS = (".catkin_workspace", ".catkin_tools", ".colcon_root")
_DOWNLOAD_MARKS = ("LICENSE", "LICENSE.txt", "LICENSE.md", "README.md", "README.rst", ".gitignore")
_IGNORE_MARKS = {"COLCON_IGNORE", "CATKIN_IGNORE", "AMENT_IGNORE"}
_PREFIXES = ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH", "COLCON_PREFIX_PATH")
_NAME = re.compile(r"<!--.*?(?:-->|\Z)|<name>\s*([^<\s]+)\s*</name>", re.DOTALL)
_INSTALL = re.compile(
    r"(?i)\binstall\s*\(\s*(?:DIRECTORY|FILES)\s([^()]*?)\sDESTINATION\s+\"?share/[^/\s)\"]+/*([^\s)\"]*)"
)


class Workspace:
    """What surrounds one file. `opened` lists every file that was read through it.

    A file may be opened if, with links followed, it lies in the first file's folder or package, in the repository or
    workspace around that, or in a package that was given or has been found.
    """

    def __init__(self, path: Path, packages: Mapping[str, Any]) -> None:
        self.folder = _real(path).parent
        self.opened: list[str] = []
        for name, given in packages.items():
            if not isinstance(given, str | os.PathLike) or not os.path.isdir(os.path.expanduser(given)):
                cause = f"the path of package {quoted(name)} is {quoted(given)}, which is not a folder"
                raise ModelError(cause, file="packages")
        self.packages = {name: _real(os.path.expanduser(folder)) for name, folder in packages.items()}
        above = [folder for folder in (self.folder, *self.folder.parents) if not _is_common(folder)]
        self.own_package = next((folder for folder in above if os.path.isfile(folder / "package.xml")), None)
        self.root = _root(above, self.own_package)
        self.folders = [self.folder, _real(path.parent), *filter(None, (self.own_package, self.root))]

    def allowed(self, path: str | Path) -> Path:
        """The real path of a file, if it may be opened."""
        real = _real(path)
        if not any(real.is_relative_to(folder) for folder in (*self.folders, *self.packages.values())):
            cause = f"'{real}' is outside the file's folder, its repository or workspace, and its packages"
            raise ModelError(cause, hint="If it is meant to be read, allow its folder with --package NAME=PATH.")
        return real

    def read(self, path: str | Path) -> str:
        """The text of a file that may be opened. FileNotFoundError if there is none."""
        if not os.path.isfile(real := self.allowed(path)):
            raise FileNotFoundError(2, "there is no such file", os.path.normpath(path))
        self.opened.append(str(real))
        return read_text(real)

    def find(self, package: str) -> Path | None:
        """The folder of a package, which may be read from then on."""
        if package not in self.packages and (folder := next(self._candidates(package), None)):
            self.packages[package] = _real(folder)
        return self.packages.get(package)

    def source_of(self, path: str) -> str:
        """Where a file that is missing from a package lies before the package's CMakeLists.txt installs it."""
        wanted = Path(os.path.abspath(path))
        for package in () if os.path.exists(path) else filter(wanted.is_relative_to, self.packages.values()):
            script = self.read(package / "CMakeLists.txt") if os.path.isfile(package / "CMakeLists.txt") else ""
            for sources, destination in _INSTALL.findall(re.sub("#.*", "", script)):
                for source in sources.replace('"', "").split():
                    installed = package / destination / source.rpartition("/")[2]  # a last slash means its contents
                    if wanted.is_relative_to(installed):
                        found = package / source / wanted.relative_to(installed)
                        if os.path.exists(found) or ("*" in found.name and os.path.isdir(found.parent)):
                            return str(found)
        return path

    def _candidates(self, package: str) -> Iterator[Path]:
        if self.own_package and self._name(self.own_package) == package:
            yield self.own_package
        yield from (folder for name, folder in self._nearby if name == package)
        if not re.fullmatch(r"\w[\w.-]*", package):
            return
        prefixes = (entry for name in _PREFIXES for entry in os.environ.get(name, "").split(os.pathsep) if entry)
        yield from filter(os.path.isdir, (Path(prefix, "share", package) for prefix in prefixes))
        for entry in filter(None, os.environ.get("ROS_PACKAGE_PATH", "").split(os.pathsep)):
            yield from (folder for folder in _packages_under(Path(entry)) if self._name(folder) == package)
        yield from (folder for folder in self.folder.parents[:2] if folder.name == package and not _is_common(folder))

    @cached_property
    def _nearby(self) -> list[tuple[str | None, Path]]:
        """The packages around the file, nearest first. A download without .git is known by its README or licence."""
        root = self.root
        if root is None and self.own_package:
            above = (folder for folder in self.own_package.parents[:3] if not _is_common(folder))
            root = next((folder for folder in above if _holds(folder, _DOWNLOAD_MARKS)), None)
        folders = list(_packages_under(root or self.folder))
        if root is None and self.own_package:
            folders += sorted(manifest.parent for manifest in self.own_package.parent.glob("*/package.xml"))
        folders.sort(key=lambda folder: -len(Path(os.path.commonpath([folder, self.folder])).parts))
        return [(self._name(folder), folder) for folder in folders]

    def _name(self, folder: Path) -> str | None:
        self.opened.append(str(manifest := folder / "package.xml"))
        try:
            return next(filter(None, _NAME.findall(read_text(manifest))), None) if manifest.is_file() else None
        except ModelError:  # a package that is damaged is one that is not found
            return None


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(path))


def _is_common(folder: Path) -> bool:
    """Whether a folder holds too much to be taken for a project: it is the home folder, or above that."""
    return folder == folder.parent or _real(os.path.expanduser("~")).is_relative_to(folder)


def _holds(folder: Path, names: tuple[str, ...]) -> bool:
    return any(os.path.exists(folder / name) for name in names)


def _root(above: list[Path], package: Path | None) -> Path | None:
    """The workspace, or else the repository, which for a submodule is the one that holds it."""
    repositories = [folder for folder in above if os.path.exists(folder / ".git")]
    repository = next((folder for folder in repositories if os.path.isdir(folder / ".git")), None)
    repository = repository or next(reversed(repositories), None)
    workspaces = [folder for folder in above if _holds(folder, _WORKSPACE_MARKS)]
    sources = (folder for folder in (package.parents if package else ()) if folder.name == "src")
    workspaces += [folder for folder in sources if not _is_common(folder.parent)]
    return workspaces[0] if workspaces and repository not in workspaces[0].parents else repository


def _packages_under(root: Path) -> Iterator[Path]:
    """Packages that are linked into a workspace count, but no link is followed further."""
    for folder, inner, files in os.walk(root):
        if _IGNORE_MARKS.intersection(files) and Path(folder) != root:
            inner.clear()
            continue
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        if "package.xml" in files:
            yield Path(folder)
        else:
            paths = (Path(folder, name) for name in inner)
            yield from (path for path in paths if path.is_symlink() and os.path.isfile(path / "package.xml"))

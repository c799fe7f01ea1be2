"""The robots that come with symdyn."""

from pathlib import Path

from symdyn.installation import EXAMPLES

STARTER = Path(__file__).with_name("starter.yaml")
_LETTERS = {"fixed": "", "planar": "PPR", "spherical": "RRR", "floating": "PPPRRR"}


def bundled_robots() -> dict[str, Path]:
    """Their model files, by name."""
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}


def summary(path: Path) -> str:
    """The comment on the first line of a bundled robot's file."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def joint_letters(path: Path) -> str:
    """R or P for each joint of a bundled robot, found without the wait for SymPy that loading it would take."""
    from ruamel.yaml import YAML

    kinds = (link.get("joint", "revolute") for link in YAML(typ="base").load(path)["links"])
    return "".join(_LETTERS.get(kind, kind[0].upper()) for kind in kinds)

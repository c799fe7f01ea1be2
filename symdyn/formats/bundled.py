"""The robots that come with symdyn."""

from pathlib import Path

from symdyn.resources import EXAMPLES

STARTER = Path(__file__).with_name("starter.yaml")


def bundled_robots() -> dict[str, Path]:
    """Their model files, by name."""
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}


def summary(path: Path) -> str:
    """The comment on the first line of a bundled robot's file."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")

"""Rewrite this folder's sample output: python generated/refresh.py"""

from pathlib import Path

import symdyn
from symdyn.codegen.generation import generate_files
from symdyn.files import write_files

FOLDER = Path(__file__).parent


def contents() -> dict[Path, str]:
    """What each file should hold."""
    arm = symdyn.load("planar_2r")
    files = {f"{name}.tex": symdyn.latex(symdyn.load(name)) for name in ("planar_2r", "planar_3r", "spatial_3r")}
    for method in ("newton-euler", "lagrange"):
        files[f"planar_2r_{method.replace('-', '_')}.tex"] = symdyn.latex(arm, method=method)
    files["planar_2r.md"] = symdyn.latex(arm, form="markdown")
    for target in ("numpy", "c"):
        files |= {f"planar_2r{suffix}": text for suffix, text in generate_files(arm, target=target).items()}
    files["planar_2r_plain.py"] = symdyn.generate(arm, plain=True)
    return {FOLDER / name: text for name, text in files.items()}


if __name__ == "__main__":
    write_files(contents())

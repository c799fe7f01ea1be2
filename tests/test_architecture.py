"""Imports run one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import symdyn

PACKAGE = Path(symdyn.__file__).parent
LAYERS = [
    "errors", "installation", "files", "text", "model", "algebra", "reference",
    "formats", "dynamics", "codegen", "verification", "analysis", "plots",
    "report", "marking", "simulation", "identification", "cli",
]  # fmt: skip
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """The package's own modules that one imports, inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
    return found & MODULES.keys()


GRAPH = {module: imports(module) for module in MODULES}


def test_no_imports_run_in_a_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) == MODULES.keys()


def test_each_layer_imports_only_those_below_it():
    def layer(module):
        name = module.partition(".")[2].partition(".")[0]
        return LAYERS.index(name or "cli") if name != "__main__" else len(LAYERS)

    assert [(a, b) for a, used in GRAPH.items() for b in used if layer(b) > layer(a)] == []


def test_the_numeric_reference_shares_no_dynamics_code():
    reached, pending = set(), {"symdyn.reference.rnea"}
    while pending:
        reached |= pending
        pending = set().union(*(GRAPH[module] for module in pending)) - reached
    allowed = tuple(f"symdyn.{layer}" for layer in ("reference", *LAYERS[: LAYERS.index("model") + 1]))
    assert [module for module in reached if not module.startswith(allowed)] == []

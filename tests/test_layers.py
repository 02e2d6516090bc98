"""`theory` stands alone, and neither package has an import cycle."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parents[1]
FORBIDDEN = {"numerics", "numba", "matplotlib"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("theory", "numerics")
    for path in sorted((ROOT / package).rglob("*.py"))
}
THEORY = [name for name in MODULES if name.split(".")[0] == "theory"]


def runnable(node):
    """Walk the tree, functions included, but not into `if TYPE_CHECKING`."""
    yield node
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from runnable(child)


def imports(module, walk):
    path = MODULES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield name if (name := f"{source}.{alias.name}") in MODULES else source


def test_theory_names_no_floating_point_package():
    found = {(module, name) for module in THEORY for name in imports(module, ast.walk)}
    assert ("theory.derived.derivation", "sympy") in found
    assert [pair for pair in found if pair[1].split(".")[0] in FORBIDDEN] == []


def test_theory_loads_no_floating_point_package():
    program = (
        f"import sys, {', '.join(THEORY)}\n"
        "theory.derive('facilitation').summary()\n"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert "sympy" in loaded
    assert FORBIDDEN & set(loaded) == set()


def test_no_import_cycle():
    graph = nx.DiGraph((m, name) for m in MODULES for name in imports(m, runnable))
    assert graph.has_edge("theory.derived.derivation", "theory.analysis.conditions")
    assert next(nx.simple_cycles(graph), None) is None

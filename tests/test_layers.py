"""Packages import only downwards, inside functions too. `theory` stands alone."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
# From the bottom up. Packages on one line do not import each other.
LAYERS = """
theory.errors theory.moved theory.thread_warnings
theory.model
theory.algebra theory.catalog
theory.analysis
theory.fluctuations theory.space
theory.seasons
theory.derived
numerics.core numerics.moved
numerics.tables numerics.compile
numerics.solvers
numerics.parallel numerics.results
numerics.engines
numerics.analysis
numerics.verification numerics.plot
numerics.report numerics.strategies
numerics.cli
"""
HEIGHTS = {name: k for k, line in enumerate(LAYERS.splitlines()) for name in line.split()}
FLOATING_POINT = {"numerics", "numba", "matplotlib"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("theory", "numerics")
    for path in sorted((ROOT / package).rglob("*.py"))
}
THEORY = [name for name in MODULES if name.split(".")[0] == "theory"]


def statements(node, *, for_types):
    """Walk the tree, but not into a result's plot methods, which are the one way up."""
    yield node
    children = ast.iter_child_nodes(node)
    if isinstance(node, ast.ClassDef):
        children = (
            x for x in node.body if not getattr(x, "name", "").lstrip("_").startswith("plot")
        )
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING" and not for_types:
        children = node.orelse
    for child in children:
        yield from statements(child, for_types=for_types)


def imports(module, *, for_types=True):
    path = MODULES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in statements(ast.parse(path.read_text(encoding="utf-8")), for_types=for_types):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield name if (name := f"{source}.{alias.name}") in MODULES else source


def package(module, depth):
    return ".".join(module.split(".")[:depth])


def graph(depth, **options):
    """Which package imports which, with names cut to this many parts."""
    pairs = (
        (m, name) for m in MODULES if "." in m for name in imports(m, **options) if name in MODULES
    )
    edges = ((package(a, depth), package(b, depth)) for a, b in pairs)
    return nx.DiGraph((a, b) for a, b in edges if a != b)


def test_every_package_has_a_layer():
    assert {package(module, 2) for module in MODULES if "." in module} == HEIGHTS.keys()


def test_packages_import_only_downwards():
    edges = [(a, b) for a, b in graph(2).edges if b in HEIGHTS]
    assert ("numerics.engines", "numerics.solvers") in edges
    assert [(a, b) for a, b in edges if HEIGHTS[b] >= HEIGHTS[a]] == []


@pytest.mark.parametrize("depth", [3, 9], ids=["subpackages", "modules"])
def test_no_import_cycle(depth):
    assert next(nx.simple_cycles(graph(depth, for_types=False)), None) is None


def test_no_module_imports_a_moved_path():
    ours = {(m, x) for m in MODULES for x in imports(m) if package(x, 1) in ("theory", "numerics")}
    assert [pair for pair in ours if pair[1] not in MODULES] == []


def test_theory_loads_no_floating_point_package():
    named = {package(name, 1) for module in THEORY for name in imports(module)}
    program = (
        f"import sys, {', '.join(THEORY)}\n"
        "theory.derive('facilitation').summary()\n"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert "sympy" in named & set(loaded)
    assert FLOATING_POINT & {*named, *loaded} == set()

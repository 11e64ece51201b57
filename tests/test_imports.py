"""No import runs in a circle, between packages or between modules."""

import ast
from graphlib import TopologicalSorter

from tests.support.service import ROOT

PACKAGES = ("app", "qrep", "qrep_base", "solver", "worker")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imported(path):
    """Inside functions and for type checkers too."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            full = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {name if name in MODULES else node.module for name in full}
    return names & MODULES.keys()


GRAPH = {name: imported(path) for name, path in MODULES.items()}


def test_no_module_imports_itself_through_others():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_no_package_imports_one_above_it():
    ranks = {
        name: rank for rank, name in enumerate(("qrep_base", "solver", "worker", "app", "qrep"))
    }
    for name, others in GRAPH.items():
        assert all(ranks[o.split(".")[0]] <= ranks[name.split(".")[0]] for o in others), name

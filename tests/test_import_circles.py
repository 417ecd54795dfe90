"""No module imports itself by way of others, not even inside a function."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]


def import_graph(sources):
    """For each module, those that it imports. A package's own source is under NAME.__init__."""
    graph = {name.removesuffix(".__init__"): set() for name in sources}
    for name, source in sources.items():
        targets = graph[name.removesuffix(".__init__")]
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                targets |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                members = [f"{origin}.{alias.name}" for alias in node.names]
                targets |= {member if member in graph else origin for member in members}
    return graph


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    sources = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
        for top in ("linksim", "codes", "channels")
        for path in (ROOT / top).rglob("*.py")
    }
    graph = import_graph({f"linksim.{name.removeprefix('linksim.')}": code for name, code in sources.items()})
    assert "linksim.codes.crc" in graph["linksim"]
    assert circle(graph) == []


def test_a_circle_through_a_function_and_a_package_is_found():
    sources = {
        "p.__init__": "from .a import f",
        "p.a": "def f():\n from . import b",
        "p.b": "from . import f",
    }
    assert set(circle(import_graph(sources))) == {"p", "p.a", "p.b"}

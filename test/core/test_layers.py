"""The design that docs/code.md describes."""

import ast
from collections import Counter
from pathlib import Path

import wsn_localization.core

CORE = Path(wsn_localization.core.__file__).parent
# A folder imports from those before it, and from the plain modules beside them.
LAYERS = [
    "variables",
    "factors",
    "solvers",
    "links",
    "history",
    "search",
    "walls",
    "network",
    "paper",
    "calibration",
    "surveying",
    "tracking",
]


def trees(folder):
    return {file: ast.parse(file.read_text()) for file in folder.rglob("*.py")}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("wsn_localization"):
            yield from (f"{node.module}.{alias.name}".split(".")[1:] for alias in node.names)


def test_imports_point_inward():
    assert sorted(LAYERS) == sorted(file.parent.name for file in CORE.glob("*/__init__.py"))
    for number, layer in enumerate(LAYERS):
        for file, tree in trees(CORE / layer).items():
            for top, part, *_ in imported(tree):
                assert top == "core", file
                assert part not in LAYERS[number + 1 :], file


def test_no_solver_knows_a_kind_of_measurement():
    used = [name for tree in trees(CORE / "solvers").values() for name in imported(tree)]
    assert {name[2] for name in used if name[1] in ("factors", "variables")} == {
        "factor",
        "variable",
    }


def test_the_name_of_a_class_means_one_thing():
    found = trees(CORE) | trees(CORE.with_name("node"))
    classes = [n.name for t in found.values() for n in t.body if isinstance(n, ast.ClassDef)]
    assert [name for name, count in Counter(classes).items() if count > 1] == []

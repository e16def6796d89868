"""Modules that import one another can only be understood together, so such groups stay small."""

import grimp

LARGEST_CIRCLE = 3


def large_circles(package):
    """The strongly connected components past the limit. Imports in functions and for type checkers count."""
    graph = grimp.build_graph(package, exclude_type_checking_imports=False, cache_dir=None)
    circles = {
        frozenset({module} | (graph.find_upstream_modules(module) & graph.find_downstream_modules(module)))
        for module in graph.modules
    }
    return sorted(sorted(circle) for circle in circles if len(circle) > LARGEST_CIRCLE)


def test_no_circle_of_imports_is_large():
    assert large_circles("lustre_py") == []


def test_a_circle_closed_by_deferred_imports_is_found(tmp_path, monkeypatch):
    modules = {
        "__init__": "",
        "a": "from ring import b",
        "b": "def later():\n    import ring.c",
        "c": "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from ring.d import Name",
        "d": "from . import a, x",
        "x": "from ring import y",
        "y": "from ring import z",
        "z": "from ring import x",
    }
    (tmp_path / "ring").mkdir()
    for name, text in modules.items():
        (tmp_path / "ring" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert large_circles("ring") == [["ring.a", "ring.b", "ring.c", "ring.d"]]

"""No source module imports itself by way of others, even through an import inside a function."""

import tomllib

import grimp

from tools.site import ROOT


def circles(graph):
    """Return the shortest circle through each import that is in one, as the sorted names of its modules."""
    chains = (
        graph.find_shortest_chain(imported, importer)
        for importer in graph.modules
        for imported in graph.find_modules_directly_imported_by(importer) - {importer}
    )
    return {tuple(sorted(chain)) for chain in chains if chain}


def test_a_circle_of_three_is_found_once():
    graph = grimp.ImportGraph()
    for importer, imported in ("ab", "bc", "ca", "cd"):
        graph.add_import(importer=importer, imported=imported)
    assert circles(graph) == {("a", "b", "c")}


def test_the_source_has_no_circle_of_imports():
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = config["tool"]["importlinter"]["root_packages"]
    assert circles(grimp.build_graph(*packages, "benchmarks", "tools", cache_dir=None)) == set()

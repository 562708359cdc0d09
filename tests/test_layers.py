"""Imports point down only, wherever in a file they stand, and there is no circle."""

import ast
import graphlib
from pathlib import Path

import jcmds

PACKAGE = Path(jcmds.__file__).parent
LAYERS = [
    *("old_names", "paper", "errors", "numerics", "runtime", "pairs", "model", "solvers"),
    *("initializers", "inputs", "imputation", "results", "placement", "plot", "saving", "fitting"),
    *("diagnostics", "analysis", "io", "metrics", "datasets", "sklearn", "cli", "__main__"),
]
WITHOUT_EDGE_LIBRARIES = {*LAYERS[: LAYERS.index("plot")], "fitting"}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text(encoding="utf-8"))
    )
    for path in sorted(PACKAGE.rglob("*.py"))
    if path != PACKAGE / "__init__.py"
}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in MODULES else node.module


GRAPH = {name: set(imports(ast.walk(tree))) & set(MODULES) for name, tree in MODULES.items()}


def layer(module):
    return module.split(".")[1]


def test_no_module_imports_from_a_higher_layer():
    upward = [
        (name, other)
        for name, others in GRAPH.items()
        for other in others
        if LAYERS.index(layer(other)) > LAYERS.index(layer(name))
    ]
    assert upward == []


def test_there_is_no_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_inner_layers_load_edge_libraries_only_when_called():
    inner = (tree for name, tree in MODULES.items() if layer(name) in WITHOUT_EDGE_LIBRARIES)
    loaded = {module.split(".")[0] for tree in inner for module in imports(tree.body)}
    assert "jax" in loaded
    assert not loaded & {"matplotlib", "narwhals", "optax", "pandas", "plotly", "sklearn"}


def test_every_public_name_loads():
    assert all(getattr(jcmds, name) for name in dir(jcmds))

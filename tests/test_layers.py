"""Imports point down only."""

import ast
from pathlib import Path

import jcmds

PACKAGE = Path(jcmds.__file__).parent
LAYERS = {"errors": 0, "model": 1, "solvers": 2, "fitting": 3}  # anything else is an edge
EDGE = 4
EDGE_LIBRARIES = {"matplotlib", "pandas", "sklearn"}
# `Result.save` is in the public interface, and loads the writer when it is called.
ALLOWED = {("fitting/result.py", "jcmds.saving.folder")}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield node.module


def inner_modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE)
        if (layer := LAYERS.get(name.parts[0].removesuffix(".py"))) is not None:
            yield name.as_posix(), layer, ast.parse(path.read_text(encoding="utf-8"))


def test_no_module_imports_from_a_higher_layer():
    upward = set()
    for name, layer, tree in inner_modules():
        for module in imports(ast.walk(tree)):
            package, *rest = module.split(".")
            if package == "jcmds" and LAYERS.get(rest[0] if rest else "", EDGE) > layer:
                upward.add((name, module))
    assert upward == ALLOWED


def test_inner_layers_load_edge_libraries_only_when_called():
    loaded = {
        module.split(".")[0] for _, _, tree in inner_modules() for module in imports(tree.body)
    }
    assert "jax" in loaded
    assert not loaded & EDGE_LIBRARIES


def test_every_public_name_loads():
    assert all(getattr(jcmds, name) for name in dir(jcmds))

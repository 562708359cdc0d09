"""Where the classes that earlier releases pickled are now.

A pickle names each class by its module. When one of these modules is imported, it gains the classes
that have left it, and a module that is gone is made up for the purpose.
"""

import functools
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED: dict[str, dict[str, str]] = {
    "jcmds.fitting.features": {"Feature": "jcmds.inputs.features:Feature"},
    "jcmds.fitting.result": {"Placement": "jcmds.results.points:Placement"},
    "jcmds.fitting.validation": {"Validation": "jcmds.analysis.validation:Validation"},
    "jcmds.inference": {},
    "jcmds.inference.permanova": {"Permanova": "jcmds.analysis.permanova:Permanova"},
    "jcmds.model.laplacian": {"ProductWeights": "jcmds.pairs.laplacian:ProductWeights"},
    "jcmds.model.lists": {"Lists": "jcmds.pairs.lists:Lists", "Pairs": "jcmds:Pairs"},
    "jcmds.model.tiles": {"Tiles": "jcmds.pairs.tiles:Tiles"},
}


class Importer:
    """For `sys.meta_path`. It leaves the loading of a real module to its usual loader."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, Importer))
        real = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        spec = real or ModuleSpec(name, None, is_package=True)
        spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        module.__getattr__ = functools.partial(_moved_from, module)
        if usual := module.__spec__.loader_state:
            module.__loader__ = module.__spec__.loader = usual
            usual.exec_module(module)


def _moved_from(module: ModuleType, name: str) -> Any:
    if name not in MOVED[module.__name__]:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(MOVED[module.__name__][name])

"""The public interface of whichever jcmds is imported, and its objects, as plain values.

With a release on the path, this gives the records that test_promises.py holds later versions to.
"""

import argparse
import contextlib
import dataclasses
import enum
import inspect
from unittest import mock

import numpy as np

import jcmds
from jcmds.cli import arguments

MODULES = ("datasets", "diagnostics", "io", "metrics", "paper", "plot", "sklearn")


def public_names(only=None):
    found = {name: getattr(jcmds, name) for name in jcmds.__all__ if not only or name in only}
    for module in sorted(set(MODULES) & set(dir(jcmds))):
        home = getattr(jcmds, module)
        found |= {f"{module}.{name}": getattr(home, name) for name in home.__all__}
    return found


def returned_classes(names):
    """Those that users meet only as what a function returns."""
    functions = {name: item for name, item in names.items() if inspect.isfunction(item)}
    returned = {name: item.__annotations__.get("return") for name, item in functions.items()}
    return {
        f"{name}()": kind
        for name, kind in returned.items()
        if inspect.isclass(kind) and kind.__module__.startswith("jcmds")
    }


def parameters(function):
    """Each one's name, how it is passed, and the text of its default."""
    return [
        f"{item.name} {item.kind.name.lower()}"
        + ("" if item.default is item.empty else f" = {item.default!r}")
        for item in inspect.signature(function).parameters.values()
    ]


def members(kind):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    own = (base for base in kind.__mro__ if base.__module__.startswith("jcmds"))
    names = {*fields, *(name for base in own for name in vars(base))}
    return sorted(name for name in names if not name.startswith("_"))


def flags():
    """By command and flag (or position): what it takes, where that goes, and its default."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=InterruptedError
        ) as parse,
        contextlib.suppress(InterruptedError),
    ):
        arguments.parse([])
    top = parse.call_args.args[0]
    (commands,) = (action for action in top._actions if action.dest == "command")
    found = {}
    for command, parser in {"jcmds": top, **commands.choices}.items():
        places = iter(range(len(parser._actions)))
        for action in parser._actions:
            for flag in action.option_strings or [f"#{next(places)}"]:
                found[f"{command} {flag}"] = {
                    "meaning": f"{type(action).__name__.strip('_')} into {action.dest}, "
                    f"nargs={action.nargs}, default={action.default!r}, required={action.required}",
                    "choices": action.choices and list(action.choices),
                }
    return found


def describe(only=None):
    found = {"parameters": {}, "members": {}, "codes": {}, "bases": {}}
    names = public_names(only)
    for name, item in (names | returned_classes(names)).items():
        if not inspect.isclass(item):
            found["parameters"][name] = parameters(item)
        elif issubclass(item, enum.Enum):
            found["codes"][name] = {code.name: code.value for code in item}
        elif issubclass(item, Exception):
            found["bases"][name] = [base.__name__ for base in item.__mro__]
        elif name in names or item not in names.values():
            found["members"][name] = members(item)
            if name in names:
                found["parameters"][name] = parameters(item)
            for member in members(item):
                if inspect.isfunction(method := getattr(item, member, None)):
                    found["parameters"][f"{name}.{member}"] = parameters(method)
    # A problem is made by `make_problem`, and the manual gives it one public method.
    found["members"]["Problem"] = [x for x in found["members"]["Problem"] if x == "configuration"]
    for name in list(found["parameters"]):
        if name.split(".")[0] == "Problem" and name != "Problem.configuration":
            del found["parameters"][name]
    return found | {"flags": flags()}


def plain(value):
    """As JSON holds it."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def read_out(item):
    """Every field and property, and what the methods that users read by give."""
    found = {name: getattr(item, name) for name in members(type(item))}
    methods = {"to_frame": (), "intervals": (), "probabilities": ("site",)}
    found |= {name: found[name](*given) for name, given in methods.items() if name in found}
    if "to_frame" in found:
        found["to_frame"] = dict(found["to_frame"].items())
    return plain({name: value for name, value in found.items() if not callable(value)})
